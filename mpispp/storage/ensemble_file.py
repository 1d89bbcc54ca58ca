"""Writing `ensemble.h5`: runs end to end, of which each rank reads and writes one block.

Opening a run file takes as long as copying a hundred runs, so the runs whose files have not changed come from
the previous ensemble file. Any number of collectors may work at once. Each lists the runs after it has looked
at that file, and replaces only that very file, so an older list never replaces a newer one.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import count, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from mpispp.errors import InputError, RunError
from mpispp.observables import OBSERVABLES, size_edges
from mpispp.parallel import Comm, chunks, on_root, together
from mpispp.storage.ensemble_index import CODE, SHAPE, STAMPS, Index, Stamps, digest_of
from mpispp.storage.publish import link_or_move, version_of
from mpispp.storage.reader import BLOCK_DATASETS, Damaged, Missing, read_file, stored_samples
from mpispp.storage.schema import FIRST_OBSERVABLES, KINDS, NOT_MEASURED, Schema
from mpispp.storage.snapshot import verify_datasets
from mpispp.storage.writer import Writer

_BATCH_BYTES = 2**24  # read by a rank between two writes
_OPENING_BYTES = 2**21  # that can be copied in the time that opening a run file takes

Pace = Callable[[Iterable[Any]], Iterator[Any]]  # passes on the things that a rank is about to read


class Replaced(RunError):
    """A file changed while it was being collected. Another try will see the new one."""


class Previous(NamedTuple):
    """The ensemble file that is to be replaced."""

    path: Path
    version: tuple[int, ...]  # empty if there is none
    runs: Index | None  # None if there is none, or it cannot be used

    def holds_more_than(self, index: Index) -> bool:
        if not self.runs:
            return bool(self.version)
        steps = dict(zip(index.names, index["runs/steps"].tolist(), strict=True))
        held = zip(self.runs.names, self.runs["runs/steps"].tolist(), strict=True)
        return any(steps.get(name, -1) < reached for name, reached in held)

    def check(self) -> None:
        if version_of(self.path) != self.version:
            raise Replaced


def _series_schema(index: Index) -> Schema:
    """The datasets with a row for each sample or block."""
    bins, shapes = len(size_edges(int(index["runs/particles"].max()))) - 1, index.under(SHAPE)
    rows: Schema = {}
    for name in sorted([*FIRST_OBSERVABLES, *index.under(CODE)]):
        row = shapes[name].max(axis=0).tolist() if name in shapes else ()
        rows[f"observables/{name}"] = row, OBSERVABLES.get(name, np.float64)
    rows |= {name: ((bins,) if name.endswith(KINDS) else (), np.int64) for name in BLOCK_DATASETS}
    return {name: ((int(index.offsets(name)[-1]), *row), kind) for name, (row, kind) in rows.items()}


def _lay(source: np.ndarray, target: np.ndarray) -> None:
    """Copy rows that may be padded to another shape, into the corner that both shapes have."""
    axes = max(source.ndim, target.ndim)
    source, target = (array[..., *[None] * (axes - array.ndim)] for array in (source, target))
    corner = tuple(map(slice, np.minimum(source.shape, target.shape)))
    target[corner] = source[corner]


class _Copier:
    """Fills the rows of runs, from the previous ensemble file where `rows` is not -1, else from their own."""

    def __init__(self, index: Index, files: Mapping[str, Path], previous: Previous, rows: np.ndarray) -> None:
        self.index, self.files, self.previous, self.rows = index, files, previous, rows
        self.schema, self.names = _series_schema(index), index.names
        self.offsets = {name: index.offsets(name) for name in self.schema}
        old = previous.runs or Index()
        self.old_offsets = {name: old.offsets(name) for name in self.schema if old}
        # Whether a run can be copied in one piece with the one before it.
        self.follows = (np.diff(rows) == 1) & (rows[:-1] >= 0)
        for name in (index.under(SHAPE) | old.under(SHAPE)).keys() & index.under(CODE).keys():
            self.follows &= ~np.diff(index[CODE + name] == NOT_MEASURED)

    def batches(self, comm: Comm) -> list[range]:
        """This rank's runs. Writes are collective, so all ranks have as many batches, some empty."""
        size = sum(
            np.diff(self.offsets[name]) * (8 * math.prod(shape[1:]))
            for name, (shape, _) in self.schema.items()
        )
        time = np.cumsum(size + (self.rows < 0) * _OPENING_BYTES)
        first, end = np.searchsorted(
            time * comm.size, time[-1] * np.array([comm.rank, comm.rank + 1]), "right"
        )
        filled = np.cumsum(np.asarray(size)[first:end]) // _BATCH_BYTES
        cuts = [first, *(first + 1 + np.flatnonzero(np.diff(filled))), end]
        own = [range(*ends) for ends in pairwise(cuts)]
        return own + [range(0)] * (max(comm.allgather(len(own))) - len(own))

    def read(self, runs: range, pace: Pace) -> dict[str, np.ndarray]:
        arrays = {}
        for name, (shape, kind) in self.schema.items():
            rows = self.offsets[name][runs.stop] - self.offsets[name][runs.start]
            arrays[name] = np.full((rows, *shape[1:]), np.nan if kind is np.float64 else 0, kind)

        def lay(found: Mapping[str, np.ndarray], first: int, end: int) -> None:
            for name in found.keys() & arrays.keys():
                offsets = self.offsets[name]
                low, high = offsets[[first, end]] - offsets[runs.start]
                _lay(found[name], arrays[name][low:high])

        rows = self.rows[runs.start : runs.stop]
        breaks = np.flatnonzero(~self.follows[runs.start : runs.stop - 1]) + 1
        stretches = list(pairwise([runs.start, *(runs.start + breaks), runs.stop])) if runs else []

        def copy(file: h5py.File) -> None:
            datasets = {name: file[name] for name in self.schema if name in file}
            for first, end in pace(stretch for stretch in stretches if self.rows[stretch[0]] >= 0):
                ends = [self.rows[first], self.rows[end - 1] + 1]
                spans = {name: slice(*offsets[ends]) for name, offsets in self.old_offsets.items()}
                lay({name: dataset[spans[name]] for name, dataset in datasets.items()}, first, end)

        if (rows >= 0).any():
            read_file(self.previous.path, copy)
            self.previous.check()
        for run in pace(runs.start + np.flatnonzero(rows < 0)):
            lay(read_file(self.files[self.names[run]], partial(self._samples, run)), run, run + 1)
        return arrays

    def _samples(self, run: int, file: h5py.File) -> dict[str, np.ndarray]:
        if file.attrs["steps"] != self.index["runs/steps"][run]:
            raise Replaced
        return stored_samples(file)


