"""A job file for the runs that would help a study most. It extends the runs at hand, and repeats none."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpispp_analysis.averaging.checks import FEW_LANDSCAPES, FEWEST_LANDSCAPES
from mpispp_analysis.errors import Advice
from mpispp_analysis.fits.curves import FEWEST_SIZES
from mpispp_analysis.reading.points import parameter_columns
from mpispp_analysis.reading.runs import Runs
from mpispp_analysis.study.conclusion import Conclusion
from mpispp_analysis.study.sources import recorded_sources, sources_of
from mpispp_analysis.study.sweeps import Sweep

GEOMETRY = ("aspect", "obstacle_density", "obstacle_radius")
UP_TO_ONE = (
    "threshold",
    "upper_threshold",
    "noise",
    "aligner_speed",
    "nonaligner_speed",
    "quenched_fraction",
    "speed",
)
HEADER = "# Written by mpispp-analysis report, which replaces it each time. Copy it before you edit it."
CADENCE = {"sample_every": 100, "frame_every": 0, "field_every": 0, "field_cell": 1.0}  # with the defaults


class Block(NamedTuple):
    """One [[sweep]] of a job, why it helps, and its cost in particle-steps."""

    reason: str
    keys: dict[str, Any]
    cost: float


def blocks(sweep: Sweep, runs: Runs, conclusion: Conclusion | None, folder: Path) -> list[Block]:
    """Longer runs for the flagged points, and then the new points that the fits ask for.

    Raises if no job file can name what the runs in `folder` were made from.
    """
    points = list(_points(sweep, runs, recorded_sources(folder)))
    advice = None
    # Geometries are mostly swept to compare them, so no search for a transition starts along one.
    if conclusion and (sweep.control not in GEOMETRY or conclusion.critical_point is not None):
        advice = conclusion.advice or _larger(sweep, conclusion)
    return [*_longer(sweep, points), *(_new(sweep, points, advice) if advice else ())]


class _Point(NamedTuple):
    """The job that a point was run with, and the steps and replicas that would clear its flags."""

    keys: dict[str, Any]
    steps: int
    replicas: int


def _points(sweep: Sweep, runs: Runs, recorded: dict[str, str]) -> Iterator[_Point]:
    parameters = parameter_columns(sweep.table)
    groups = runs.table.groupby(parameters, dropna=False)
    for row, (_, own) in zip(sweep.table.to_dict("records"), groups, strict=True):
        keys = {key: row[key] for key in parameters if _is_key(key, row)} | sources_of(row, recorded)
        longest = own.loc[own["steps"].idxmax()]
        keys |= {key: longest[key] for key, default in CADENCE.items() if longest[key] != default}
        steps, replicas = int(longest["steps"]), int(own["replica"].max()) + 1
        keys |= {"seed": sorted(own["seed"].unique()), "steps": steps, "replicas": replicas}
        if row["steps_needed"]:
            steps += row["steps_needed"]
        elif row["flags"]:
            replicas *= 4
        if FEW_LANDSCAPES in row["flags"]:
            replicas = max(replicas, FEWEST_LANDSCAPES)
        yield _Point(keys, steps, replicas)


def _is_key(key: str, row: dict[Any, Any]) -> bool:
    """A digest follows from its file, and an upper threshold that was not set follows the threshold."""
    follows = key.endswith("_digest") or key == "physics"
    follows |= key == "upper_threshold" and not row.get("rule") and row[key] == row["threshold"]
    return not (follows or row[key] == "" or pd.isna(row[key]))


def _longer(sweep: Sweep, points: list[_Point]) -> Iterator[Block]:
    alike = defaultdict(list)
    for point in points:
        if (point.steps, point.replicas) != (point.keys["steps"], point.keys["replicas"]):
            rest = {key: value for key, value in point.keys.items() if key != sweep.control}
            alike[repr(rest), point.steps, point.replicas].append(point)
    for group in alike.values():
        keys = group[0].keys | {"steps": group[0].steps, "replicas": group[0].replicas}
        controls = {sweep.control: [point.keys[sweep.control] for point in group]} if sweep.control else {}
        cost = len(group) * (_cost(keys) - _cost(group[0].keys))
        yield Block("clear the flags of the present points", keys | controls, cost)


def _larger(sweep: Sweep, conclusion: Conclusion) -> Advice | None:
    """What helps where no fit has asked for anything: sizes enough to fit, or one more to test the result."""
    sizes, critical = sweep.table["particles"], conclusion.critical_point
    if sweep.control is None:
        return None
    values = np.sort(sweep.table[sweep.control].unique())
    if critical is not None:
        values = np.sort(values[np.argsort(abs(values - critical.value))[:5]])
    elif len(values) < 5:
        values = np.array([float(f"{value:.6g}") for value in np.linspace(values[0], values[-1], 5)])
    more = [sizes.max() << (k + 1) for k in range(max(1, FEWEST_SIZES + 1 - sizes.nunique()))]
    reason = "test the result on a larger size" if critical else "compare more sizes"
    return Advice((*sizes.unique(), *more), tuple(values), 1, reason)


def _new(sweep: Sweep, points: list[_Point], advice: Advice) -> Iterator[Block]:
    """A size is run as the nearest one at hand should be. A start or obstacle file fits one size only."""
    control = str(sweep.control)
    values = advice.controls or sorted(sweep.table[control].unique())
    if control in UP_TO_ONE and sweep.table[control].between(0, 1).all():  # a rule's own may have any range
        values = [value for value in values if 0 <= value <= 1]
    statistics = 1 if sweep.table["steps_needed"].any() else advice.statistics  # longer runs supply them
    for size in sorted({round(size) for size in advice.sizes}):
        nearest = min({point.keys["particles"] for point in points}, key=lambda n: abs(math.log(n / size)))
        models = [point for point in points if point.keys["particles"] == nearest]
        if size != nearest and (sweep.table["start_digest"].ne("").any() or "obstacles" in models[0].keys):
            continue
        steps = int(np.percentile([point.steps for point in models], 50, method="higher"))
        replicas = math.ceil(statistics * max(point.replicas for point in models))
        keys = models[0].keys | {"particles": size, "steps": steps, "replicas": replicas}
        have = {p.keys[control]: _cost(p.keys | {"steps": p.steps}) for p in models if size == nearest}
        costs = {value: _cost(keys) - have.get(value, 0) for value in values}
        if wanted := [value for value, cost in costs.items() if cost > 0]:
            yield Block(advice.reason, keys | {control: wanted}, sum(costs[value] for value in wanted))


def _cost(keys: dict[str, Any]) -> float:
    return math.prod(float(keys[key]) for key in ("particles", "steps", "replicas")) * len(keys["seed"])


def job_text(wanted: Sequence[Block], output: Path, own_observables: bool) -> str:
    """The blocks as TOML, with the keys that they all share at the top."""
    each = [{key: _toml(value) for key, value in block.keys.items()} for block in wanted]
    shared = {key: text for key, text in each[0].items() if all(keys.get(key) == text for keys in each)}
    shared.pop("particles", None)  # so that no block is empty
    lines = [HEADER]
    lines += ['# Add your own observables again, as in: observables = "mine.py"'] * own_observables
    lines += [f"output = {_toml(str(output))}", *(f"{k} = {text}" for k, text in shared.items())]
    for block, keys in zip(wanted, each, strict=True):
        lines += ["", f"[[sweep]]  # {block.reason}"]
        lines += [f"{key} = {text}" for key, text in keys.items() if key not in shared]
    return "\n".join(lines) + "\n"


def _toml(value: Any) -> str:
    if isinstance(value, list):
        return _toml(value[0]) if len(value) == 1 else f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str):
        text = value.replace("$", "$$")  # or a job takes it for a variable
        return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")
    return f"{value:_}" if isinstance(value, int | np.integer) and value >= 10_000 else str(value)
