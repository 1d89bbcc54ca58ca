"""`ensemble.h5`: every finished run without its particles. Each rank reads and writes a block of the runs."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from mpispp.ensemble.locks import Claim
from mpispp.ensemble.resources import check_output
from mpispp.ensemble.survey import listing, stamp
from mpispp.ensemble.units import counted
from mpispp.errors import InputError, RunError
from mpispp.model import MAX_PARTICLES
from mpispp.observables import OBSERVABLES, size_edges
from mpispp.parallel import Comm, on_root, share, together
from mpispp.storage.files import open_file, read_all_checked
from mpispp.storage.layout import KINDS, Layout
from mpispp.storage.writer import Writer, create

ENSEMBLE = "ensemble.h5"
_BATCH_BYTES = 2**25  # read by a rank between two writes
_LEFT_OUT = ("format_version", "kind", "command")
_BLOCKS = [f"clusters/{name}" for name in ("first_step", "samples", *KINDS)]
_LONG = 2000  # runs on a rank from which collecting deserves a note


class _Replaced(RunError):
    """A run was extended between the two passes over its file."""


class _Entry(NamedTuple):
    facts: dict[str, Any]  # its row of `runs/`
    series: list[str]


def _entry(path: Path) -> _Entry:
    with open_file(path) as file:
        if file.attrs["kind"] != "run":
            raise InputError(f"{path} is not a run file; move it out of {path.parent}")
        facts = {key: value for key, value in file.attrs.items() if key not in _LEFT_OUT}
        facts |= {
            "name": path.stem,
            "samples": len(file["observables/step"]),
            "blocks": len(file["clusters/samples"]),
        }
        encoded = {key: value.encode() if isinstance(value, str) else value for key, value in facts.items()}
        return _Entry(encoded, list(file["observables"]))


def _layout(comm: Comm, entries: Sequence[_Entry], runs: int) -> Layout:
    kinds: dict[str, np.dtype] = {}
    own = (
        {key: np.array([entry.facts[key] for entry in entries]).dtype for key in entries[0].facts}
        if entries
        else {}
    )
    for part in comm.allgather(own):
        kinds |= {key: np.promote_types(kind, kinds.get(key, kind)) for key, kind in part.items()}
    names = {
        name for part in comm.allgather({name for entry in entries for name in entry.series}) for name in part
    }
    samples, blocks = (
        comm.allreduce(sum(entry.facts[key] for entry in entries)) for key in ("samples", "blocks")
    )
    edges = len(
        size_edges(max(comm.allgather(max((entry.facts["particles"] for entry in entries), default=1))))
    )
    layout: Layout = {f"runs/{key}": ((runs,), _text_as_utf8(kind)) for key, kind in sorted(kinds.items())}
    layout |= {
        f"observables/{name}": ((samples,), OBSERVABLES.get(name, np.float64)) for name in sorted(names)
    }
    layout |= {
        name: ((blocks, edges - 1) if name.endswith(KINDS) else (blocks,), np.int64) for name in _BLOCKS
    }
    return layout | {"clusters/edges": ((edges,), np.int64)}


def _text_as_utf8(kind: np.dtype) -> np.dtype:
    return h5py.string_dtype("utf-8", kind.itemsize) if kind.kind == "S" else kind


def _read(output: Path, entries: Sequence[_Entry], layout: Layout) -> dict[str, np.ndarray]:
    """The rows that these runs add to `observables/` and `clusters/`."""
    series = [name for name in layout if name.startswith("observables/")]
    parts = {name: [np.empty((0, *layout[name][0][1:]), layout[name][1])] for name in series + _BLOCKS}
    for facts, own in entries:
        with open_file(output / "runs" / f"{facts['name'].decode()}.h5") as file:
            arrays = read_all_checked(file, [f"observables/{name}" for name in own] + _BLOCKS)
            if file.attrs["steps"] != facts["steps"]:
                raise _Replaced
        for name, rows in parts.items():
            array = arrays[name] if name in arrays else np.full(facts["samples"], np.nan)
            if array.ndim == 2:
                array = np.pad(array, ((0, 0), (0, rows[0].shape[1] - array.shape[1])))
            rows.append(array)
    return {name: np.concatenate(rows) for name, rows in parts.items()}


def _batches(entries: Sequence[_Entry], layout: Layout) -> list[list[_Entry]]:
    batches: list[list[_Entry]] = []
    room = 0
    for entry in entries:
        if room <= 0:
            batches.append([])
            room = _BATCH_BYTES
        batches[-1].append(entry)
        bins = layout["clusters/edges"][0][0]
        room -= 8 * (entry.facts["samples"] * len(entry.series) + entry.facts["blocks"] * len(KINDS) * bins)
    return batches


def _fill(writer: Writer, output: Path, entries: Sequence[_Entry], first_run: int, layout: Layout) -> None:
    comm, batches = writer.comm, _batches(entries, layout)
    for name, (_, kind) in layout.items():
        if name.startswith("runs/"):
            writer.write(
                name,
                first_run,
                np.array([entry.facts[name.removeprefix("runs/")] for entry in entries], kind),
            )
    writer.write_from_root({"clusters/edges": size_edges(MAX_PARTICLES)[: layout["clusters/edges"][0][0]]})
    sample, block = (
        sum(comm.allgather(sum(entry.facts[key] for entry in entries))[: comm.rank])
        for key in ("samples", "blocks")
    )
    for batch in batches + [[]] * (max(comm.allgather(len(batches))) - len(batches)):
        arrays = together(comm, partial(_read, output, batch, layout))
        for name, array in arrays.items():
            writer.write(name, block if name in _BLOCKS else sample, array)
        sample, block = sample + len(arrays["observables/step"]), block + len(arrays["clusters/samples"])


def _sources(output: Path) -> tuple[list[str], str]:
    """The finished runs, and a hash that changes with any of their files."""
    names = listing(output / "runs")
    if not names:
        raise InputError(f"{output} holds no finished run; give the output folder of a job")
    return names, hashlib.sha256(repr([(name, stamp(output, name)) for name in names]).encode()).hexdigest()[
        :16
    ]


def is_current(output: Path) -> bool:
    """Whether the ensemble file opens, and was made from the run files as they are now."""
    with suppress(InputError), open_file(output / ENSEMBLE) as file:
        return bool(file.attrs["sources"] == _sources(output)[1])
    return False


def _write(output: Path, comm: Comm, note: Callable[[str], None]) -> int:
    names, digest = on_root(comm, lambda: _sources(output))
    own = share(len(names), comm)
    if comm.rank == 0 and len(own) > _LONG:
        note(f"collecting {counted(len(names), 'run')} into {output / ENSEMBLE}")
    entries = together(comm, lambda: [_entry(output / "runs" / f"{names[index]}.h5") for index in own])
    layout = _layout(comm, entries, len(names))
    with create(output / ENSEMBLE, comm, {"kind": "ensemble", "sources": digest}, layout) as writer:
        _fill(writer, output, entries, own.start, layout)
    return len(names)


def collect(output: Path, comm: Comm, *, note: Callable[[str], None] = lambda text: None) -> int:
    """Write the ensemble file, and return its number of runs. Collective."""
    claim = Claim(output, "ensemble")
    on_root(comm, lambda: _sources(output))
    on_root(comm, lambda: check_output(output, 0))
    try:
        on_root(comm, claim.wait)
        while True:
            with suppress(_Replaced):
                return _write(output, comm, note)
    finally:
        claim.release()