def previous_at(path: Path, version: tuple[int, ...], stamps: Stamps, comm: Comm) -> Previous:
    """The file whose `version_of` was taken before the stamps were, checked through. Collective."""

    def read(file: h5py.File) -> tuple[Index, list[str]]:
        series = [f"observables/{name}" for name in {*FIRST_OBSERVABLES, *file["observables"]}]
        return Index.of_ensemble_file(file, stamps), sorted([*series, *BLOCK_DATASETS])

    previous = Previous(path, version, None)
    with suppress(InputError):
        if version:
            index, series = on_root(comm, lambda: read_file(path, read))
            verify_datasets(path, comm, series)
            previous = previous._replace(runs=index)
    on_root(comm, previous.check)
    return previous


def _set_aside(path: Path) -> Path:
    """Give an old file another name: it may be the only copy of some results."""
    for number in count(1):
        other = path.with_stem(f"{path.stem}-old{number}")
        try:
            link_or_move(path, other)
        except FileExistsError:
            if not other.samefile(path):
                continue
        break
    return other


def write_ensemble(
    previous: Previous, files: Mapping[str, Path], stamps: Stamps, comm: Comm, pace: Pace
) -> Path | None:
    """Replace the file, and return the old one's new path if it was worth keeping. Collective.

    A first pass over the new run files finds the shapes, and a second copies the data.
    """
    old = previous.runs or Index()
    kept = old.select(unchanged := old.unchanged(stamps))
    old_rows = dict(zip(kept.names, np.flatnonzero(unchanged).tolist(), strict=True))
    new = [name for name in stamps if name not in old_rows][comm.rank :: comm.size]

    def indexed(names: list[str]) -> Index:
        read = Index.of_run_file
        return Index.joined(read_file(files[name], partial(read, stamp=stamps[name])) for name in pace(names))

    try:
        own = together(comm, lambda: Index.joined(indexed(new[part]) for part in chunks(len(new), 1000)))
        index = Index.joined([kept, *comm.allgather(own)])
        small = index.datasets() | {"clusters/edges": size_edges(int(index["runs/particles"].max()))}
        rows = np.array([old_rows.get(name, -1) for name in index.names])
        return _write(_Copier(Index(small), files, previous, rows), stamps, comm, pace)
    except (Missing, Damaged) as error:
        on_root(comm, previous.check)
        if isinstance(error, Missing) and on_root(comm, lambda: not all(map(Path.exists, files.values()))):
            raise Replaced from error
        raise


def _write(copier: _Copier, stamps: Stamps, comm: Comm, pace: Pace) -> Path | None:
    previous, small, aside = copier.previous, copier.index.columns, []

    def may_replace() -> bool:
        if version_of(previous.path) != previous.version:
            return False
        if previous.holds_more_than(copier.index):
            aside.append(_set_aside(previous.path))
        return True

    schema = {name: (array.shape, array.dtype) for name, array in small.items()} | copier.schema
    attributes = {"kind": "ensemble", "sources": digest_of(stamps)}
    labels = {"runs": {STAMPS: np.array([stamps[name] for name in copier.names], np.int64)}}
    with Writer(previous.path, comm, attributes, schema, labels=labels).or_discard() as writer:
        writer.write_from_root(small)
        for runs in copier.batches(comm):
            for name, array in together(comm, partial(copier.read, runs, pace)).items():
                writer.write(name, copier.offsets[name][runs.start], array)
        if not writer.publish(may_replace):
            raise Replaced
    return on_root(comm, lambda: aside[-1] if aside else None)
