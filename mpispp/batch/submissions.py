"""What a submission keeps in its folder, and what SLURM knows of its array tasks."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from mpispp.batch import slurm
from mpispp.batch.script import FROZEN_JOB, SCRIPT
from mpispp.job.job import Job, frozen_job
from mpispp.storage import bookkeeping
from mpispp.storage.run import Run
from mpispp.workflow.schedule import shares_of
from mpispp.workflow.workspace import Workspace

_TAIL = 2**14  # bytes of a log in which to look for the last error


@dataclass(frozen=True)
class Submitted:
    folder: Path

    @cached_property
    def job(self) -> Job:
        return frozen_job(self.folder / FROZEN_JOB)

    @cached_property
    def shares(self) -> list[list[Run]]:
        """By array index."""
        return shares_of(self.job.runs, self.job.shares or 1)

    def note_queued(self, job_id: str, indices: Sequence[int]) -> None:
        bookkeeping.save(self.folder / "queued.json", {"job": job_id, "indices": list(indices)})

    def queued_as(self) -> tuple[str, list[int]]:
        """SLURM's number for the array, and its indices. Version 1.0 noted neither."""
        record = bookkeeping.record_in(self.folder / "queued.json")
        return record.get("job", ""), record.get("indices", [])

    def note_attempt(self, index: int, **facts: Any) -> None:
        bookkeeping.save(self.folder / f"task-{index}.json", facts)

    def last_attempt(self, index: int) -> bookkeeping.Record:
        return bookkeeping.record_in(self.folder / f"task-{index}.json")

    def log(self, index: int) -> Path:
        return self.folder / f"task-{index}.log"

    def last_error(self, index: int) -> str | None:
        """The last error of ours in a task's log."""
        with suppress(OSError), open(self.log(index), "rb") as file:
            file.seek(max(0, file.seek(0, 2) - _TAIL))
            attempt = file.read().decode(errors="replace").rpartition("\nrequeueing job ")[2]
            errors = [line for line in attempt.splitlines() if line.startswith("mpispp: ")]
            return errors[-1].removeprefix("mpispp: ") if errors else None
        return None


def submissions(output: Path) -> list[Submitted]:
    """Oldest first."""
    return [Submitted(folder) for folder in Workspace(output).submissions()]


def listed_tasks(known: Sequence[Submitted], patience: float) -> list[tuple[Submitted, slurm.ArrayTask]]:
    """The array tasks of these submissions that SLURM lists. It forgets one some minutes after its end."""
    by_name = {submitted.folder.name: submitted for submitted in known}
    tasks = slurm.array_tasks(SCRIPT, patience) if known else []
    return [(by_name[task.folder], task) for task in tasks if task.folder in by_name]
