"""Keeping `ensemble.h5` in step with the finished runs of an output folder."""

import hashlib
import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpispp.errors import InputError, RunError
from mpispp.parallel import Comm, on_root
from mpispp.storage.ensemble_file import Replaced, write_ensemble
from mpispp.storage.reader import open_file
from mpispp.units import counted
from mpispp.workflow.control import Control
from mpispp.workflow.resources import check_output
from mpispp.workflow.workspace import Workspace

log = logging.getLogger("mpispp")

ENSEMBLE = "ensemble.h5"
_LONG = 1000  # runs on a rank from which collecting deserves a note


class Interrupted(RunError):
    """A signal came. Its name is the text."""


def _sources(output: Path) -> tuple[list[str], str]:
    """The finished runs, and a hash that changes with any of their files."""
    workspace = Workspace(output)
    names = workspace.finished_names()
    stamps = [(name, workspace.stamp(name)) for name in names]
    return names, hashlib.sha256(repr(stamps).encode()).hexdigest()[:16]


def is_current(output: Path) -> bool:
    """Whether the ensemble file opens, and was made from the run files as they are now."""
    with suppress(InputError), open_file(output / ENSEMBLE) as file:
        return bool(file.attrs["sources"] == _sources(output)[1])
    return False


def check_collectable(output: Path) -> None:
    if not Workspace(output).finished_names():
        raise InputError(f"{output} holds no finished run; give the output folder of a job")
    check_output(output, 0)


def collect(output: Path, comm: Comm, control: Control) -> int:
    """Write the ensemble file, and return its number of runs. Collective."""

    def pace(files: Iterable[Any]) -> Iterator[Any]:
        for file in files:
            if signal := control.signal():
                raise Interrupted(signal)
            yield file

    while True:
        names, digest = on_root(comm, lambda: _sources(output))
        if comm.rank == 0 and len(names) > _LONG * comm.size:
            log.info(f"collecting {counted(len(names), 'run')} into {output / ENSEMBLE}")
        with suppress(Replaced):
            sources = [output / "runs" / f"{name}.h5" for name in names]
            kept = write_ensemble(output / ENSEMBLE, sources, digest, comm, pace)
            if kept and comm.rank == 0:
                log.warning(f"the old {ENSEMBLE} may hold results that runs/ lacks; it is now {kept}")
            return len(names)
