"""Starts from files: a run file's final particles, or a table."""

import hashlib
from pathlib import Path

import h5py
import numpy as np

from mpispp.errors import InputError
from mpispp.identity import STARTS, Start
from mpispp.parallel import Comm, Solo, share, together
from mpispp.particles import Particles, encode
from mpispp.storage.checksums import checksum
from mpispp.storage.reader import open_file, stored_checksums, stored_run
from mpispp.storage.run import Run
from mpispp.storage.snapshot import read_parts, read_records
from mpispp.storage.start_tables import read_table


def _start(source: str, count: int, facts: list[float]) -> Start:
    return Start(source, hashlib.sha256(repr([count, *facts]).encode()).hexdigest()[:16], count)


def start_of(source: str, particles: Particles) -> Start:
    """The start that these particles are."""
    position, angle, state = particles
    return _start(source, len(state), [checksum(position + 0.0), checksum(angle + 0.0), checksum(state)])


def _start_in_run_file(source: str) -> Start:
    with open_file(Path(source)) as file:
        model, checksums = stored_run(file).model, stored_checksums(file)
        return _start(
            source, model.particles, [model.box, *(checksums[f"final/{key}"] for key in Particles._fields)]
        )


def _is_run_file(path: Path) -> bool:
    return path.suffix == ".h5" or h5py.is_hdf5(path)


def resolve_start(text: str) -> Start:
    """The start that a job names. A file is read through, so that a broken one is refused before any work."""
    path = Path(text)
    if text in STARTS:
        return Start(text)
    if not path.is_file():
        raise InputError(f'start = "{text}" is neither a file nor one of {", ".join(STARTS)}')
    if not _is_run_file(path):
        return start_of(text, read_table(path))
    start = _start_in_run_file(text)
    for _ in read_parts(path, Solo(), start.particles or 0):
        pass
    return start


def own_records(particles: Particles, comm: Comm, box: float) -> np.ndarray:
    """This rank's share of particles that every rank has."""
    ids = share(len(particles.state), comm)
    return encode(Particles(*(field[ids.start : ids.stop] for field in particles)), ids.start, box)


def read_start(run: Run, comm: Comm) -> np.ndarray:
    """The records of this rank's share of a start file. Collective."""
    source, model = run.start.source, run.model

    def table_records() -> np.ndarray | None:
        table = None if _is_run_file(Path(source)) else read_table(Path(source))
        if (_start_in_run_file(source) if table is None else start_of(source, table)) != run.start:
            raise InputError(f"{source} changed while the job was running; start the job again")
        return None if table is None else own_records(table, comm, model.box)

    records = together(comm, table_records)
    return read_records(Path(source), comm) if records is None else records
