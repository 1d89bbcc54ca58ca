"""The contents of `ensemble.h5`: runs end to end, of which each rank reads and writes one block."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from mpispp.errors import InputError, RunError
from mpispp.observables import OBSERVABLES, size_edges
from mpispp.parallel import Comm, on_root, share, together
from mpispp.storage.reader import open_file, read_all_checked, stored_run
from mpispp.storage.schema import KINDS, Layout
from mpispp.storage.writer import Writer, create

_BATCH_BYTES = 2**25  # read by a rank between two writes
_HISTOGRAMS = [f"clusters/{kind}" for kind in KINDS]
_BLOCKS = ["clusters/first_step", "clusters/samples", *_HISTOGRAMS]


class Replaced(RunError):
    """A run was extended between the two passes over its file."""


class _Entry(NamedTuple):
    path: Path
    row: dict[str, Any]  # of `runs/`
    series: list[str]


Pace = Callable[[Iterable[Any]], Iterator[Any]]  # passes on the files that a rank is about to read


def _entry(path: Path) -> _Entry:
    with open_file(path) as file:
        run = stored_run(file)
        if run.name != path.stem:  # a copy would count as one more replica
            raise InputError(f"{path} holds the run {run.name}; give it that name, or move it elsewhere")
        row = run.attributes | {key: file.attrs[key] for key in ("arithmetic_revision", "program_version")}
        row |= {"name": run.name, "samples": run.samples, "blocks": len(file["clusters/samples"])}
        row = {key: value.encode() if isinstance(value, str) else value for key, value in row.items()}
        return _Entry(path, row, [f"observables/{name}" for name in file["observables"]])


def _column(entries: Sequence[_Entry], key: str) -> list[Any]:
    return [entry.row[key] for entry in entries]


def _column_types(comm: Comm, entries: Sequence[_Entry]) -> dict[str, np.dtype]:
    """Text is as wide as its longest value on any rank."""
    own = {key: np.array(_column(entries, key)).dtype for first in entries[:1] for key in first.row}
    parts = [part for part in comm.allgather(own) if part]
    kinds = {key: np.result_type(*(part[key] for part in parts)) for key in parts[0]}
    return {
        key: h5py.string_dtype("utf-8", kind.itemsize) if kind.kind == "S" else kind
        for key, kind in kinds.items()
    }


def _layout(comm: Comm, entries: Sequence[_Entry], edges: np.ndarray) -> Layout:
    runs = comm.allreduce(len(entries))
    samples, blocks = (comm.allreduce(sum(_column(entries, key))) for key in ("samples", "blocks"))
    series = set().union(*comm.allgather({name for entry in entries for name in entry.series}))
    layout: Layout = {f"runs/{key}": ((runs,), kind) for key, kind in _column_types(comm, entries).items()}
    for name in sorted(series):
        layout[name] = (samples,), OBSERVABLES.get(name.removeprefix("observables/"), np.float64)
    for name in _BLOCKS:
        layout[name] = (blocks, len(edges) - 1) if name in _HISTOGRAMS else (blocks,), np.int64
    return layout | {"clusters/edges": (edges.shape, np.int64)}


def _read(entries: Iterable[_Entry], layout: Layout) -> dict[str, np.ndarray]:
    """The rows that these runs add to `observables/` and `clusters/`."""
    names = [name for name in layout if name.startswith("observables/")] + _BLOCKS
    parts = {name: [np.empty((0, *layout[name][0][1:]), layout[name][1])] for name in names}
    for path, row, series in entries:
        with open_file(path) as file:
            if file.attrs["steps"] != row["steps"]:
                raise Replaced
            arrays = read_all_checked(file, series + _BLOCKS)
        for name in _HISTOGRAMS:
            arrays[name] = np.pad(arrays[name], ((0, 0), (0, layout[name][0][1] - arrays[name].shape[1])))
        for name, rows in parts.items():
            rows.append(arrays[name] if name in arrays else np.full(row["samples"], np.nan))
    return {name: np.concatenate(rows) for name, rows in parts.items()}


def _batches(comm: Comm, entries: Sequence[_Entry], bins: int) -> list[list[_Entry]]:
    """As many on each rank, some perhaps empty, since writes are collective."""
    batches: list[list[_Entry]] = []
    room = 0
    for entry in entries:
        if room <= 0:
            batches.append([])
            room = _BATCH_BYTES
        batches[-1].append(entry)
        room -= 8 * (entry.row["samples"] * len(entry.series) + entry.row["blocks"] * len(KINDS) * bins)
    return batches + [[]] * (max(comm.allgather(len(batches))) - len(batches))


def _before(comm: Comm, rows: int) -> int:
    """The rows of all lower ranks."""
    return sum(comm.allgather(rows)[: comm.rank])


def _fill(writer: Writer, entries: Sequence[_Entry], edges: np.ndarray, pace: Pace) -> None:
    comm, layout = writer.comm, writer.layout
    run = _before(comm, len(entries))
    sample, block = (_before(comm, sum(_column(entries, key))) for key in ("samples", "blocks"))
    writer.write_from_root({"clusters/edges": edges})
    for name in layout:
        if name.startswith("runs/"):
            writer.write(name, run, np.array(_column(entries, name.removeprefix("runs/"))))
    for batch in _batches(comm, entries, len(edges)):
        arrays = together(comm, partial(_read, pace(batch), layout))
        for name, array in arrays.items():
            writer.write(name, block if name in _BLOCKS else sample, array)
        sample += len(arrays["observables/step"])
        block += len(arrays["clusters/samples"])


def _set_aside(path: Path, steps: Mapping[str, int]) -> Path | None:
    """Rename an old file that holds more than these runs: it may be the only copy of some results."""
    with suppress(InputError), open_file(path) as file:
        held = zip(file["runs/name"][()].tolist(), file["runs/steps"][()].tolist(), strict=True)
        if all(steps.get(name.decode(), -1) >= reached for name, reached in held):
            return None
    if not path.exists():
        return None
    names = (path.with_stem(f"{path.stem}-old{number}") for number in count(1))
    return path.rename(next(name for name in names if not name.exists()))


def write_ensemble(path: Path, sources: Sequence[Path], digest: str, comm: Comm, pace: Pace) -> Path | None:
    """Write the file, and return the old one's new path if it was worth keeping. Collective.

    A first pass over the run files finds the shapes, and a second copies the data.
    """
    entries = together(comm, lambda: [_entry(sources[k]) for k in pace(share(len(sources), comm))])
    edges = size_edges(max(comm.allgather(max(_column(entries, "particles"), default=1))))
    layout = _layout(comm, entries, edges)
    steps = chain.from_iterable(comm.allgather(_column(entries, "steps")))
    reached = dict(zip((source.stem for source in sources), steps, strict=True))
    with create(path, comm, {"kind": "ensemble", "sources": digest}, layout) as writer:
        _fill(writer, entries, edges, pace)
        return on_root(comm, lambda: _set_aside(path, reached))
