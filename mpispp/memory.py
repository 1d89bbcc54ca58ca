"""The limits that `ulimit` sets on one process. Past them, compiled code crashes without a word."""

import re
import resource
import sys
from contextlib import suppress
from pathlib import Path

from mpispp.errors import InputError
from mpispp.units import size_text

# Under each flag of ulimit: its resource, and the line of /proc/self/status that counts against it.
_LIMITS = {"-v": (resource.RLIMIT_AS, "VmSize"), "-d": (resource.RLIMIT_DATA, "VmData")}
_MB = 1_000_000
_TO_IMPORT = {"numpy": {"-v": 130 * _MB, "-d": 60 * _MB}, "numba": {"-v": 200 * _MB, "-d": 30 * _MB}}
_TO_COMPILE = 150 * _MB


def _taken(field: str) -> int:
    with suppress(OSError):
        if found := re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text(errors="replace")):
            return 1024 * int(found[1])
    return 0


def check_limits(particle_bytes: float = 0, *, computes: bool = True) -> None:
    """Refuse work for which this process would need more than it may have."""
    modules = [name for name in ("numpy", *["numba"] * computes) if name not in sys.modules]
    for flag, (kind, field) in _LIMITS.items():
        if (limit := resource.getrlimit(kind)[0]) == resource.RLIM_INFINITY:
            continue
        program = sum(_TO_IMPORT[name][flag] for name in modules) + _TO_COMPILE * computes
        if (needed := _taken(field) + program + particle_bytes) > limit:
            others = ", or use fewer particles or more ranks" * (needed - particle_bytes < limit)
            raise InputError(
                f"a rank needs {size_text(needed)} of memory{'' if computes else ' to begin'}, but ulimit "
                f"{flag} allows {size_text(limit)}; raise it with ulimit {flag} unlimited{others}"
            )
