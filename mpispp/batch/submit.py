"""Submitting a job as an array. Each submission has a folder with the frozen job, the script and the logs."""

import os
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from mpispp.batch import slurm
from mpispp.batch.options import options_of
from mpispp.batch.reasons import why_stuck
from mpispp.batch.scheduler import Slurm
from mpispp.batch.script import FROZEN_JOB, SCRIPT, script_text
from mpispp.batch.submissions import Submitted, listed_tasks, submissions
from mpispp.errors import RunError
from mpispp.job.job import Job
from mpispp.units import counted
from mpispp.workflow import collect, resources
from mpispp.workflow.claims import Claims
from mpispp.workflow.edited_rules import edited_rule_notes
from mpispp.workflow.schedule import shares_of
from mpispp.workflow.workspace import Workspace


@dataclass(frozen=True)
class Submission:
    folder: Path
    script: str  # empty if there is nothing to submit
    shares: int
    indices: list[int]  # of the array tasks
    runs: int  # that those tasks have to compute
    notes: list[str]
    job_id: str | None = None


def _promised(output: Path) -> dict[str, tuple[int, str]]:
    """For each run in the share of a task that is at work or will be, the steps and the task's job."""
    promised: dict[str, tuple[int, str]] = {}
    for submitted, task in listed_tasks(submissions(output), slurm.TIMEOUT):
        for run in submitted.shares[task.position] if task.is_active else []:
            promised[run.name] = max(promised.get(run.name, (0, "")), (run.steps, task.job))
    return promised


def _array_limit(dry: bool) -> int:
    """A dry run also works away from the cluster."""
    try:
        return slurm.max_array_size()
    except RunError:
        if dry:
            return slurm.MAX_ARRAY
        raise


def prepare(job: Job, *, dry: bool) -> Submission:
    """The array of those shares that hold work which is neither done nor in the queue."""
    options, tasks = options_of(job.settings.get("slurm", {})), Workspace(job.output).tasks(job.runs)
    missing = {task.run.name: task.run.steps for task in tasks if not task.is_done}
    if not dry:
        resources.check_output(job.output, resources.disk_needed(tasks, options.array_tasks))
    limit, notes = _array_limit(dry), edited_rule_notes(job)
    count = max(1, min(options.array_tasks, len(job.runs), limit))
    if count < options.array_tasks:
        cause = (
            f"the job has {counted(count, 'run')}"
            if count == len(job.runs)
            else "of the cluster's MaxArraySize"
        )
        notes.append(f"using {counted(count, 'array task')}, not {options.array_tasks:,}, because {cause}")
    promised = _promised(job.output) if shutil.which("squeue") else {}
    waiting = {name for name, steps in missing.items() if promised.get(name, (-1, ""))[0] < steps}
    if covering := sorted({promised[name][1] for name in missing.keys() - waiting}):
        notes.append(
            f"already queued as job {', '.join(covering)}: {counted(len(missing) - len(waiting), 'run')}"
        )
    shares = [{run.name for run in share} for share in shares_of(job.runs, count)]
    indices = [index for index, share in enumerate(shares) if share & waiting]
    if not (missing or collect.is_current(job.output) or promised):
        indices = [0]  # only to collect
    after = sorted(
        {promised[name][1] for index in indices for name in shares[index] & missing.keys() & promised.keys()}
    )
    if after:
        notes.append(f"starting after job {', '.join(after)}, which holds some of the same runs")
    folder = Workspace(job.output).submission(f"{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(3).hex()}")
    script = script_text(job.name, folder, options, indices if limit else [], after) if indices else ""
    return Submission(folder, script, count, indices, len(waiting), notes)


def _hand_over(job: Job, submission: Submission) -> str:
    folder = submission.folder
    folder.mkdir(parents=True)
    replace(job.frozen_in(folder), shares=submission.shares).save(folder / FROZEN_JOB)
    (folder / SCRIPT).write_text(submission.script, encoding="utf-8")
    return slurm.call("sbatch", "--parsable", str(folder / SCRIPT)).split()[-1].partition(";")[0]


def _followed_up(submission: Submission) -> Submission:
    """sbatch accepts some jobs that can never start, such as one over its partition's time limit."""
    submitted, stuck = Submitted(submission.folder), []
    with suppress(RunError, OSError):  # the job is queued all the same
        submitted.note_queued(str(submission.job_id), submission.indices)
        stuck = [task for _, task in listed_tasks([submitted], slurm.TIMEOUT) if task.is_stuck]
    warnings = [f"warning: job {task.job} {why_stuck(task)}" for task in stuck[:1]]
    return replace(submission, notes=submission.notes + warnings)


def submit(job: Job) -> Submission:
    """Queue what is missing. A rejection is a RunError with sbatch's words, and leaves no submission."""
    options_of(job.settings.get("slurm", {}))  # bad input and a missing SLURM come before any folder
    slurm.call("sbatch", "--version")
    workspace = Workspace(job.output)
    with resources.writing_to(job.output), Claims(workspace, Slurm(), job.claim_timeout).holding("submit"):
        submission = prepare(job, dry=False)
        if submission.script:
            try:
                submission = replace(submission, job_id=_hand_over(job, submission))
            except (RunError, OSError):
                shutil.rmtree(submission.folder, ignore_errors=True)
                raise
            submission = _followed_up(submission)
            workspace.forget_failures({run.name for run in job.runs})  # those runs are waiting again
        workspace.register(job)
    return submission
