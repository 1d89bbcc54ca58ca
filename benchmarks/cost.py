"""The time of a particle-step against N, beside the baselines, and against density."""

import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.baselines import baseline_of
from benchmarks.measuring import alternately, median, print_table, seconds, spread
from benchmarks.states import REGIMES, steady

WORK, ROUNDS = 5e6, 5  # particle-steps in a round
SIZES = [128, 10**3, 10**4, 10**5, 10**6]
DENSITIES = [0.01, 0.1, 0.5, 1.6, 4, 10]
RULES: dict[tuple[str, str], dict[str, Any]] = {
    ("vicsek.c", "mpispp, vicsek"): {"rule": "vicsek", "density": 2},
    ("baseline.c", "mpispp, the paper's rule"): REGIMES["critical"],
}
PLOT = Path(__file__).parents[1] / "docs" / "cost.png"


def costs_at(particles: int, keys: dict[str, Any], folder: Path) -> np.ndarray:
    """Nanoseconds (rounds, 2): the baseline's and ours."""
    ours, steps = steady(particles, **keys), round(WORK / particles)
    theirs, work = baseline_of(ours, folder), steps * ours.model.particles
    ours.advance(1)
    return np.array([[theirs(steps), 1e9 * seconds(partial(ours.advance, steps)) / work] for _ in range(3)])


def draw(costs: dict[str, np.ndarray]) -> None:
    figure = Figure((6.4, 4), layout="constrained")
    axes = figure.subplots()
    for index, (name, values) in enumerate(costs.items()):
        low, middle, high = np.quantile(values, [0, 0.5, 1], axis=1)
        style = "o-" if index % 2 else "s--"
        axes.errorbar(
            SIZES, middle, [middle - low, high - middle], fmt=style, color=f"C{index // 2}", label=name
        )
    axes.set(xscale="log", ylim=(0, None), xlabel="Particles N", ylabel="ns per particle and step")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(PLOT, dpi=110)


def print_densities() -> None:
    simulations = [steady(10**4, **REGIMES["critical"] | {"density": density}) for density in DENSITIES]
    costs = (
        1e9 * alternately([partial(each.advance, round(WORK / 10**4)) for each in simulations], ROUNDS) / WORK
    )
    relative = costs / costs[DENSITIES.index(1.6)]
    print_table(
        ["ρ, at N = 10⁴ and φ_th = 0.74", "ns", "Relative to 1.6"],
        [[density, median(a), spread(b)] for density, a, b in zip(DENSITIES, costs, relative, strict=True)],
    )


if __name__ == "__main__":
    found: dict[str, np.ndarray] = {}
    with TemporaryDirectory() as scratch:
        for names, keys in RULES.items():
            both = np.array([costs_at(size, keys, Path(scratch)) for size in SIZES])
            found |= zip(names, np.moveaxis(both, 2, 0), strict=True)
    if "--write" in sys.argv:
        draw(found)
    else:
        rows = [
            [f"{size:,}", *(median(values[k]) for values in found.values())] for k, size in enumerate(SIZES)
        ]
        print_table(["N", *(f"{name}, ns" for name in found)], rows)
    print_densities()
