"""The plain Vicsek limit, against the package pyvicsek."""

import math
from functools import partial
from importlib.metadata import version

import numpy as np
from vicsek import Vicsek, kernel_enabled
from vicsek.models.particle import Particle

from benchmarks.measuring import alternately, median, print_table, spread
from benchmarks.states import steady

WORK, ROUNDS = 5e5, 7  # particle-steps in a round


def row(particles: int) -> list[str]:
    ours, steps = steady(particles, density=1.6, threshold=0, coupling=0), round(WORK / particles)
    model, now = ours.model, ours.particles()
    headings = np.column_stack([np.cos(now.angle), np.sin(now.angle)])
    flock = [Particle(*each, name="", type="") for each in zip(now.position, headings, strict=True)]
    same_variance = model.noise * math.pi * math.sqrt(2 / 3)  # of the angle, for its vectorial noise
    theirs = Vicsek(model.box, flock, 1, model.aligner_speed, same_variance, seed=0)
    rivals = (lambda: [theirs.step() for _ in range(steps)]), partial(ours.advance, steps)
    slow, fast = 1e9 * alternately(rivals, ROUNDS) / steps / model.particles
    return [f"{particles:,}", median(slow), median(fast), spread(slow / fast, ".1f")]


if __name__ == "__main__":
    assert kernel_enabled(), "pyvicsek was installed without its C++ kernel"
    print_table(["N", f"pyvicsek {version('pyvicsek')}, ns", "mpispp, ns", "Ratio"], [row(8192), row(10**5)])
