"""The processor that numba compiles for, and the vector shapes that suit it."""

import platform

from llvmlite import binding
from numba.core import codegen, config

CPU_NAME: str = config.CPU_NAME or binding.get_host_cpu_name()  # type: ignore[attr-defined]
CPU_FEATURES: str = config.CPU_FEATURES  # type: ignore[attr-defined]
if CPU_FEATURES is None:
    CPU_FEATURES = codegen.get_host_cpu_features()

VECTOR = 16 if "+avx512f" in CPU_FEATURES.split(",") else 8  # the lanes of one register

# The particles that the rule updates at once. Filling two registers gives each long chain of operations a
# second one to overlap with.
LANES = 2 * VECTOR

# Two tiles of particles meet in one block of lanes. One register takes a tile against a SPAN of the other.
TILE = 4
BLOCK = TILE * TILE
SPAN = VECTOR // TILE

MACHINE = f"{platform.machine()} {CPU_NAME} {CPU_FEATURES}"
