"""The ranks of a communicator write one HDF5 file together, each its own rows."""

import errno
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mpispp.errors import RunError
from mpispp.parallel import Comm, on_root, summed, together
from mpispp.storage.checksums import MODULUS, as_table, checksum, key_of
from mpispp.storage.drivers import Place, open_driver, plain_errors
from mpispp.storage.publish import publish, token
from mpispp.storage.schema import Schema, is_framed
from mpispp.storage.skeleton import Labels, create_skeleton

MAX_WRITE = 2**30  # bytes in one call: MPI libraries before MPI-4 count them in 32 bits
T = TypeVar("T")


class Superseded(RunError):
    """Another launch cleared this writer's file away. A new writer can carry on from what is stored."""


def _checksum_keys(schema: Schema) -> list[str]:
    return [
        key_of(name, frame)
        for name, (shape, _) in schema.items()
        for frame in (range(shape[0]) if is_framed(name) else [None])
    ]


class Writer:
    """A file that will become `target`, under a name that no other writer has. Every method is collective."""

    def __init__(
        self,
        target: Path,
        comm: Comm,
        attributes: Mapping[str, Any],
        schema: Schema,
        *,
        labels: Labels | None = None,
        path: Path | None = None,
    ) -> None:
        self.target, self.comm, self._keys = target, comm, _checksum_keys(schema)
        self.path: Path = comm.bcast(path or target.with_name(f"{target.name}.{token()}.tmp"))
        row = as_table({max(self._keys, key=lambda key: len(key.encode())): 0}).dtype
        self.schema: Schema = schema | {"checksums": ((len(self._keys),), row)}
        self._sums: Counter[str] = Counter()
        self._sizes = {name: math.prod(shape) for name, (shape, _) in schema.items()}
        self._written = dict.fromkeys(schema, 0)  # elements, by this rank
        self._is_open = False

        def begin() -> dict[str, int]:
            for folder in {self.path.parent, target.parent}:
                folder.mkdir(parents=True, exist_ok=True)
            with self.or_discard(), plain_errors():
                return create_skeleton(self.path, attributes, self.schema, labels or {})

        self._offsets: dict[str, int] = {}
        self._offsets = self._guarded(begin, on_root)
        with self.or_discard():
            self._driver = self._guarded(lambda: open_driver(self.path, comm))
        self._is_open = True

    def _guarded(self, work: Callable[[], T], how: Callable[[Comm, Callable[[], T]], T] = together) -> T:
        try:
            return how(self.comm, work)
        except OSError as error:
            # MPI-IO gives no error number, so look whether the file is still there.
            gone = self._offsets and self.comm.bcast(self.comm.rank == 0 and not self.path.exists())
            kind = Superseded if gone or error.errno == errno.ESTALE else RunError
            raise kind(f"cannot write {self.target}: {error.strerror or error}") from error

    def place(self, name: str, first_row: int, rows: int, frame: int | None) -> Place:
        shape, kind = self.schema[name]
        lead = () if frame is None else (frame,)
        if first_row + rows > shape[len(lead)] and rows:
            raise IndexError(f"{name} has no row {first_row + rows - 1}")
        before = (first_row + (frame * shape[1] if frame else 0)) * math.prod(shape[len(lead) + 1 :])
        offset = self._offsets[name] + before * np.dtype(kind).itemsize
        return Place(name, (*lead, slice(first_row, first_row + rows)), offset)

    def write(self, name: str, first_row: int, array: np.ndarray, frame: int | None = None) -> None:
        """Write this rank's rows, which may be none, of a dataset or of one frame of it."""
        shape, kind = self.schema[name]
        row_shape = shape[1 if frame is None else 2 :]
        array = np.ascontiguousarray(array, kind).reshape(len(array), *row_shape)
        first_row, row_size = int(first_row), math.prod(row_shape)
        self._sums[key_of(name, frame)] += checksum(array, first_row * row_size)
        self._written[name] += array.size
        self._put(name, first_row, array, frame)

    def _put(self, name: str, first_row: int, array: np.ndarray, frame: int | None = None) -> None:
        at_once, done = max(1, MAX_WRITE // max(1, array.itemsize * math.prod(array.shape[1:]))), 0
        while self.comm.allreduce(int(done < len(array))):
            part = array[done : done + at_once]
            place = self.place(name, first_row + done, len(part), frame)
            self._guarded(partial(self._driver.write, place, part))
            done += len(part)

    def write_from_root(self, arrays: Mapping[str, np.ndarray], frame: int | None = None) -> None:
        """Write whole small datasets, or a frame of each, as rank 0 has them."""
        for name, array in arrays.items():
            self.write(name, 0, array if self.comm.rank == 0 else np.empty(0), frame)

    def sync(self) -> None:
        """Store the checksums of all that is written, and wait until it is on the disk under its own name."""
        values = summed(self.comm, np.array([self._sums[key] % MODULUS for key in self._keys], np.uint64))
        table = as_table(dict(zip(self._keys, values.tolist(), strict=True)))
        self._put("checksums", 0, table if self.comm.rank == 0 else table[:0])
        self._guarded(self._driver.sync)
        self._guarded(self.path.stat, on_root)

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            self._guarded(self._driver.close)

    def publish(self, may_replace: Callable[[], bool]) -> list[int] | None:
        """Make the file the target, unless one is there and rank 0's `may_replace` says no.

        Return the size and time of the published file, or None. Its own name is gone either way.
        """
        written = summed(self.comm, np.array(list(self._written.values()), np.int64)).tolist()
        for (name, size), count in zip(self._sizes.items(), written, strict=True):
            if count != size:  # the rest would read as zeros
                raise AssertionError(f"{self.path} has {count} of the {size} values of {name}")
        self.sync()
        self.close()

        def rename() -> list[int] | None:
            status = self.path.stat()
            published = publish(self.path, self.target, may_replace)
            with suppress(OSError):
                self.path.unlink()
            return [status.st_size, status.st_mtime_ns] if published else None

        return self._guarded(rename, on_root)

    @contextmanager
    def or_discard(self) -> Iterator["Writer"]:
        """Remove the file if the block fails."""
        try:
            yield self
        except BaseException:
            if self.comm.rank == 0:
                with suppress(OSError):
                    self.path.unlink()
            if self.comm.size == 1:  # closing is collective, and the other ranks may not have failed
                with suppress(RunError):
                    self.close()
            raise
