"""What the figures were measured on."""

import os
import platform
from importlib.metadata import version

from benchmarks.measuring import output_of
from mpispp.kernel.simd.target import CPU_NAME, VECTOR

if __name__ == "__main__":
    compiler = output_of(["cc", "--version"]).splitlines()[0]
    print(
        f"Measured on {os.cpu_count()} cores (`{CPU_NAME}`, {VECTOR} lanes), with Python "
        f"{platform.python_version()}, numba {version('numba')} and `{compiler}`.\n"
    )
