"""Compiling, and keeping the compiled code.

numba checks only the file that defines a cached function, so it would miss an edit of the rule. Here the
cache folder is named after all of the kernel's source and the processor, which also keeps unlike nodes apart.
"""

import fcntl
import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from mpispp.kernel.simd.target import CPU_NAME, MACHINE

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_config: Any = numba.config
_njit: Any = numba.njit


@cache
def folder() -> Path:
    """Where this source's code for this processor is kept: under NUMBA_CACHE_DIR or the user's cache."""
    here = Path(__file__).parent
    digest = hashlib.sha256(f"{here} {MACHINE} {numba.__version__} {sys.version}".encode())
    for source in sorted(here.rglob("*.py")):
        digest.update(source.read_bytes())
    root = _config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(root, "mpispp", f"{CPU_NAME}-{digest.hexdigest()[:16]}")


def is_warm() -> bool:
    """Whether the compiled code is there already."""
    return (folder() / "ready").exists()


@contextmanager
def filling() -> Iterator[None]:
    """Compile inside this block: of processes that find the cache cold, one works and the others wait."""
    if is_warm():
        yield
        return
    with ExitStack() as stack:
        with suppress(OSError):  # without a lock each compiles for itself, which is only slower
            fcntl.flock(stack.enter_context(open(folder() / "lock", "a")), fcntl.LOCK_EX)
        yield
        with suppress(OSError):
            (folder() / "ready").touch()


class _QuickCache(FunctionCache):
    """Loads without first importing the whole compiler and scipy.linalg, which is a third of a warm start."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)


def compiled(function: Callable[..., Any]) -> Any:
    """A cached function for Python to call. With nowhere to write, it is compiled afresh in each process."""
    dispatcher = _njit(**_OPTIONS)(function)
    with suppress(OSError, RuntimeError):
        folder().mkdir(parents=True, exist_ok=True)
        if os.access(folder(), os.W_OK):
            previous, _config.CACHE_DIR = _config.CACHE_DIR, str(folder())
            try:
                dispatcher._cache = _QuickCache(function)
            finally:
                _config.CACHE_DIR = previous
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a compiled function that costs no call. It may not allocate."""
    return _njit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """A larger part of a compiled function, kept apart to save compile time. It may not allocate."""
    return _njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)
