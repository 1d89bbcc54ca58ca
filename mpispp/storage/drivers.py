"""Three ways to fill the datasets of an existing file, behind one interface.

None of them changes HDF5 metadata, so a kill in mid-write cannot make the file unreadable.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import h5py
import numpy as np

from mpispp.parallel import Comm


def error_number(error: Exception) -> int | None:
    """HDF5 often gives the system's error number in its text only."""
    told = re.search(r"errno = (\d+)", str(error))
    return int(told[1]) if told else getattr(error, "errno", None)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn a failure of HDF5, with its page of details, into the OSError behind it."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        number = error_number(error)
        raise OSError(number, os.strerror(number) if number else str(error)) from error


class Place(NamedTuple):
    """Where a block of rows goes: by dataset and index, and the same as a byte offset in the file."""

    name: str
    rows: tuple[int | slice, ...]
    offset: int


class Driver(Protocol):
    """Every method is collective, and fails with OSError."""

    def write(self, place: Place, array: np.ndarray) -> None: ...
    def sync(self) -> None: ...
    def close(self) -> None: ...


class Plain:
    """One process, with no MPI."""

    def __init__(self, path: Path) -> None:
        self.file = open(path, "r+b", buffering=0)  # noqa: SIM115

    def write(self, place: Place, array: np.ndarray) -> None:
        data, done = array.reshape(-1).view(np.uint8).data, 0
        while done < len(data):
            done += os.pwrite(self.file.fileno(), data[done:], place.offset + done)

    def sync(self) -> None:
        os.fsync(self.file.fileno())

    def close(self) -> None:
        self.file.close()


class MpiIo:
    """Collective MPI-IO at the datasets' offsets, for an h5py built without MPI."""

    def __init__(self, path: Path, comm: Comm) -> None:
        from mpi4py import MPI

        # ROMIO reads what precedes a colon as a file system's name.
        name = f"ufs:{path}" if ":" in str(path) and MPI.get_vendor()[0] != "Open MPI" else str(path)
        self.file = self._call(MPI.File.Open, comm, name, MPI.MODE_WRONLY)

    @staticmethod
    def _call(method: Any, *arguments: Any) -> Any:
        from mpi4py import MPI

        try:
            return method(*arguments)
        except MPI.Exception as error:
            raise OSError(error.Get_error_string().splitlines()[-1]) from error

    def write(self, place: Place, array: np.ndarray) -> None:
        from mpi4py import MPI

        status = MPI.Status()
        self._call(self.file.Write_at_all, place.offset, array.reshape(-1).view(np.uint8), status)
        if array.size and status.Get_count(MPI.BYTE) != array.nbytes:  # how Open MPI reports a full disk
            raise OSError("the write was cut short; is the disk full?")

    def sync(self) -> None:
        self._call(self.file.Sync)

    def close(self) -> None:
        self._call(self.file.Close)


class ParallelHdf5:
    """h5py's own `mpio` driver."""

    @plain_errors()
    def __init__(self, path: Path, comm: Comm) -> None:
        self.file = h5py.File(path, "r+", driver="mpio", comm=comm)

    @plain_errors()
    def write(self, place: Place, array: np.ndarray) -> None:
        dataset = self.file[place.name]
        if array.size:
            dataset[place.rows] = array

    @plain_errors()
    def sync(self) -> None:
        self.file.flush()

    @plain_errors()
    def close(self) -> None:
        self.file.close()


def open_driver(path: Path, comm: Comm) -> Driver:
    if comm.size == 1:
        return Plain(path)
    return ParallelHdf5(path, comm) if h5py.get_config().mpi else MpiIo(path, comm)
