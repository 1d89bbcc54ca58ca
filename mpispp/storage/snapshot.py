"""The particles of `final/` or of a frame, written and read by all ranks in blocks of ids."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from mpispp.parallel import Comm, chunks, share, together
from mpispp.particles import Particles, decode, encode
from mpispp.storage.checksums import MODULUS, checksum, key_of
from mpispp.storage.reader import open_file, read_on_root, verify
from mpispp.storage.schema import PARTICLE_FIELDS
from mpispp.storage.writer import Writer


def _names(frame: int | None) -> list[str]:
    return [f"{'final' if frame is None else 'frames'}/{field}" for field in PARTICLE_FIELDS]


def _parts(particles: int, comm: Comm) -> list[range]:
    """This rank's ids in parts, some perhaps empty: every rank has the same number, for collective writes."""
    return [share(particles, comm)[part] for part in chunks(-(-particles // comm.size))]


def write_particles(writer: Writer, ordered: np.ndarray, box: float, frame: int | None = None) -> None:
    """Store the records of `System.in_order`."""
    particles = writer.layout["final/angle"][0][0]
    first = share(particles, writer.comm).start
    for ids in _parts(particles, writer.comm):
        records = ordered[ids.start - first : ids.stop - first]
        for name, array in zip(
            _names(frame), (*decode(records, box), records[:, 3].view(np.uint32)), strict=True
        ):
            writer.write(name, ids.start, array, frame)


def _read(path: Path, ids: range, frame: int | None, sums: Counter[str]) -> list[np.ndarray]:
    rows = (*(() if frame is None else (frame,)), slice(ids.start, ids.stop))
    with open_file(path) as file:
        arrays = [file[name][rows] for name in _names(frame)]
    for name, array in zip(_names(frame), arrays, strict=True):
        sums[key_of(name, frame)] += checksum(array, ids.start * math.prod(array.shape[1:]))
    return arrays


def read_parts(
    path: Path, comm: Comm, particles: int, frame: int | None = None
) -> Iterator[tuple[range, list[np.ndarray]]]:
    """This rank's ids and their four fields, part by part. Damage is raised at the end, on all ranks."""
    sums: Counter[str] = Counter()
    for ids in _parts(particles, comm):
        yield ids, together(comm, partial(_read, path, ids, frame, sums))
    totals = {key: comm.allreduce(value) % MODULUS for key, value in sums.items()}
    read_on_root(path, comm, lambda file: verify(file, totals))


def read_records(path: Path, comm: Comm) -> np.ndarray:
    """The records of this rank's share of a run file's final particles. They are fractions of the box."""
    particles, box = read_on_root(path, comm, lambda file: (int(file.attrs["particles"]), file.attrs["box"]))
    own = share(particles, comm)
    records = np.empty((len(own), 4), np.int32)
    for ids, arrays in read_parts(path, comm, particles):
        with np.errstate(all="ignore"):  # damaged values are reported after the last part
            records[ids.start - own.start : ids.stop - own.start] = encode(
                Particles(*arrays[:3]), ids.start, box
            )
    return records


def copy_frame(path: Path, writer: Writer, frame: int) -> None:
    for ids, arrays in read_parts(path, writer.comm, writer.layout["final/angle"][0][0], frame):
        for name, array in zip(_names(frame), arrays, strict=True):
            writer.write(name, ids.start, array, frame)
