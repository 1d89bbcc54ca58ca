"""The stages that a model's step consists of."""

import hashlib

from mpispp.geometry import Geometry
from mpispp.kernel.cell_grid import CellGrid
from mpispp.kernel.crossings import NoData, log_crossings
from mpispp.kernel.disc_map import DiscMap
from mpispp.kernel.discs import bounce_off_discs
from mpispp.kernel.graph.inputs import Plan, data_of
from mpispp.kernel.graph.pairs import graph_pairs
from mpispp.kernel.graph.update import graph_update
from mpispp.kernel.jit import inlined
from mpispp.kernel.pair_loop import shape_of
from mpispp.kernel.pair_sums import SUMS, paper_pairs
from mpispp.kernel.parameters import parameters_of
from mpispp.kernel.random import NoiseKey
from mpispp.kernel.simd.functions import MAX_RADIANS
from mpispp.kernel.stage import Front, Stage
from mpispp.kernel.update import paper_update
from mpispp.kernel.walls import Walls, reflect_at_walls
from mpispp.model import Model


def plan_of(model: Model) -> Plan | None:
    """None for the paper's rule."""
    return Plan(model.rule.graph, model.geometry.is_wide) if model.rule and model.rule.graph else None


def sums_of(model: Model) -> int:
    return max(len(plan.sums), 1) if (plan := plan_of(model)) else SUMS


@inlined
def _no_pairs(front: Front, _: NoData) -> None:
    pass


def physics(model: Model, key: NoiseKey, grid: CellGrid) -> list[Stage]:
    """The stage that sums the pairs, and the one that updates."""
    shape = shape_of(grid)
    if (plan := plan_of(model)) is None:
        paper = parameters_of(model, key)
        return [
            Stage(
                f"pairs {paper.attracts_pairs_only} {shape}",
                lambda: paper_pairs(paper.attracts_pairs_only, shape),
                paper,
            ),
            Stage("update", lambda: paper_update, paper),
        ]
    digest, data = hashlib.sha256(repr(plan).encode()).hexdigest(), data_of(plan, model, key)
    pairs = Stage(f"pairs {digest} {shape}", lambda: graph_pairs(plan, shape), data)
    return [
        pairs if plan.sums else Stage("no pairs", lambda: _no_pairs, NoData()),
        Stage(f"update {digest}", lambda: graph_update(plan), data),
    ]


def boundaries(geometry: Geometry, discs: DiscMap | None) -> list[Stage]:
    """For a geometry as the kernel sees it."""
    walls = Stage("walls", lambda: reflect_at_walls, Walls(*(end - 1 for end in geometry.extent)))
    return [walls] * any(geometry.walled) + [Stage("discs", lambda: bounce_off_discs, discs)] * bool(discs)


CROSSINGS = Stage("crossings", lambda: log_crossings, NoData())


def describe_fault(model: Model, step: int, fault: int) -> str:
    """In words, what `graph.inputs` noted."""
    plan = plan_of(model)
    assert model.rule and plan
    (place, is_number), particle = divmod(fault >> 32, 2), fault & 0xFFFFFFFF
    name, is_term = plan.checked[place], place < len(plan.graph.terms)
    if not is_number:
        cause = (
            "is NaN; look for 0 / 0, or a root or logarithm of a negative number, and guard it with np.where"
        )
    elif is_term:
        cause = (
            "is outside [-1, 1]; divide it by its largest value in pair, and multiply its sum by that in step"
        )
    else:
        cause = (
            "is longer than 1; lower the speed" if name == "move" else f"is beyond {MAX_RADIANS:g} radians"
        )
    what = f'the term "{name}"' if is_term else f'"{name}"'
    return f"rule {model.rule.name}, step {step + 1}, particle {particle}: {what} {cause}"
