"""Starts that a user gives: a run file's final particles, a table or arrays, and their place in a new box."""

import hashlib
import logging
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpispp.errors import InputError
from mpispp.geometry import Geometry
from mpispp.identity import STARTS, Start
from mpispp.parallel import SOLO, Comm, chunks, share, together
from mpispp.particles import Particles, encode
from mpispp.storage.checksums import checksum
from mpispp.storage.reader import read_on_root, stored_checksums, stored_run
from mpispp.storage.run import Run
from mpispp.storage.snapshot import read_parts, read_records
from mpispp.storage.start_tables import Placed, read_table
from mpispp.tables import tell

ARRAYS = "arrays"  # the source of a start that is in no file
_MANY = 50  # particles, whose extent says something about the box that they came from
_log = logging.getLogger("mpispp")


@dataclass(frozen=True)
class HeldStart(Start):
    """A start that carries its particles."""

    placed: Placed | None = field(default=None, compare=False, repr=False)


def _digest(count: int, sides: tuple[float, float] | None, checksums: list[int]) -> str:
    """Part of the names of stored runs: it must stay the same in every release."""
    facts = [count, *dict.fromkeys(sides or ()), *checksums]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _digest_of(placed: Placed) -> str:
    position, angle, state = placed.particles
    return _digest(len(state), placed.sides, [*map(checksum, (position + 0.0, angle + 0.0, state))])


def held_start(placed: Placed) -> HeldStart:
    return HeldStart(ARRAYS, _digest_of(placed), len(placed.particles.state), placed)


def _start_in_run_file(path: Path, file: h5py.File) -> Start:
    model, checksums = stored_run(file).model, stored_checksums(file)
    sums = [checksums[f"final/{key}"] for key in Particles._fields]
    return Start(str(path), _digest(model.particles, model.sides, sums), model.particles)


def _is_run_file(path: Path) -> bool:
    return path.suffix == ".h5" or h5py.is_hdf5(path)


def examine_start(source: Any) -> tuple[Start, Placed | None]:
    """The start, and its particles if it is a table. A file is read through, so a broken one is refused."""
    if isinstance(source, str) and source in STARTS:
        return Start(source), None
    if not isinstance(source, str | os.PathLike):
        tell((placed := read_table(source)).messages)
        return held_start(placed), placed
    if not os.path.isfile(text := os.fspath(source)):
        raise InputError(f'start = "{text[:255]}" is neither a file nor one of {", ".join(STARTS)}')
    if not _is_run_file(path := Path(text)):
        tell((placed := read_table(path)).messages)
        return Start(text, _digest_of(placed), len(placed.particles.state)), placed
    start = read_on_root(path, SOLO, lambda file: _start_in_run_file(path, file))
    for _ in read_parts(path, SOLO, start.particles or 0):
        pass
    return Start(text, start.digest, start.particles), None


def resolve_start(source: Any) -> Start:
    return examine_start(source)[0]


def _positions(placed: Placed, geometry: Geometry, rows: slice = slice(None)) -> np.ndarray:
    """Stretched to the box, if they came with one of their own."""
    position = placed.particles.position[rows]
    if placed.sides in (None, geometry.sides):
        return position
    with np.errstate(over="ignore"):
        return np.nan_to_num(position / placed.sides * geometry.sides)


def check_fit(source: str, placed: Placed, geometry: Geometry) -> None:
    """Refuse particles beyond a wall, and say where the box changes their distances."""
    position, box = _positions(placed, geometry), "{:g} by {:g}".format(*geometry.sides)
    try:
        geometry.check(position)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if placed.sides and placed.sides != (1, 1) and not np.allclose(placed.sides, geometry.sides, rtol=1e-5):
        _log.info("%s: its box of %g by %g is stretched to %s", source, *placed.sides, box)
    spans = position.max(axis=0) / 2 - position.min(axis=0) / 2
    if not placed.sides and (spans > 0.501 * np.array(geometry.sides)).any():
        _log.warning(
            "%s: the particles span %g by %g, and are wrapped into a box of %s; if they should fill it "
            "once, change density or aspect, or give them as fractions labelled x/L and y/L",
            *(source, *(2 * float(span) for span in spans), box),
        )
    elif not placed.sides and len(position) >= _MANY and _fills_a_corner(position, geometry):
        _log.info(
            "%s: the particles fill only %g by %g of a box of %s; to spread them over it, give them as "
            "fractions labelled x/L and y/L",
            *(source, *position.max(axis=0), box),
        )


def _fills_a_corner(position: np.ndarray, geometry: Geometry) -> bool:
    """As the particles of a smaller box do."""
    low, high = position.min(axis=0), position.max(axis=0)
    return bool(np.all((abs(low) < 0.1 * high) & (high > 1) & (high < 0.85 * np.array(geometry.sides))))


def _inside(records: np.ndarray, geometry: Geometry) -> np.ndarray:
    """A particle on the far wall moves just inside it."""
    for axis in np.flatnonzero(geometry.walled):
        column = records[:, axis].view(np.uint32)
        np.minimum(column, geometry.extent[axis] - 1, out=column)
    return records


def _own_records(placed: Placed, geometry: Geometry, comm: Comm) -> np.ndarray:
    ids = share(len(placed.particles.state), comm)
    rows, (_, angle, state) = slice(ids.start, ids.stop), placed.particles
    own = Particles(_positions(placed, geometry, rows), angle[rows], state[rows])
    return _inside(encode(own, ids.start, geometry.period), geometry)


def _stretched(records: np.ndarray, old: Geometry, new: Geometry) -> np.ndarray:
    """Records are fractions of the period, of which walls take a share that depends on the box."""
    for axis in range(2):
        if old.extent[axis] != new.extent[axis]:
            column = records[:, axis].view(np.uint32)
            for part in chunks(len(column)):
                column[part] = np.floor(column[part] * (new.extent[axis] / old.extent[axis]))
    return _inside(records, new)


def read_start(run: Run, comm: Comm) -> np.ndarray:
    """The records of this rank's share of a start that has particles. Collective."""
    start, geometry, path = run.start, run.model.geometry, Path(run.start.source)
    changed = InputError(f"{path} changed while the job was running; start the job again")

    def table_records() -> np.ndarray | None:
        if isinstance(start, HeldStart) and start.placed:
            return _own_records(start.placed, geometry, comm)
        if _is_run_file(path):
            return None
        if _digest_of(placed := read_table(path)) != start.digest:
            raise changed
        return _own_records(placed, geometry, comm)

    if (records := together(comm, table_records)) is not None:
        return records
    found, old = read_on_root(
        path, comm, lambda file: (_start_in_run_file(path, file), stored_run(file).model.geometry)
    )
    if found.digest != start.digest:
        raise changed
    return _stretched(read_records(path, comm), old, geometry)
