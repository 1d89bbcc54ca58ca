"""The three regimes, and steady states of any size."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from mpispp import Model, Particles, Simulation
from mpispp.parallel import SOLO, Comm

REGIMES: dict[str, dict[str, Any]] = {
    "critical": {"density": 1.6, "threshold": 0.74},
    "mixed": {"density": 0.5, "threshold": 0.6},
    "flocking": {"density": 1.6, "threshold": 0.3},
}
SETTLING = 20_000  # steps
LARGEST_TILE = 10_000  # particles


@cache
def settled(model: Model) -> Particles:
    simulation = Simulation(model, comm=SOLO)
    simulation.advance(SETTLING)
    return Particles(*simulation.particles()[:3])


def tiled(tile: Model, across: int, up: int) -> Particles:
    """Copies of a small steady state, side by side. Ids are shuffled, as they are after a long run."""
    position, angle, state = settled(tile)
    corners = tile.box * np.array([(x, y) for x in range(across) for y in range(up)])
    fields = (corners[:, None] + position).reshape(-1, 2), *np.tile([angle, state], len(corners))
    order = np.random.default_rng(0).permutation(len(fields[0]))
    return Particles(*(field[order] for field in fields))


def steady(particles: int, comm: Comm = SOLO, **keys: Any) -> Simulation:
    """A steady state of about this many particles. A large one is tiled, since settling it takes hours."""
    copies = math.ceil(math.sqrt(particles / LARGEST_TILE))
    tile = Model(particles=round(particles / copies**2), **keys)
    model = replace(tile, particles=tile.particles * copies**2)
    return Simulation(model, start=tiled(tile, copies, copies), comm=comm)
