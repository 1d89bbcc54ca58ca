"""The last line of a submitted script: `python -m mpispp.batch.requeue SUBMISSION EXIT_CODE`."""

import os
import sys
from pathlib import Path

from mpispp.batch import slurm
from mpispp.batch.script import FROZEN_JOB
from mpispp.errors import InputError, RunError
from mpispp.job.job import frozen_job
from mpispp.storage import bookkeeping
from mpispp.workflow.schedule import shares_of
from mpispp.workflow.workspace import Task, Workspace

MAX_STALLS = 3  # attempts in a row that store nothing
_HOPELESS = 2  # the exit code of bad input


def _stalls(path: Path, tasks: list[Task]) -> int:
    """Count this attempt in the task's record."""
    progress = sum(task.step + task.is_done for task in tasks)
    before = bookkeeping.decoded(path.read_bytes()) if path.exists() else {}
    stalls: int = 0 if progress > before.get("progress", 0) else before.get("stalls", 0) + 1
    bookkeeping.save(path, {"progress": progress, "stalls": stalls})
    return stalls


def _give_up(output: Path, tasks: list[Task], reason: str) -> None:
    """Leave the reason where `status` finds it: with the run that is next in turn, unless one has its own."""
    print(f"mpispp: {reason}; when the cause is mended, submit the job again", flush=True)


def requeue(folder: Path, code: int) -> None:
    """Put this task back into the queue after it ended with `code`, unless it was cancelled or is stuck."""
    own, index = slurm.own_job(), int(os.environ.get("SLURM_ARRAY_TASK_ID", 0))
    if code == 0 or own is None or slurm.is_taken_away(own):
        return
    job = frozen_job(folder / FROZEN_JOB)
    tasks = Workspace(job.output).tasks(shares_of(job.runs, job.shares or 1)[index])
    ending = f"exit code {code}; see the logs in {folder}"
    if code == _HOPELESS:
        _give_up(job.output, tasks, f"array task {index} was refused with {ending}")
    elif _stalls(folder / f"task-{index}.json", tasks) >= MAX_STALLS:
        _give_up(
            job.output,
            tasks,
            f"array task {index} made no progress in {MAX_STALLS} attempts, the last with {ending}",
        )
    else:
        print(f"requeueing job {own} after exit code {code}", flush=True)
        try:
            slurm.call("scontrol", "requeue", own)
        except RunError as error:
            _give_up(job.output, tasks, f"array task {index} could not be requeued: {error}")


if __name__ == "__main__":
    try:
        requeue(Path(sys.argv[1]), int(sys.argv[2]))
    except (InputError, RunError, OSError) as error:
        print(f"mpispp: not requeued: {error}", file=sys.stderr)
    sys.exit(int(sys.argv[2]))
