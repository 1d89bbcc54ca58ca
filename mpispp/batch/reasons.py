"""Why the runs of a submitted job wait: what has become of the array task that was to begin with each."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from mpispp.batch.options import options_of
from mpispp.batch.slurm import ArrayTask
from mpispp.batch.submissions import Submitted, listed_tasks, submissions
from mpispp.errors import InputError, RunError
from mpispp.units import counted
from mpispp.workflow.status import Status

PREEMPTED = "was preempted, and its partition cancels such jobs (PreemptMode=CANCEL)"
CANCELLED = "was cancelled"
_PATIENCE = 15.0  # seconds for SLURM's controller
_ENDINGS = {
    "PREEMPTED": PREEMPTED,
    "CANCELLED": CANCELLED,
    "COMPLETING": "is ending",
    "COMPLETED": "has ended",
    "TIMEOUT": "was killed at its time limit",
    "NODE_FAIL": "lost a node",
    "OUT_OF_MEMORY": "ran out of memory",
}
_WAITS = {
    "BeginTime": "its start time, as after a requeue",
    "Dependency": "another job",
    "JobArrayTaskLimit": "its turn under max_running",
    "JobHeldUser": "scontrol release",
    "JobHeldAdmin": "an administrator to release it",
    "None": "the scheduler",
    "Priority": "jobs of higher priority",
    "Resources": "free nodes",
}
_FAULTS = {
    "PartitionTimeLimit": "its time is over the partition's limit",
    "PartitionNodeLimit": "its number of nodes is outside the partition's limits",
    "DependencyNeverSatisfied": "the job that it depends on has failed",
}


def why_stuck(task: ArrayTask) -> str:
    cause = _FAULTS.get(task.reason, "it asks for what the cluster does not allow")
    return f"will never start: {cause} ({task.reason}); scancel {task.job}, mend [slurm] and submit again"


def _why_active(task: ArrayTask) -> str:
    if task.state != "PENDING":
        return f"is {task.state.lower()}, and has not come to it yet"
    code = "" if task.reason == "None" else f" ({task.reason})"
    return f"is pending: it waits for {_WAITS.get(task.reason, 'SLURM')}{code}"


def _why_ended(submitted: Submitted, index: int, task: ArrayTask | None) -> str:
    attempt = submitted.last_attempt(index)
    if ending := attempt.get("ending") or (task and _ENDINGS.get(task.state)):
        return str(ending)
    has_own_log = "output" in options_of(submitted.job.settings.get("slurm", {})).sbatch
    if attempt or has_own_log or submitted.log(index).exists():
        how = f"has ended as {task.state}" if task else "has left the queue"
        return f"{how}; see the logs in {submitted.folder}"
    if task:
        return f"failed before it could write its log, so the output is probably not shared with {task.nodes}"
    return "has left the queue without a log: it was cancelled, or the output is not shared with the nodes"


def _of_submission(submitted: Submitted, tasks: Mapping[int, ArrayTask]) -> Iterator[tuple[int, bool, str]]:
    """For each index, whether its task is still to work, and what it is doing."""
    job, indices = submitted.queued_as()
    is_active = any(task.is_active for task in tasks.values())
    advice = "its other tasks will help" if is_active else "submit the job again"
    for index in {*indices, *tasks}:
        task = tasks.get(index)
        subject = f"its task of job {task.job if task else job}"
        if task and task.is_active:
            yield index, True, f"{subject} {_why_active(task)}"
        elif task and task.is_stuck:
            yield index, False, f"{subject} {why_stuck(task)}"
        else:
            yield index, False, f"{subject} {_why_ended(submitted, index, task)}; {advice}"


def _of_runs(
    known: list[Submitted], listed: list[tuple[Submitted, ArrayTask]]
) -> dict[str, tuple[bool, str]]:
    """A task that is still to work counts before one that has ended, and a later one before an earlier."""
    reasons: dict[str, tuple[bool, str]] = {}
    for submitted in known:
        tasks = {task.position: task for owner, task in listed if owner == submitted}
        if not tasks and submitted != known[-1]:
            continue
        try:
            for index, is_active, reason in _of_submission(submitted, tasks):
                for run in submitted.shares[index]:
                    if is_active or not reasons.get(run.name, (False,))[0]:
                        reasons[run.name] = is_active, reason
        except InputError:  # a folder that is being written or removed
            continue
    return reasons


def with_queue(status: Status, output: Path) -> tuple[Status, str | None]:
    """The status with SLURM's part in the reasons, and a line about the queue if the job was submitted."""
    if not (known := submissions(output)) or all(run.state == "done" for run in status.runs):
        return status, None
    logs = f"the latest logs are in {known[-1].folder}"
    try:
        listed = listed_tasks(known, _PATIENCE)
    except RunError as error:
        unknown = "it was submitted, but SLURM cannot be asked about it now"
        runs = [replace(run, reason=unknown) if run.state == "waiting" else run for run in status.runs]
        return replace(status, runs=runs), f"{error}; {logs}"
    reasons = _of_runs(known, listed)
    runs = [
        replace(run, reason="; ".join(filter(None, [run.lapse, reasons[run.run.name][1]])))
        if run.state == "waiting" and run.run.name in reasons
        else run
        for run in status.runs
    ]
    count = sum(task.is_active or task.is_stuck for _, task in listed)
    return replace(status, runs=runs), f"SLURM has {counted(count, 'array task')} pending or running; {logs}"
