"""The two C programs that the simulator is measured against."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.measuring import output_of
from mpispp import Simulation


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
    program, state = folder / f"{source[:-2]}{''.join(flags)}-{march}", folder / f"{id(simulation)}.txt"
    if not program.exists():
        options = "-O3", f"-march={march}", "-ffast-math", *flags
        output_of(["cc", *options, Path(__file__).with_name(source), "-o", program, "-lm"])
    np.savetxt(state, np.column_stack(simulation.particles()[:3]), fmt="%.9f %.9f %.9f %d")
    return lambda steps: float(output_of([program, state, model.density, *values, steps]).split()[0])
