"""The processor that numba compiles for, and the vector shapes that suit it."""

import platform

from llvmlite import binding
from numba.core import codegen, config

CPU_NAME: str = config.CPU_NAME or binding.get_host_cpu_name()  # type: ignore[attr-defined]
CPU_FEATURES: str = config.CPU_FEATURES  # type: ignore[attr-defined]
if CPU_FEATURES is None:
    CPU_FEATURES = codegen.get_host_cpu_features()

# The particles that the rule updates at once. Filling two registers gives each long chain of operations a
# second one to overlap with.
LANES = 32 if "+avx512f" in CPU_FEATURES.split(",") else 16

# Two tiles of particles meet in one block of lanes, which is as many registers as the processor needs.
TILE = 4
BLOCK = TILE * TILE

MACHINE = f"{platform.machine()} {CPU_NAME} {CPU_FEATURES}"
