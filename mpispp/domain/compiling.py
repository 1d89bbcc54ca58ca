"""Compiling or loading, before any work, all the code that some models need."""

from functools import cache

import numpy as np

from mpispp.domain.clusters import take_census
from mpispp.domain.decomposition import Slab
from mpispp.domain.migrate import in_id_order
from mpispp.domain.starts import generate
from mpispp.geometry import Geometry
from mpispp.kernel import jit
from mpispp.kernel.cell_grid import grid_of
from mpispp.kernel.disc_map import in_a_disc, map_of
from mpispp.kernel.stage import address_of
from mpispp.kernel.stages import boundaries, physics
from mpispp.model import Model
from mpispp.parallel import SOLO, Comm, on_root

_loaded: set[str] = set()


def _has_discs(model: Model) -> bool:
    return bool(model.obstacles or model.random_discs)


def _code_key(model: Model) -> str:
    """Models with one key run the same compiled code."""
    keys = [stage.key for stage in physics(model, (0, 0), grid_of(model))]
    return f"{keys} {model.walls != 'none'} {_has_discs(model)}"


@cache
def _load_shared() -> None:
    """The code that every model needs, by using it on two particles."""
    with jit.filling():
        few = Model(particles=2, density=0.1)
        slab = Slab(SOLO, grid_of(few), [], generate(few, (0, 0), "random", SOLO), 0)
        clusters = take_census(slab, 2, True).clusters
        assert clusters is not None
        in_id_order(SOLO, slab.own, clusters, 2)


def _load_stages(model: Model) -> None:
    discs = map_of(Geometry((3, 3), discs=np.ones((1, 3)))) if _has_discs(model) else None
    for stage in physics(model, (0, 0), grid_of(model)) + boundaries(model.geometry, discs):
        address_of(stage)
    if discs:
        in_a_disc(np.zeros((1, 2), np.int32), discs)


def is_compiled(*models: Model) -> bool:
    """Whether `prepare` will find the code of all these models in the cache."""
    return all(map(jit.is_warm, set(map(_code_key, models))))


def prepare(comm: Comm, *models: Model) -> None:
    """Compile or load the kernel for these models. Rank 0 fills a cold cache before the others look."""
    kinds = {_code_key(model): model for model in models}

    def load() -> None:
        for key in sorted(kinds.keys() - _loaded):
            with jit.filling(key):
                _load_stages(kinds[key])
                _load_shared()
            _loaded.add(key)

    on_root(comm, load)
    load()
