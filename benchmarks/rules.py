"""Rule files against vicsek.c and against the built-in rule: one core, the same states, in turns."""

import os
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.baselines import baseline_of
from benchmarks.measuring import alternately, launched, median, output_of, print_table, seconds, spread
from benchmarks.states import REGIMES, steady
from mpispp import Model, Particles, Simulation
from mpispp.rules import load_rule

SIZES = (8192, 10**6)
WORK, ROUNDS = 1e7, 3  # particle-steps in a round
DENSITY, NOISE, SPEED = 2, 0.3, 0.5


def against_c(name: str, particles: int, folder: Path) -> list[str]:
    """The rule is read from a copy of its file, as a user's own would be."""
    (copy := folder / f"my_{name}.py").write_text(load_rule(name).text)
    ours = steady(particles, rule=copy, density=DENSITY, noise=NOISE, speed=SPEED)
    theirs, steps, times = baseline_of(ours, folder), round(WORK / particles), []
    ours.advance(2)
    for _ in range(ROUNDS):
        baseline = theirs(steps)
        times.append([baseline, 1e9 * seconds(partial(ours.advance, steps)) / steps / ours.model.particles])
    slow, fast = np.transpose(times)
    return [f"{particles:,}", f"`{name}`", median(slow), median(fast), spread(slow / fast, ".1f")]


def against_built_in(regime: str, particles: int) -> list[str]:
    built_in = steady(particles, **REGIMES[regime])
    model = Model(particles=built_in.model.particles, rule="switching", **REGIMES[regime])
    from_file = Simulation(model, start=Particles(*built_in.particles()[:3]))
    steps = round(WORK / 2 / particles)
    rivals = [partial(simulation.advance, steps) for simulation in (built_in, from_file)]
    fast, slow = 1e9 * alternately(rivals, ROUNDS) / steps / model.particles
    return [f"{particles:,}", regime, median(fast), median(slow), spread(slow / fast)]


def start_seconds(name: str, folder: Path) -> str:
    """From the start of Python to the end of a first step, with the cache in `folder`."""
    script = f"import mpispp as m; m.Simulation(m.Model(particles=99, density=1, rule={name!r})).advance(1)"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    return f"{seconds(lambda: output_of(launched(1, '-c', script), environment)):.1f}"


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        print_table(
            ["N", "Rule", "vicsek.c, ns", "mpispp, ns", "Times as fast"],
            [against_c(name, size, Path(scratch)) for size in SIZES for name in ("vicsek", "rods")],
        )
        print_table(
            ["N", "Regime", "Built in, ns", "`switching`, ns", "Times as slow"],
            [against_built_in(regime, size) for size in SIZES for regime in REGIMES],
        )
        starts = {
            "`vicsek`, with an empty cache": "vicsek",
            "`rods`, as a new rule": "rods",
            "`switching`, as a new rule": "switching",
            "`rods` again": "rods",
        }
        print_table(
            ["Start", "Seconds"],
            [[title, start_seconds(name, Path(scratch))] for title, name in starts.items()],
        )
