"""The two C programs that the simulator is measured against."""

import platform
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measuring import output_of
from mpispp import Simulation

# Rows of cells are short, so the compiler's own choice of vectors can be far from the best.
WIDTHS = [[f"-mprefer-vector-width={bits}"] for bits in (128, 256, 512)]
TRIAL = 3 * 10**6  # particle-steps for each build, to find the fastest


def built(source: str, flags: list[str], folder: Path) -> Path:
    program = folder / "".join([source.removesuffix(".c"), *flags])
    if not program.exists():
        output_of(
            ["cc", "-O3", "-ffast-math", *flags, Path(__file__).with_name(source), "-o", program, "-lm"]
        )
    return program


def baseline_of(simulation: Simulation, folder: Path, march: str = "native") -> Callable[[int], float]:
    """Build the C program for a simulation's rule, and hand it the particles as they are now.

    The result takes so many steps from there, and returns the nanoseconds for each particle-step.
    """
    model = simulation.model
    if model.rule is None:
        source, flags, values = "baseline.c", [], [model.threshold]
    else:
        source, flags = "vicsek.c", ["-DRODS"] * model.rule.name.endswith("rods")
        values = [model.parameters["noise"], model.parameters["speed"]]
    state = folder / f"{id(simulation)}.txt"
    np.savetxt(state, np.column_stack(simulation.particles()[:3]), fmt="%.9f %.9f %.9f %d")

    def nanoseconds(program: Path, steps: int) -> float:
        return float(output_of([program, state, model.density, *values, steps]).split()[0])

    widths = WIDTHS if model.rule and platform.machine() == "x86_64" else [[]]
    programs = [built(source, [f"-march={march}", *flags, *width], folder) for width in widths]
    if len(programs) > 1:
        programs.sort(key=lambda program: nanoseconds(program, 1 + TRIAL // model.particles))
    return partial(nanoseconds, programs[0])
