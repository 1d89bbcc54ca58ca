"""Collective calls of the public interface: all ranks must make the same one, and they fail together."""

import hashlib
import os
import pickle
import time
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from mpispp.errors import InputError, RunError
from mpispp.parallel import Comm

_PATIENCE = 30.0  # seconds for which a rank that has failed waits for the others


def _hashed(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]


def _described(value: Any) -> str:
    """Text that is the same on two ranks if the value is. It holds no address."""
    if isinstance(value, str | os.PathLike):
        return repr(str(os.fspath(value)))
    if isinstance(value, Real):
        return str(value).removesuffix(".0")
    if hasattr(value, "keys"):
        parts = sorted(f"{key}: {_described(value[key])}" for key in value.keys())  # noqa: SIM118
        return "{" + ", ".join(parts) + "}"
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.size > 10 and array.dtype.kind != "O":
            return f"an array with the hash {_hashed(array.tobytes())}"
        return _described(array.tolist())
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(map(_described, value))}]" if len(value) < 10**7 else repr(value[:2])
    return getattr(value, "digest", None) or getattr(value, "__qualname__", type(value).__name__)


def _is_unanimous(comm: Comm, word: int, patience: float | None) -> bool:
    """The reduction does not block, so it cannot be taken for a collective of the user's own."""
    from mpi4py import MPI

    own, ends = np.array([word, -word]), np.empty(2, np.int64)
    request, began = comm.Iallreduce(own, ends, MPI.MAX), time.monotonic()
    while patience is not None and not request.Test():
        if time.monotonic() - began > patience:
            raise TimeoutError(f"rank {comm.rank} has failed, and the others wait for it in a call to MPI")
        time.sleep(0.001)
    request.Wait()
    return bool(ends[0] == -ends[1])


def _portable(failure: BaseException | None, rank: int) -> BaseException | None:
    """A failure as the other ranks raise it: of the same kind, so that they all take the same way out."""
    with suppress(Exception):
        copy: BaseException | None = pickle.loads(pickle.dumps(failure))
        return copy
    kind = next((kind for kind in (InputError, RunError) if isinstance(failure, kind)), RuntimeError)
    return kind(f"rank {rank} raised {failure!r}")


def _difference(parts: list[tuple[str, dict[str, str]]], way_out: str) -> InputError:
    call, first = parts[0]
    rank, (other_call, other) = next((rank, part) for rank, part in enumerate(parts) if part != parts[0])
    if other_call != call:
        cause = f"rank 0 is at {call}, and rank {rank} at {other_call}; all ranks must make the same calls"
    else:
        key = next(key for key in (*first, *other) if first.get(key) != other.get(key))
        ours, theirs = (given.get(key, "not given")[:100] for given in (first, other))
        cause = f"in {call}, {key} is {ours} on rank 0 and {theirs} on rank {rank}; give all ranks the same"
    return InputError(f"the ranks disagree: {cause}, or {way_out}")


def agree(
    comm: Comm,
    call: str,
    arguments: Mapping[str, Any] | None = None,
    failure: BaseException | None = None,
    way_out: str = "let each work alone with comm=MPI.COMM_SELF",
) -> None:
    """Raise on all ranks if one brings a failure, or is at another call, or has other arguments."""
    if comm.size == 1:
        if failure:
            raise failure
        return
    part = call, {str(key): _described(value) for key, value in (arguments or {}).items()}
    word = -comm.rank - 1 if failure else int(_hashed(ascii((call, sorted(part[1].items()))).encode()), 16)
    try:
        if _is_unanimous(comm, word, _PATIENCE if failure else None):
            return
    except TimeoutError as error:
        raise error from failure
    parts, failures = zip(*comm.allgather((part, _portable(failure, comm.rank))), strict=True)
    first = next((found for found in failures if found), None)
    raise failure if type(failure) is type(first) and failure else first or _difference(list(parts), way_out)
