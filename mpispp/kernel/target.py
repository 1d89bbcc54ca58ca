"""The processor that numba compiles for, and the vector shape that suits it."""

import platform

from llvmlite import binding
from numba.core import codegen, config

CPU_NAME: str = config.CPU_NAME or binding.get_host_cpu_name()  # type: ignore[attr-defined]
CPU_FEATURES: str = config.CPU_FEATURES  # type: ignore[attr-defined]
if CPU_FEATURES is None:
    CPU_FEATURES = codegen.get_host_cpu_features()

_features = CPU_FEATURES.split(",")
LANES = 16 if "+avx512f" in _features else 8 if "+avx2" in _features else 4

# The lanes hold every pair of TILE particles with SPAN candidates. A shorter tile has fewer candidates
# that are out of reach, but more loops to start and finish.
SPAN = 2
TILE = LANES // SPAN

MACHINE = f"{platform.machine()} {CPU_NAME} {CPU_FEATURES}"
