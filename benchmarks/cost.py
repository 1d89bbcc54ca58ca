"""The time of a particle-step against N and against density."""

from functools import partial

import numpy as np

from benchmarks.measuring import alternately, median, print_table, spread
from benchmarks.states import REGIMES, steady
from mpispp import Simulation

WORK, ROUNDS = 2e7, 7  # particle-steps in a round
SIZES = [128, 10**3, 10**4, 10**5, 10**6, 10**7]
DENSITIES = [0.01, 0.1, 0.5, 1.6, 4, 10]


def print_costs(title: str, simulations: dict[float, Simulation], reference: float) -> None:
    steps = {each: round(WORK / each.model.particles) for each in simulations.values()}
    work = np.array([[count * each.model.particles] for each, count in steps.items()])
    costs = 1e9 * alternately([partial(each.advance, count) for each, count in steps.items()], ROUNDS) / work
    relative = costs / costs[list(simulations).index(reference)]
    print_table(
        [title, "ns", f"Relative to {reference:,}"],
        [[f"{key:,}", median(a), spread(b)] for key, a, b in zip(simulations, costs, relative, strict=True)],
    )


if __name__ == "__main__":
    critical = REGIMES["critical"]
    print_costs("N", {size: steady(size, **critical) for size in SIZES}, 10**4)
    print_costs(
        "ρ, at N = 10⁴", {rho: steady(10**4, **critical | {"density": rho}) for rho in DENSITIES}, 1.6
    )
