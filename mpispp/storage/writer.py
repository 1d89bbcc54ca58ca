"""The ranks of a communicator write one HDF5 file together, each its own rows."""

import math
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mpispp.errors import RunError
from mpispp.parallel import Comm, on_root, summed, together
from mpispp.storage.checksums import MODULUS, checksum, key_of
from mpispp.storage.drivers import Place, open_driver
from mpispp.storage.schema import Layout, is_framed
from mpispp.storage.skeleton import create_skeleton

MAX_WRITE = 2**30  # bytes in one call: MPI libraries before MPI-4 count them in 32 bits
T = TypeVar("T")


def _checksum_keys(layout: Layout) -> list[str]:
    return [
        key_of(name, frame)
        for name, (shape, _) in layout.items()
        for frame in (range(shape[0]) if is_framed(name) else [None])
    ]


def _rename(source: Path, target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    source.replace(target)
    folder = os.open(target.parent, os.O_RDONLY)
    with suppress(OSError):  # some file systems cannot sync a folder
        os.fsync(folder)
    os.close(folder)


class Writer:
    """A file in the making, under a temporary name until it is moved. Every method is collective."""

    def __init__(self, path: Path, comm: Comm, attributes: Mapping[str, Any], layout: Layout) -> None:
        self.comm, self._keys = comm, _checksum_keys(layout)
        row = np.dtype([("path", f"S{max(len(key.encode()) for key in self._keys)}"), ("value", np.uint64)])
        self.layout: Layout = layout | {"checksums": ((len(self._keys),), row)}
        self._sums: Counter[str] = Counter()
        self._shown = path
        self.path = path.with_name(f"{path.name}.{comm.bcast(os.urandom(4).hex())}.tmp")

        def begin() -> dict[str, int]:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                return create_skeleton(self.path, attributes, self.layout)
            except (OSError, RuntimeError) as error:
                self.path.unlink(missing_ok=True)
                raise OSError(str(error)) from error

        self._offsets = self._guarded(begin, on_root)
        self._driver = self._guarded(lambda: open_driver(self.path, comm))

    def _guarded(self, work: Callable[[], T], how: Callable[[Comm, Callable[[], T]], T] = together) -> T:
        try:
            return how(self.comm, work)
        except OSError as error:
            raise RunError(f"cannot write {self._shown}: {error.strerror or error}") from error

    def place(self, name: str, first_row: int, rows: int, frame: int | None) -> Place:
        shape, kind = self.layout[name]
        lead = () if frame is None else (frame,)
        if first_row + rows > shape[len(lead)] and rows:
            raise IndexError(f"{name} has no row {first_row + rows - 1}")
        before = (first_row + (frame * shape[1] if frame else 0)) * math.prod(shape[len(lead) + 1 :])
        offset = self._offsets[name] + before * np.dtype(kind).itemsize
        return Place(name, (*lead, slice(first_row, first_row + rows)), offset)

    def write(self, name: str, first_row: int, array: np.ndarray, frame: int | None = None) -> None:
        """Write this rank's rows, which may be none, of a dataset or of one frame of it."""
        shape, kind = self.layout[name]
        row_shape = shape[1 if frame is None else 2 :]
        array = np.ascontiguousarray(array, kind).reshape(len(array), *row_shape)
        first_row, row_size = int(first_row), math.prod(row_shape)
        self._sums[key_of(name, frame)] += checksum(array, first_row * row_size)
        self._put(name, first_row, array, frame)

    def _put(self, name: str, first_row: int, array: np.ndarray, frame: int | None = None) -> None:
        at_once, done = max(1, MAX_WRITE // max(1, array.itemsize * math.prod(array.shape[1:]))), 0
        while self.comm.allreduce(int(done < len(array))):
            part = array[done : done + at_once]
            place = self.place(name, first_row + done, len(part), frame)
            self._guarded(partial(self._driver.write, place, part))
            done += len(part)

    def write_from_root(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Write whole small datasets, of which every rank has a copy."""
        for name, array in arrays.items():
            self.write(name, 0, array if self.comm.rank == 0 else array[:0])

    def sync(self) -> None:
        """Store the checksums of all that is written, and wait until it is on the disk."""
        values = summed(self.comm, np.array([self._sums[key] % MODULUS for key in self._keys], np.uint64))
        table = np.rec.fromarrays([[key.encode() for key in self._keys], values], self.layout["checksums"][1])
        self._put("checksums", 0, table if self.comm.rank == 0 else table[:0])
        self._guarded(self._driver.sync)

    def close(self) -> None:
        self._guarded(self._driver.close)

    def move(self, target: Path, *, reopen: bool = False) -> None:
        """Sync and close the file, and give it its name in one atomic step."""
        self.sync()
        self.close()
        self._guarded(lambda: _rename(self.path, target), on_root)
        self.path = target
        if reopen:
            self._driver = self._guarded(lambda: open_driver(target, self.comm))

    @contextmanager
    def or_discard(self) -> Iterator[None]:
        """Remove the temporary file if the block fails."""
        try:
            yield
        except BaseException:
            if self.comm.rank == 0 and self.path.suffix == ".tmp":
                self.path.unlink(missing_ok=True)
            if self.comm.size == 1:  # closing is collective, and the other ranks may not have failed
                with suppress(OSError):
                    self._driver.close()
            raise


@contextmanager
def create(path: Path, comm: Comm, attributes: Mapping[str, Any], layout: Layout) -> Iterator[Writer]:
    """A file that appears whole when the block ends, or not at all."""
    writer = Writer(path, comm, attributes, layout)
    with writer.or_discard():
        yield writer
        writer.move(path)
