"""Compiling or loading, before any work, all the code that some models need."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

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


def load_shared() -> None:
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


@contextmanager
def _shared_on_another_core() -> Iterator[None]:
    """Meanwhile, have a second process fill a cold cache with the shared code. If it fails, we compile."""
    helper = None
    with suppress(OSError, AttributeError):
        if not jit.is_warm() and len(os.sched_getaffinity(0)) > 1:
            script = f"import sys; sys.path[0] = sys.argv[1]; import {__name__} as m; m.load_shared()"
            command = [sys.executable, "-c", script, str(Path(__file__).parents[2])]
            helper = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield
    finally:
        if helper:
            helper.kill()
            helper.wait()


def is_compiled(*models: Model) -> bool:
    """Whether `prepare` will find the code of all these models in the cache."""
    return all(map(jit.is_warm, set(map(_code_key, models))))


def prepare(comm: Comm, *models: Model) -> None:
    """Compile or load the kernel for these models. Rank 0 fills a cold cache before the others look."""
    kinds = {_code_key(model): model for model in models}

    def load() -> None:
        for key in sorted(kinds.keys() - _loaded):
            with jit.filling(key), _shared_on_another_core():
                _load_stages(kinds[key])
                load_shared()  # waits for the second process, which holds the cache's lock
            _loaded.add(key)

    on_root(comm, load)
    load()
