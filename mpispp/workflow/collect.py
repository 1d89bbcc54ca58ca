"""Keeping `ensemble.h5` in step with the finished runs of an output folder."""

import logging
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mpispp.errors import InputError, RunError
from mpispp.job.job import Job
from mpispp.parallel import SOLO, Comm, on_root
from mpispp.storage.ensemble_file import Replaced, previous_at, write_ensemble
from mpispp.storage.ensemble_index import CODE, Index, Stamps, digest_of
from mpispp.storage.own_observables import Observables, code_of, differs
from mpispp.storage.publish import version_of
from mpispp.storage.reader import read_file, stored_attributes
from mpispp.storage.schema import NOT_MEASURED
from mpispp.storage.writer import Superseded
from mpispp.units import counted
from mpispp.workflow.control import Control
from mpispp.workflow.resources import check_output
from mpispp.workflow.workspace import Workspace

log = logging.getLogger("mpispp")

_LONG = 1000  # new runs on a rank from which collecting deserves a note
_TRIES = 100


class Interrupted(RunError):
    """A signal came. Its name is the text."""


def _collected(workspace: Workspace) -> set[str]:
    """The runs of the ensemble file, if one opens. A stale listing may miss them."""
    with suppress(InputError):
        names = read_file(workspace.ensemble, lambda file: file["runs/name"].asstr()[()].tolist())
        return {name for name in names if re.fullmatch(r"[\w.+-]+", name)}
    return set()


def is_current(output: Path, known: Collection[str] = ()) -> bool:
    """Whether the ensemble file is whole, has the `known` runs, and comes from the files as they are."""
    workspace = Workspace(output)
    version, collected = version_of(workspace.ensemble), _collected(workspace)
    with suppress(InputError, Replaced):
        if collected.issuperset(known):
            sources = read_file(workspace.ensemble, stored_attributes).get("sources")
            if sources == digest_of(stamps := workspace.stamps(collected)):
                return previous_at(workspace.ensemble, version, stamps, SOLO).runs is not None
    return False


def check_collectable(output: Path, known: Collection[str] = ()) -> None:
    if not Workspace(output).finished_names(known):
        raise InputError(f"{output} holds no finished run; give the output folder of a job")
    check_output(output, 0)


def _look(workspace: Workspace, known: Collection[str]) -> tuple[tuple[int, ...], Stamps]:
    version = version_of(workspace.ensemble)
    if not (stamps := workspace.stamps([*known, *_collected(workspace)])):
        check_collectable(workspace.root, known)
        raise Replaced
    return version, stamps


def collect(output: Path, comm: Comm, control: Control, known: Collection[str] = ()) -> int:
    """Bring the ensemble file up to date, and return its number of runs. Collective.

    `known` are names of runs that may be too new for a listing.
    """
    workspace = Workspace(output)

    def pace(things: Iterable[Any]) -> Iterator[Any]:
        for thing in things:
            if signal := control.signal():
                raise Interrupted(signal)
            yield thing

    for _ in range(_TRIES):
        with suppress(Replaced, Superseded):
            version, stamps = on_root(comm, lambda: _look(workspace, known))
            previous = previous_at(workspace.ensemble, version, stamps, comm)
            unchanged = int(previous.runs.unchanged(stamps).sum()) if previous.runs else 0
            if comm.rank == 0 and len(stamps) - unchanged > _LONG * comm.size:
                log.info(f"collecting {counted(len(stamps) - unchanged, 'run')} into {workspace.ensemble}")
            if not len(stamps) == unchanged == len(previous.runs or ()):
                files = {name: workspace.run_file(name) for name in stamps}
                if (kept := write_ensemble(previous, files, stamps, comm, pace)) and comm.rank == 0:
                    log.warning(
                        f"the old {previous.path.name} may hold results that runs/ lacks; it is now {kept}"
                    )
            return len(stamps)
    raise RunError(f"the files in {output} keep changing while they are collected; try again later")


def observable_notes(job: Job, observables: Observables) -> list[str]:
    """Where the collected runs of a job do not have these observables as they are now, and what to do."""
    if not observables:
        return []
    index = read_file(Workspace(job.output).ensemble, partial(Index.of_ensemble_file, stamps={}))
    own = index.select(np.isin(index["runs/name"], [run.name.encode() for run in job.runs]))
    notes, stored = [], own.under(CODE)
    for name, observe in observables.items():
        codes, code = stored.get(name, np.full(len(own), NOT_MEASURED)).tolist(), code_of(observe)
        lacking = codes.count(NOT_MEASURED)
        other = sum(differs(each, code) for each in codes if each != NOT_MEASURED)
        for runs, fault in (
            (lacking, "was not measured"),
            (other, "was not measured throughout by its present code"),
        ):
            if runs:
                notes.append(
                    f"the observable {name} {fault} in {counted(runs, 'stored run')}. To get it, "
                    f"give the job another output, or delete their files in {job.output / 'runs'}: "
                    "the same steps are then computed again"
                )
    return notes
