"""The little that every layer needs of MPI. Code that finds `comm.size == 1` makes no other MPI call."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np

from mpispp.errors import InputError, RunError

Comm: TypeAlias = Any  # an mpi4py intracommunicator, or Solo
T = TypeVar("T")


class Solo:
    """A world of one process that needs no MPI library."""

    rank = 0
    size = 1

    def bcast(self, value: T, root: int = 0) -> T:
        return value

    def allgather(self, value: T) -> list[T]:
        return [value]

    def gather(self, value: T, root: int = 0) -> list[T]:
        return [value]

    def allreduce(self, value: T, op: Any = None) -> T:
        return value

    def reduce(self, value: T, op: Any = None, root: int = 0) -> T:
        return value

    def barrier(self) -> None:
        pass


SOLO = Solo()


def world() -> Comm:
    """Start MPI and return all ranks, or one process alone where no MPI library loads."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return Solo()
    return MPI.COMM_WORLD


def together(comm: Comm, work: Callable[[], T]) -> T:
    """Call `work` on every rank. If a rank meets bad input or a failing disk, all raise the same error."""
    failure: Exception | None = None
    try:
        result = work()
    except (InputError, RunError, OSError) as error:
        failure = error
    if comm.allreduce(int(failure is not None)):
        raise next(error for error in comm.allgather(failure) if error is not None)
    return result


def on_root(comm: Comm, work: Callable[[], T]) -> T:
    """Call `work` on rank 0 alone, and give its result or its error to every rank."""
    result: T = comm.bcast(together(comm, work if comm.rank == 0 else lambda: None))
    return result


def share(count: int, comm: Comm) -> range:
    """This rank's block of `count` items: equal blocks in rank order, of which the last may be short."""
    block = -(-count // comm.size)
    return range(min(count, comm.rank * block), min(count, (comm.rank + 1) * block))


def summed(comm: Comm, values: np.ndarray) -> np.ndarray:
    """The sum of an array over all ranks."""
    if comm.size == 1:
        return values
    total = np.empty_like(values)
    comm.Allreduce(values, total)
    return total


def chunks(count: int, size: int = 2**17) -> list[slice]:
    """Consecutive slices that cover `count` items, so that working copies stay small."""
    return [slice(first, first + size) for first in range(0, count, size)]
