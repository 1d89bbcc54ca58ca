"""A sample (clusters, histograms, wrapping) against a step, and against freud on the same points."""

from functools import partial

import freud
import numpy as np

from benchmarks.measuring import alternately, median, print_table, spread
from benchmarks.states import REGIMES, steady

STEPS = 3


def row(particles: int, rounds: int, regime: str) -> list[str]:
    simulation = steady(particles, **REGIMES[regime])
    side = simulation.model.box
    position = simulation.particles().position
    points = np.pad(position[np.lexsort(np.floor(position.T))] - side / 2, [(0, 0), (0, 1)])  # in cell order
    system = freud.box.Box.square(side), points.astype(np.float32)
    rival = partial(freud.cluster.Cluster().compute, system, neighbors={"r_max": 1})
    times = alternately([partial(simulation.advance, STEPS), simulation.measure, rival], rounds)
    steps, ours, theirs = 1e9 * times / particles
    return [
        f"{particles:,}",
        regime,
        median(ours),
        spread(ours / steps * STEPS),
        spread(theirs / ours, ".1f"),
    ]


if __name__ == "__main__":
    freud.parallel.set_num_threads(1)
    print_table(
        ["N", "Regime", "Sample, ns a particle", "In steps", f"freud {freud.__version__} over ours"],
        [
            row(particles, rounds, regime)
            for particles, rounds in ((8192, 31), (10**6, 3))
            for regime in REGIMES
        ],
    )
