"""Compiling, and keeping the compiled code.

The cache is a convenience: if it is full, damaged or read-only, the code is compiled and the work goes on.
numba's own cache would not do. It checks only the file that defines a function, so it misses an edit of what
that function calls, and its index is unsafe for two writers. Here the folder is named after all of the
kernel's source and the processor, and each compiled signature is one checked file, published by a rename.
"""

import fcntl
import hashlib
import itertools
import os
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import serialize
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from mpispp.kernel.pipeline import Part, Whole
from mpispp.kernel.simd.target import CPU_NAME, MACHINE

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_PART = {"pipeline_class": Part, "no_cpython_wrapper": True, "_nrt": False, **_OPTIONS}
_LONGEST_COMPILE = 120  # seconds; a process that holds the lock for longer may be frozen
_DIGEST_BYTES = hashlib.sha256().digest_size
_config: Any = numba.config
_njit: Any = numba.njit
_unsaved: list[Path] = []  # what this process compiled and could not keep


def _number_functions_anew() -> None:
    """numba tells functions of one name apart by a number, which each process counts from 1.

    Two closures of one factory, cached by two processes, could then bear the same symbol, and a process that
    loads both would run the code of one in place of the other.
    """
    FunctionIdentity._unique_ids = itertools.count(int.from_bytes(os.urandom(7)))


_number_functions_anew()
os.register_at_fork(after_in_child=_number_functions_anew)


@cache
def folder() -> Path:
    """Where this source's code for this processor is kept: under NUMBA_CACHE_DIR or the user's cache."""
    here = Path(__file__).parent
    tools = f"{numba.__version__} {llvmlite.__version__} {sys.version}"
    digest = hashlib.sha256(f"{here} {MACHINE} {tools}".encode())
    for source in sorted(here.rglob("*.py")):
        digest.update(source.read_bytes())
    root = _config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(root, "mpispp", f"{CPU_NAME}-{digest.hexdigest()[:16]}")


def _path(name: str, *details: object) -> Path:
    return folder() / f"{name}-{hashlib.sha256(repr(details).encode()).hexdigest()[:24]}"


def is_warm(key: str = "") -> bool:
    """Whether the code that `filling(key)` compiles is there already."""
    return os.path.exists(_path("ready", key))


def _wait_for_lock(descriptor: int) -> None:
    deadline = time.monotonic() + _LONGEST_COMPILE
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.1)


@contextmanager
def filling(key: str = "") -> Iterator[None]:
    """Compile inside this block: of processes that find the cache cold, one works and the others wait.

    The lock only saves work. Where it fails or binds nobody, each process compiles for itself.
    """
    if is_warm(key):
        yield
        return
    with ExitStack() as stack:
        with suppress(OSError):
            folder().mkdir(parents=True, exist_ok=True)
            _wait_for_lock(stack.enter_context(open(_path("lock", key), "a")).fileno())
        unsaved = len(_unsaved)
        yield
        if len(_unsaved) == unsaved:
            with suppress(OSError):
                _path("ready", key).touch()


class _Cache(NullCache):
    """The compiled signatures of one function. Each file is the SHA-256 of its code, and then the code."""

    def __init__(self, function: Callable[..., Any], key: str) -> None:
        self._name = function.__name__
        self._identity = (function.__module__, function.__qualname__, function.__code__.co_firstlineno, key)

    def _file(self, signature: Any) -> Path:
        return _path(self._name, self._identity, str(signature))

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            stored = self._file(signature).read_bytes()
        except OSError:
            return None
        digest, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if hashlib.sha256(code).digest() != digest:
            return None
        rtsys.initialize(target_context)  # all that loading needs; numba would import its whole compiler
        return CompileResult._rebuild(target_context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._file(signature)
        if result.library.has_dynamic_globals:  # addresses that hold in this process alone
            _unsaved.append(path)
            return
        code = serialize.dumps(result._reduce())
        temporary = path.with_name(f"{path.name}.{os.urandom(6).hex()}.tmp")
        try:
            folder().mkdir(parents=True, exist_ok=True)
            temporary.write_bytes(hashlib.sha256(code).digest() + code)
            temporary.replace(path)
        except OSError:
            _unsaved.append(path)
            with suppress(OSError):
                temporary.unlink()


def compiled(function: Callable[..., Any], key: str = "") -> Any:
    """A cached function for Python to call.

    A closure needs a `key` that changes with all that it closes over, such as the digest of a rule.
    """
    if function.__closure__ and not key:
        raise TypeError(f"{function.__qualname__} is a closure, so its cached code needs a key")
    dispatcher = _njit(pipeline_class=Whole, **_OPTIONS)(function)
    dispatcher._cache = _Cache(function, key)
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a compiled function that costs no call. It may not allocate."""
    return _njit(forceinline=True, **_PART)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """A larger part of a compiled function, kept apart to save compile time. It may not allocate."""
    return _njit(**_PART)(function)
