"""Whole systems from files and into them."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from mpispp.errors import InputError
from mpispp.parallel import Comm, on_root
from mpispp.storage.initial import read_start
from mpispp.storage.reader import read_checked, read_file, read_on_root, steadily
from mpispp.storage.run import Run
from mpispp.storage.schema import Schema, state_schema
from mpispp.storage.snapshot import read_records, write_particles
from mpispp.storage.writer import Writer
from mpispp.system import System, generate
from mpispp.version import ARITHMETIC_REVISION


def started(run: Run, comm: Comm) -> System:
    """The run at step 0."""
    records = (
        read_start(run, comm) if run.start.digest else generate(run.model, run.key, run.start.source, comm)
    )
    return System(run.model, run.key, comm, records)


def resumed(run: Run, path: Path, comm: Comm) -> System:
    """The run as one of its files left it."""

    def read() -> tuple[int, np.ndarray, np.ndarray]:
        step, switching = read_on_root(
            path, comm, lambda file: (int(file.attrs["steps"]), read_checked(file, "resume/switching"))
        )
        return step, switching, read_records(path, comm)

    step, switching, records = steadily(path, comm, read)
    system = System(run.model, run.key, comm, records, step)
    system.switching[:] = switching
    return system


def revision_notes(path: Path, comm: Comm) -> list[str]:
    """What to tell a user who continues from this file."""
    revision = read_on_root(path, comm, lambda file: int(file.attrs["arithmetic_revision"]))
    if revision == ARITHMETIC_REVISION:
        return []
    return [
        f"{path} was computed with arithmetic revision {revision} and continues with {ARITHMETIC_REVISION}: "
        "its bits will differ from an unbroken run's"
    ]


def state_schema_of(system: System, *, images: bool = False) -> Schema:
    return state_schema(system.model.particles, len(system.geometry.discs), images=images)


def write_state(writer: Writer, system: System) -> None:
    """Fill the datasets of `state_schema_of`."""
    small = {"resume/switching": system.switching, "geometry/discs": system.geometry.discs}
    writer.write_from_root({name: array for name, array in small.items() if name in writer.schema})
    write_particles(writer, system)


def _check_replaceable(path: Path) -> bool:
    with suppress(InputError):
        if read_file(path, lambda file: file.attrs["kind"]) == "state":
            return True
    if path.exists():
        raise InputError(f"{path} exists and is not a saved state; choose another name")
    return True


def save_state(system: System, run: Run, path: Path) -> None:
    """Write the particles and what names their run, without any samples."""
    on_root(system.comm, lambda: _check_replaceable(path))
    attributes = run.attributes | {"kind": "state", "steps": system.step}
    with Writer(path, system.comm, attributes, state_schema_of(system)).or_discard() as writer:
        write_state(writer, system)
        writer.publish(lambda: _check_replaceable(path))
