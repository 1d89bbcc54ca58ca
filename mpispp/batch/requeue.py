"""The last line of a submitted script: `python -m mpispp.batch.requeue SUBMISSION EXIT_CODE`."""

import logging
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from mpispp.batch import slurm
from mpispp.batch.reasons import CANCELLED, PREEMPTED
from mpispp.batch.submissions import Submitted
from mpispp.errors import InputError, RunError
from mpispp.progress import showing
from mpispp.units import counted
from mpispp.workflow.workspace import Failure, Task, Workspace

log = logging.getLogger("mpispp")

MAX_STALLS = 3  # attempts in a row that store nothing
LONGEST_OUTAGE = 3600  # seconds for which a task keeps its nodes while the controller is down
_HOPELESS = 2  # the exit code of bad input
T = TypeVar("T")


def _persistently(ask: Callable[[], T]) -> T:
    began, has_said = time.monotonic(), False
    while True:
        try:
            return ask()
        except slurm.Unanswered as error:
            if (waited := time.monotonic() - began) > LONGEST_OUTAGE:
                raise
            if not has_said:
                log.info(f"waiting for SLURM's controller: {error}")
            has_said = True
        time.sleep(min(1 + waited / 20, 10))


class _Attempt:
    """One start of an array task, which has just ended with an exit code other than 0."""

    def __init__(self, submitted: Submitted, own: str) -> None:
        self.submitted, self.own = submitted, own
        self.index, self.workspace = (
            int(os.environ.get("SLURM_ARRAY_TASK_ID", 0)),
            Workspace(submitted.job.output),
        )
        self.before = submitted.last_attempt(self.index)

    def note(self, **facts: object) -> None:
        with suppress(OSError):  # a full disk must not keep the task out of the queue
            self.submitted.note_attempt(self.index, **self.before | {"ending": None} | facts)

    def give_up(self, ending: str, missing: list[Task]) -> None:
        """The run that was next in turn counts as failed, unless one has a failure of its own."""
        log.info(f"mpispp: array task {self.index} {ending}; when the cause is mended, submit the job again")
        self.note(ending=ending)
        own = {run.name for run in self.submitted.shares[self.index]}
        if missing and not self.workspace.failures().keys() & {task.run.name for task in missing}:
            first = max(missing, key=lambda task: (task.run.name in own, task.cost))
            self.workspace.note_failure(first.run.name, Failure(f"array task {self.index} {ending}"))

    def follow_up(self, code: int) -> None:
        error = self.submitted.last_error(self.index)
        cause = f"exit code {code}" + (
            f": {error}" if error else f"; see the logs in {self.submitted.folder}"
        )
        try:
            tasks = self.workspace.tasks(self.submitted.job.runs)  # all of them, since it helps with all
        except (InputError, RunError):  # which the launch has met too, and its exit code says how it went
            tasks = []
        missing, progress = (
            [task for task in tasks if not task.is_done],
            sum(t.step + t.is_done for t in tasks),
        )
        stalls = 0 if progress > self.before.get("progress", 0) else self.before.get("stalls", 0) + 1
        array, failures = slurm.own_array(), self.workspace.failures()
        if code == _HOPELESS:
            self.give_up(f"was refused with {cause}", missing)
        elif missing and all(failures.get(task.run.name, Failure("")).array == array for task in missing):
            self.give_up(f"left {counted(len(missing), 'run')} that would only fail again", missing)
        elif stalls >= MAX_STALLS:
            self.give_up(f"made no progress in {MAX_STALLS} attempts, the last with {cause}", missing)
        else:
            self.note(progress=max(progress, self.before.get("progress", 0)), stalls=stalls)
            log.info(f"requeueing job {self.own} after exit code {code}")
            try:
                _persistently(self._requeue)
            except RunError as refusal:
                self.give_up(f"could not be requeued: {refusal}", missing)

    def _requeue(self) -> None:
        """SLURM may have done what it gave no answer to, and the user may have cancelled meanwhile."""
        if not slurm.fate(self.own).is_taken_away:
            slurm.call("scontrol", "requeue", self.own)


def requeue(folder: Path, code: int) -> None:
    """Put this task back into the queue after it ended with `code`, unless it was cancelled or is stuck."""
    if code == 0 or (own := slurm.own_job()) is None:
        return
    attempt, fate = _Attempt(Submitted(folder), own), _persistently(lambda: slurm.fate(own))
    if not fate.is_taken_away:
        attempt.follow_up(code)
    elif fate.restarts == slurm.own_restarts():  # else SLURM has requeued it
        attempt.note(ending=PREEMPTED if fate.is_preempted else CANCELLED)


if __name__ == "__main__":
    for number in (signal.SIGTERM, signal.SIGUSR1):  # the time limit may come while the controller is awaited
        signal.signal(number, signal.SIG_IGN)
    with showing(always=True):
        try:
            requeue(Path(sys.argv[1]), int(sys.argv[2]))
        except (InputError, RunError, OSError) as error:
            log.info(f"mpispp: not requeued: {error}")
    sys.exit(int(sys.argv[2]))
