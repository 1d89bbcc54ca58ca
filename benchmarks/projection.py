"""A cost model for many ranks, from what two ranks measure. Run on 2 ranks."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from benchmarks.measuring import alternately, print_table
from benchmarks.states import REGIMES, steady
from mpispp import Model
from mpispp.domain.decomposition import BALANCE_EVERY
from mpispp.domain.limits import max_ranks
from mpispp.kernel.cell_grid import grid_of

LATENCY, BANDWIDTH, SAMPLE_EVERY = 2e-6, 2e9, 100  # assumed: seconds, bytes a second for each rank, steps
POWERS_OF_TEN, RANKS = range(5, 10), [4, 16, 64, 256, 1024]
WORLD, CRITICAL = MPI.COMM_WORLD, REGIMES["critical"]


class Costs(NamedTuple):
    particle: float  # seconds for one particle-step
    step: float  # seconds for a slab's step and exchange, with next to no particles
    sample: float  # and for its sample
    message: float  # bytes in a message, for each particle of an average row


class Counting:
    """A communicator that notes the size of each border message."""

    def __init__(self) -> None:
        self.sizes: list[int] = []

    def Isend(self, message: np.ndarray, *to: int) -> Any:
        self.sizes.append(message.nbytes)
        return WORLD.Isend(message, *to)

    def __getattr__(self, name: str) -> Any:
        return getattr(WORLD, name)


def measured() -> Costs:
    comm = Counting()
    large, tiny = steady(10**6, comm, **CRITICAL), steady(32, WORLD, **CRITICAL)
    rivals = partial(large.advance, 10), partial(tiny.advance, 1000), tiny.measure
    ten_steps, thousand_steps, sample = np.median(alternately(rivals, 21, WORLD), axis=1)
    particles = large.model.particles
    message = sum(comm.sizes) / len(comm.sizes) / (particles / grid_of(large.model).rows)
    return Costs(ten_steps / 10 * WORLD.size / particles, thousand_steps / 1000, sample, message)


def efficiency(costs: Costs, particles: int, ranks: int) -> str:
    model = Model(particles=particles, **CRITICAL)
    if ranks > max_ranks(model):
        return "too thin"
    rows, rounds = grid_of(model).rows, math.ceil(math.log2(ranks))
    row = particles / rows
    compute = costs.particle * row * (math.ceil(rows / ranks) + 1)  # two ghost rows cost about one own row
    exchange = costs.step + LATENCY + 2 * costs.message * row / BANDWIDTH
    balance = 2 * (rounds * LATENCY + 16 * rows / BANDWIDTH)
    sample = rounds * (costs.sample + 4 * LATENCY + 2 * row * (costs.particle + 16 / BANDWIDTH))
    step = compute + exchange + balance / BALANCE_EVERY + sample / SAMPLE_EVERY
    return f"{costs.particle * particles / ranks / step:.0%}"


if __name__ == "__main__":
    costs = measured()
    if WORLD.rank == 0:
        print(
            f"Measured on 2 ranks: c = {1e9 * costs.particle:.0f} ns, o = {1e6 * costs.step:.0f} µs, "
            f"b = {costs.message:.0f} bytes, and {1e6 * costs.sample:.0f} µs a round of joining clusters.\n"
        )
        print_table(
            ["Projected efficiency", *(f"{ranks:,} ranks" for ranks in RANKS)],
            [
                [f"N = 10{'⁰¹²³⁴⁵⁶⁷⁸⁹'[power]}", *(efficiency(costs, 10**power, ranks) for ranks in RANKS)]
                for power in POWERS_OF_TEN
            ],
        )
