"""Two slabs against two independent processes, beside LAMMPS; and an uneven load. Run on 2 ranks."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from mpi4py import MPI

from benchmarks.measuring import alternately, median, print_table, spread
from benchmarks.states import REGIMES, steady, tiled
from mpispp import Model, Simulation
from mpispp.parallel import Comm

PARTICLES, ROUNDS, WORLD = 10**6, 9, MPI.COMM_WORLD
STEPS, LAMMPS_STEPS = 50, 20
SMALL, SMALL_STEPS, SAMPLE_EVERY = 8192, 2000, 100
LIQUID = f"""
units lj
dimension 2
lattice sq 0.7
region box block 0 {math.isqrt(PARTICLES)} 0 {math.isqrt(PARTICLES)} -0.5 0.5
create_box 1 box
create_atoms 1 box
mass 1 1
velocity all create 1.5 1
pair_style lj/cut 1.85  # about 7 neighbours
pair_coeff 1 1 1 1
fix 1 all nve
fix 2 all enforce2d
run {LAMMPS_STEPS}
"""


def ours(comm: Comm) -> Callable[[], None]:
    return partial(steady(PARTICLES, comm, **REGIMES["critical"]).advance, STEPS)


def small(comm: Comm) -> Callable[[], None]:
    simulation = steady(SMALL, comm, **REGIMES["critical"])

    def run() -> None:
        for _ in range(SMALL_STEPS // SAMPLE_EVERY):
            simulation.advance(SAMPLE_EVERY)
            simulation.measure()

    return run


def theirs(comm: Comm) -> Callable[[], None]:
    from lammps import lammps  # after mpi4py, which loads the library that it links to

    liquid = lammps(comm=comm, cmdargs=["-log", "none", "-screen", "none"])
    liquid.commands_string(LIQUID)
    return partial(liquid.command, f"run {LAMMPS_STEPS} pre no post no")


def row(name: str, program: Callable[[Comm], Callable[[], None]], work: int) -> list[str]:
    costs = 1e9 * alternately([program(MPI.COMM_SELF), program(WORLD)], ROUNDS, WORLD) / work
    apart, joined = costs[0], WORLD.size * costs[1]
    return [name, median(apart), median(joined), spread(apart / joined, ".0%")]


def uneven_over_even() -> np.ndarray:
    """The same local state, once filling the box and once as a band across a third of it."""
    tile = Model(particles=PARTICLES // 108, **REGIMES["critical"])
    model = replace(tile, particles=108 * tile.particles, density=tile.density / 3)
    band = partial(Simulation(model, start=tiled(tile, 18, 6), comm=WORLD).advance, STEPS)
    uneven, even = alternately([band, ours(WORLD)], ROUNDS, WORLD)
    return uneven / even


if __name__ == "__main__":
    rows = [
        row("LAMMPS, N = 10⁶", theirs, LAMMPS_STEPS * PARTICLES),
        row("mpispp, N = 10⁶", ours, STEPS * PARTICLES),
        row("mpispp, N = 8,192, with samples", small, SMALL_STEPS * SMALL),
    ]
    band = uneven_over_even()
    if WORLD.rank == 0:
        print_table(["Program", "Independent, core-ns", "As one system, core-ns", "Efficiency"], rows)
        print(f"With all particles in a third of the box, a step takes {spread(band)} times as long.\n")
