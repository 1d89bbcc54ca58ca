"""Whole systems from files and into them."""

from contextlib import suppress
from pathlib import Path

from mpispp.errors import InputError
from mpispp.parallel import Comm, on_root
from mpispp.storage.initial import read_start
from mpispp.storage.reader import open_file, read_checked, read_on_root
from mpispp.storage.run import Run
from mpispp.storage.schema import state_layout
from mpispp.storage.snapshot import read_records, write_particles
from mpispp.storage.writer import create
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
    step, switching = read_on_root(
        path, comm, lambda file: (int(file.attrs["steps"]), read_checked(file, "resume/switching"))
    )
    system = System(run.model, run.key, comm, read_records(path, comm), step)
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


def _check_replaceable(path: Path) -> None:
    with suppress(InputError), open_file(path) as file:
        if file.attrs["kind"] == "state":
            return
    if path.exists():
        raise InputError(f"{path} exists and is not a saved state; choose another name")


def save_state(system: System, run: Run, path: Path) -> None:
    """Write the particles and what names their run, without any samples."""
    on_root(system.comm, lambda: _check_replaceable(path))
    attributes = run.attributes | {"kind": "state", "steps": system.step}
    with create(path, system.comm, attributes, state_layout(run.model.particles)) as writer:
        writer.write_from_root({"resume/switching": system.switching})
        write_particles(writer, system.in_order(), run.model.box)
