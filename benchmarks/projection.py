"""A cost model for many ranks, from what two ranks measure, and a test of it. Run on 2 ranks."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from mpi4py import MPI

from benchmarks.measuring import alternately, median, print_table, spread
from benchmarks.states import REGIMES, steady, tiled
from mpispp import Model, Simulation
from mpispp.domain.limits import max_ranks
from mpispp.domain.load_balance import balance_interval
from mpispp.geometry import Geometry
from mpispp.kernel.cell_grid import TALLER, grid_of
from mpispp.kernel.simd.memory import RECORD

SAMPLE_EVERY, POWERS_OF_TEN, RANKS = 100, range(5, 10), [4, 16, 64, 256, 1024]
WORLD, CRITICAL = MPI.COMM_WORLD, REGIMES["critical"]


class Costs(NamedTuple):
    particle: float  # seconds for one particle-step
    ghosts: float  # own rows that cost as much as a slab's two ghost rows
    step: float  # seconds for a slab's step and exchange, with next to no particles
    sample: float  # and for its sample, as a job takes it
    guarded_sample: float  # the same through `Simulation`, which also checks that the ranks agree


class Network(NamedTuple):
    latency: float  # seconds, beyond what `Costs.step` holds
    bandwidth: float  # bytes a second for each rank


ASSUMED, ONE_NODE = Network(2e-6, 2e9), Network(0, math.inf)


def sampled(simulation: Simulation, steps: int) -> None:
    for _ in range(steps // SAMPLE_EVERY):
        simulation.advance(SAMPLE_EVERY)
        simulation.measure()


def strip(rows: int) -> Simulation:
    """A box some 750 wide, as one slab. The kernel is kept from cutting it the other way."""
    tile, across = Model(particles=58, **CRITICAL), 125  # a side just over 6
    up = rows // 6
    model = replace(tile, particles=tile.particles * across * up, aspect=across / up)
    start = tiled(tile, across, up)
    with patch.object(Geometry, "is_wide", False):
        return Simulation(model, start=start, comm=MPI.COMM_SELF)


def ghost_rows() -> float:
    """From the steps of a thin slab and of a thick one."""
    slabs = [strip(rows)._system for rows in (6, 60)]
    thin, thick = alternately([partial(slab.advance, 10) for slab in slabs], 101, WORLD)
    return float(np.median((60 * thin - 6 * thick) / (thick - thin)))


def measured() -> Costs:
    large, tiny = steady(250_000, MPI.COMM_SELF, **CRITICAL), steady(32, WORLD, **CRITICAL)
    rivals = (
        partial(large.advance, 20),
        partial(tiny.advance, 5000),
        lambda: [tiny._system.measure() for _ in range(100)],
        lambda: [tiny.measure() for _ in range(100)],
    )
    steps, exchanges, samples, guarded = np.median(alternately(rivals, 21, WORLD), axis=1)
    return Costs(
        steps / 20 / large.model.particles, ghost_rows(), exchanges / 5000, samples / 100, guarded / 100
    )


def step_seconds(costs: Costs, network: Network, particles: int, ranks: int) -> float:
    model, rounds = Model(particles=particles, **CRITICAL), math.ceil(math.log2(ranks))
    rows = grid_of(model, ranks=ranks).rows
    row, (latency, bandwidth) = particles / rows, network
    particle = costs.particle * (1 + TALLER * (grid_of(model).rows / rows - 1))
    compute = particle * row * (math.ceil(rows / ranks) + costs.ghosts)
    exchange = costs.step + latency + 2 * 4 * RECORD * row / bandwidth
    balance = costs.sample + 2 * (rounds * latency + 16 * rows / bandwidth)
    sample = compute + rounds * (costs.sample + 4 * latency + 2 * row * (costs.particle + 16 / bandwidth))
    return compute + exchange + balance / balance_interval(particles, ranks) + sample / SAMPLE_EVERY


def efficiency(costs: Costs, particles: int, ranks: int) -> str:
    if ranks > max_ranks(Model(particles=particles, **CRITICAL)):
        return "too thin"
    alone = costs.particle * particles * (1 + 1 / SAMPLE_EVERY)  # a sample costs about a step
    return f"{alone / ranks / step_seconds(costs, ASSUMED, particles, ranks):.0%}"


def held_against_two_ranks(costs: Costs, power: int) -> list[str]:
    predicted = 1e6 * step_seconds(costs, ONE_NODE, 10**power, WORLD.size)
    simulation, steps = steady(10**power, WORLD, **CRITICAL), max(SAMPLE_EVERY, 10 ** (7 - power))
    found = 1e6 * alternately([partial(sampled, simulation, steps)], 1 if power == 7 else 5, WORLD)[0] / steps
    return [size(power), f"{predicted:,.0f}", median(found, ",.0f"), spread(found / predicted)]


def size(power: int) -> str:
    return f"N = 10{'⁰¹²³⁴⁵⁶⁷⁸⁹'[power]}"


if __name__ == "__main__":
    costs = WORLD.bcast(measured())
    checks = [held_against_two_ranks(costs, power) for power in range(3, 8)]
    if WORLD.rank == 0:
        print(
            f"Measured on 2 ranks: c = {1e9 * costs.particle:.0f} ns, g = {costs.ghosts:.2f}, "
            f"o = {1e6 * costs.step:.1f} µs, "
            f"and {1e6 * costs.sample:.0f} µs a round of joining clusters in a job.\n"
            f"Through `Simulation.measure`, which also checks that the ranks agree, it is "
            f"{1e6 * costs.guarded_sample:.0f} µs.\n"
        )
        print_table(
            ["Projected efficiency", *(f"{ranks:,} ranks" for ranks in RANKS)],
            [
                [size(power), *(efficiency(costs, 10**power, ranks) for ranks in RANKS)]
                for power in POWERS_OF_TEN
            ],
        )
        print_table(["A step on 2 ranks", "Predicted, µs", "Measured, µs", "Measured over predicted"], checks)
