"""The whole program against baseline.c: one core, the same states, in turns."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.baselines import baseline_of
from benchmarks.measuring import launched, median, output_of, print_table, seconds, spread
from benchmarks.states import REGIMES, steady
from mpispp import Simulation
from mpispp.kernel.simd.target import CPU_FEATURES

WORK = 3e8  # particle-steps in one of our runs
BASELINE_SHARE = 0.1  # of those steps: the baseline has no start to spread over a long run
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt,+lzcnt"}


class Case(NamedTuple):
    particles: int
    rounds: int
    avx2: bool = False


CASES = [Case(8192, 3), Case(256, 3), Case(10**6, 3), *[Case(8192, 3, True)] * ("+avx512f" in CPU_FEATURES)]


def our_seconds(simulation: Simulation, steps: int, folder: Path, case: Case) -> float:
    """From the start of Python to its exit."""
    model, environment = simulation.model, os.environ | (AVX2 if case.avx2 else {})
    with TemporaryDirectory(dir=folder) as output:
        flags = ["--density", model.density, "--threshold", model.threshold, "--steps", steps]
        command = launched(1, "-m", "mpispp", "--start", folder / "state.h5", *flags, "--output", output)
        return seconds(lambda: output_of(command, environment))


def one_round(simulation: Simulation, folder: Path, case: Case) -> tuple[float, float, float]:
    """Nanoseconds per particle-step: the baseline's, ours, and ours less a run of no steps."""
    model = simulation.model
    steps = round(WORK / model.particles)
    simulation.save(folder / "state.h5")
    baseline = baseline_of(simulation, folder, "haswell" if case.avx2 else "native")(
        round(steps * BASELINE_SHARE)
    )
    _, start, whole = (
        our_seconds(simulation, count, folder, case) for count in (0, 0, steps)
    )  # one may compile
    return baseline, 1e9 * whole / steps / model.particles, 1e9 * (whole - start) / steps / model.particles


def rows_of(case: Case, folder: Path) -> list[list[str]]:
    size, rows, ratios = f"{case.particles:,}{', AVX2' * case.avx2}", [], []
    for regime, keys in REGIMES.items():
        simulation, times = steady(case.particles, **keys), []
        for _ in range(case.rounds):
            simulation.advance(10**7 // case.particles)
            times.append(one_round(simulation, folder, case))
        baseline, whole, running = np.transpose(times)
        ratios.append([baseline / whole, baseline / running])
        rows.append([size, regime, median(baseline), median(whole), *(spread(r, ".1f") for r in ratios[-1])])
    means = np.exp(np.log(ratios).mean(axis=0))
    return [*rows, [size, "**geometric mean**", "", "", *(f"**{spread(mean, '.1f')}**" for mean in means)]]


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        print_table(
            ["N", "Regime", "Baseline, ns", "mpispp, ns", "Ratio", "Ratio without the start"],
            [row for case in CASES for row in rows_of(case, Path(scratch))],
        )
