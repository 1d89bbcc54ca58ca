"""The particles of `final/` or of a frame, written and read by all ranks in blocks of ids."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from mpispp.parallel import SOLO, Comm, chunks, share, summed, together
from mpispp.particles import Particles, decode, encode
from mpispp.storage.checksums import MODULUS, checksum, key_of
from mpispp.storage.reader import read_file, read_on_root, steadily, stored_run, verify
from mpispp.storage.schema import PARTICLE_FIELDS
from mpispp.storage.writer import Writer

if TYPE_CHECKING:  # it imports numba, which reading does not need
    from mpispp.system import System

_AT_ONCE = 2**17  # rows, so that working copies stay small
_FINAL = [f"final/{field}" for field in PARTICLE_FIELDS]

Part = tuple[int | None, range]  # a frame, or None for a dataset without frames; and rows of it


def _shares(rows: int, comm: Comm, at_once: int = _AT_ONCE) -> list[range]:
    """This rank's rows in parts, some perhaps empty: collective writes need as many on every rank."""
    return [share(rows, comm)[part] for part in chunks(-(-rows // comm.size), at_once)]


def write_particles(
    writer: Writer, system: "System", frame: int | None = None, before: np.ndarray | None = None
) -> None:
    """Store the particles, with their images and velocities if the file has a place for them.

    `before` holds the x and y of this rank's records one step earlier. Without it, velocities are zero.
    """
    group, model, ordered = "final" if frame is None else "frames", system.model, system.in_order()
    images = system.images() if f"{group}/image" in writer.schema else None
    first = share(model.particles, writer.comm).start
    for ids in _shares(model.particles, writer.comm):
        rows = slice(ids.start - first, ids.stop - first)
        arrays = (*decode(ordered[rows], model.period), ordered[rows, 3].view(np.uint32))
        for field, array in zip(PARTICLE_FIELDS, arrays, strict=True):
            writer.write(f"{group}/{field}", ids.start, array, frame)
        if images is not None:
            writer.write(f"{group}/image", ids.start, images[rows], frame)
        if f"{group}/velocity" in writer.schema:
            now = ordered[rows, :2]
            move = now - (now if before is None else before[rows])  # int32 wraps to the nearest image
            writer.write(f"{group}/velocity", ids.start, move * (np.array(model.period) / 2**32), frame)


def _read(names: Sequence[str], parts: Sequence[Part], file: h5py.File) -> list[list[np.ndarray]]:
    datasets = [file[name] for name in names]
    places = [(*(() if frame is None else (frame,)), slice(rows.start, rows.stop)) for frame, rows in parts]
    return [[dataset[place] for dataset in datasets] for place in places]


def read_rows(
    path: Path,
    comm: Comm,
    names: Sequence[str],
    rows: int,
    frames: Sequence[int | None] = (None,),
    at_once: int = _AT_ONCE,
) -> Iterator[tuple[Part, list[np.ndarray]]]:
    """This rank's share of datasets of one length, part by part. All ranks raise damage at the end."""
    parts = [(frame, own) for frame in frames for own in _shares(rows, comm, at_once)]
    sums: Counter[str] = Counter()
    for batch in chunks(len(parts), min(max(1, at_once // rows), 1000)):
        found = together(comm, partial(read_file, path, partial(_read, names, parts[batch])))
        for (frame, own), arrays in zip(parts[batch], found, strict=True):
            for name, array in zip(names, arrays, strict=True):
                sums[key_of(name, frame)] += checksum(array, own.start * math.prod(array.shape[1:]))
            yield (frame, own), arrays
    totals = summed(comm, np.array([value % MODULUS for value in sums.values()], np.uint64))
    read_on_root(path, comm, partial(verify, found=dict(zip(sums, totals.tolist(), strict=True))))


def read_parts(path: Path, comm: Comm, particles: int) -> Iterator[tuple[range, list[np.ndarray]]]:
    """This rank's ids of the final particles, and their four fields."""
    return ((ids, arrays) for (_, ids), arrays in read_rows(path, comm, _FINAL, particles))


def verify_datasets(path: Path, comm: Comm, names: Sequence[str]) -> None:
    """Check datasets of any size against their checksums."""
    shapes = read_on_root(path, comm, lambda file: {name: file[name].shape for name in names})
    for rows in sorted({shape[0] for shape in shapes.values()}):
        alike = [name for name in names if shapes[name][0] == rows]
        width = sum(math.prod(shapes[name][1:]) for name in alike)
        for _ in read_rows(path, comm, alike, rows, at_once=max(1, 16 * _AT_ONCE // width)):
            pass


def verify_final(path: Path) -> None:
    """Check the final particles of a file against their checksums."""

    def read() -> None:
        names = read_file(path, lambda file: [f"final/{name}" for name in file["final"]])
        verify_datasets(path, SOLO, sorted({*_FINAL, *names}))

    steadily(path, SOLO, read)


def read_records(path: Path, comm: Comm) -> np.ndarray:
    """The records of this rank's share of a file's final particles. They are fractions of the box."""
    model = read_on_root(path, comm, stored_run).model
    own = share(model.particles, comm)
    records = np.empty((len(own), 4), np.int32)
    for ids, arrays in read_parts(path, comm, model.particles):
        with np.errstate(all="ignore"):  # damaged values are reported after the last part
            records[ids.start - own.start : ids.stop - own.start] = encode(
                Particles(*arrays[:3]), ids.start, model.period
            )
    return records


def read_images(path: Path, comm: Comm, particles: int) -> np.ndarray:
    """The images of this rank's share of a file's final particles."""
    return np.concatenate([arrays[0] for _, arrays in read_rows(path, comm, ["final/image"], particles)])


def copy_frames(path: Path, writer: Writer, name: str, frames: int) -> None:
    """Check the first frames of a dataset, and copy them into a new file."""
    rows, *row = writer.schema[name][0][1:]
    at_once = max(1, 2 * _AT_ONCE // math.prod(row))
    for (frame, own), (array,) in read_rows(path, writer.comm, [name], rows, range(frames), at_once):
        writer.write(name, own.start, array, frame)
