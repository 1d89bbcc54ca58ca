"""Questions to SLURM's own commands."""

import math
import os
import re
import subprocess
import time
from contextlib import suppress
from typing import NamedTuple

from mpispp.errors import RunError

MAX_ARRAY = 4_000_001  # the most that SLURM allows MaxArraySize to be
TIMEOUT = 120  # seconds; a busy controller can be slow
_OUTAGE = re.compile(
    "unable to contact|connect failure|connection (refused|reset)|timed out|zero bytes|temporarily|standby"
    "|try again|communication|transport endpoint",
    re.IGNORECASE,
)

_ENDED = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "COMPLETING", "DEADLINE", "FAILED"),
    *("NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "STAGE_OUT", "TIMEOUT"),
}
_HOPELESS = re.compile(
    r"Partition(TimeLimit|NodeLimit|Config)|DependencyNeverSatisfied|BadConstraints|Invalid(Account|QOS)"
    r"|\w+NotAllowed|(QOS|Assoc)(Max\w+Per(Job|Node)\w*|Min\w+)"
)
_FATE = "State:|,Reason:|,PreemptTime:|,RestartCnt:"


class Unanswered(RunError):
    """The controller is down or busy, and may answer later."""


def call(*command: str, patience: float = TIMEOUT) -> str:
    """What a command prints. If it fails, a RunError with its own words."""
    # These variables would change what squeue lists, and override the script's lines.
    environment = {
        key: value
        for key, value in os.environ.items()
        if not key.startswith(("SQUEUE_", "SBATCH_ARRAY", "SLURM_TIME_FORMAT"))
    }
    try:
        done = subprocess.run(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=patience,
        )
    except FileNotFoundError as error:
        raise RunError(
            f"{command[0]} is not installed here; run this on a login node of the cluster"
        ) from error
    except subprocess.TimeoutExpired as error:
        raise Unanswered(
            f"{command[0]} gave no answer in {patience:g} s; is SLURM's controller up?"
        ) from error
    if done.returncode:
        kind = Unanswered if _OUTAGE.search(done.stderr) else RunError
        raise kind(f"{command[0]} failed: {done.stderr.strip() or f'exit code {done.returncode}'}")
    return done.stdout


def limit_seconds(text: str) -> float:
    """A time as SLURM writes it: minutes, m:s, h:m:s, d-h, d-h:m or d-h:m:s. Anything else is no limit."""
    if not (found := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text.strip())):
        return math.inf
    parts = [int(part) for part in found[2].split(":")]
    units = (3600, 60, 1) if found[1] or len(parts) == 3 else (60, 1)
    return 86400 * int(found[1] or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))


def own_job() -> str | None:
    """The job that this process is part of. An array's plain number would mean all of its tasks."""
    if "SLURM_ARRAY_JOB_ID" in os.environ and "SLURM_ARRAY_TASK_ID" in os.environ:
        return f"{os.environ['SLURM_ARRAY_JOB_ID']}_{os.environ['SLURM_ARRAY_TASK_ID']}"
    return os.environ.get("SLURM_JOB_ID")


def own_array() -> str | None:
    """The number that all tasks of this process's array have in common."""
    return os.environ.get("SLURM_ARRAY_JOB_ID") or os.environ.get("SLURM_JOB_ID")


def own_restarts() -> int:
    return int(os.environ.get("SLURM_RESTART_COUNT") or 0)


def margin(limit: float) -> float:
    """The seconds before a time limit at which to stop."""
    return min(60, limit / 10)


def seconds_to_stop() -> float:
    """How long this process may go on within its allocation's time limit."""
    left = math.inf
    if end := os.environ.get("SLURM_JOB_END_TIME"):  # from SLURM 23.02
        left = max(0, int(end) - time.time())
    elif job := own_job():
        with suppress(RunError):
            left = limit_seconds(call("squeue", "--noheader", f"--jobs={job}", "--format=%L"))
    return left - margin(left)


def setting(name: str, patience: float = TIMEOUT) -> str:
    """A value of the cluster's configuration."""
    found = re.search(
        rf"^{name}\s*=\s*(.*)$", call("scontrol", "show", "config", patience=patience), re.MULTILINE
    )
    return found[1].strip() if found else ""


def _own_queue(*options: str, patience: float = TIMEOUT) -> str:
    return call("squeue", "--noheader", "--all", f"--user={os.getuid()}", *options, patience=patience)


def started_jobs(patience: float) -> dict[str, tuple[str, int]]:
    """The user's jobs that may have processes, each with its state and the number of its restarts."""
    listed = _own_queue("--array", "--Format=JobID:20,State:20,RestartCnt:10", patience=patience)
    found = re.findall(r"^(\d+) +(\w+) +(\d+)", listed, re.MULTILINE)
    return {job: (state, int(restarts)) for job, state, restarts in found if state != "PENDING"}


def running_steps(patience: float) -> set[str]:
    """The user's steps, as JOB.STEP with the job's own number, also in an array."""
    listed = _own_queue("--steps", "--Format=JobID:20,StepID:40", patience=patience)
    return {f"{job}.{step}" for job, step in re.findall(r"^(\d+) +\S+\.(\d+)", listed, re.MULTILINE)}


def max_array_size() -> int:
    """The most tasks in an array that counts from 0."""
    config = call("scontrol", "show", "config")
    return min(map(int, re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", config)), default=1001)


class ArrayTask(NamedTuple):
    folder: str  # the name of the folder that holds its script
    job: str  # the number of its array
    position: int  # its array index, or 0
    state: str
    nodes: str
    reason: str  # SLURM's word for why it is pending

    @property
    def is_stuck(self) -> bool:
        """Whether it is pending for a reason that no waiting mends."""
        return self.state == "PENDING" and bool(_HOPELESS.fullmatch(self.reason))

    @property
    def is_active(self) -> bool:
        """Whether it is at work, or will be. A cancelled job is listed as COMPLETING for a while."""
        return self.state not in _ENDED and not self.is_stuck


def array_tasks(script: str, patience: float = TIMEOUT) -> list[ArrayTask]:
    """The user's array tasks whose script has this name, with those that have ended a short while ago."""
    listed = _own_queue("--array", "--states=all", "--format=%o|%F|%K|%T|%N|%r", patience=patience)
    line = rf"/([^/\n]+)/{re.escape(script)}\|(\d+)\|([^|]+)\|(\w+)\|([^|]*)\|(.*)$"
    return [
        ArrayTask(folder, job, int(index) if index.isdigit() else 0, *rest)
        for folder, job, index, *rest in re.findall(line, listed, re.MULTILINE)
    ]


class Fate(NamedTuple):
    is_taken_away: bool  # SLURM is ending the job for any reason but its time limit
    is_preempted: bool
    restarts: int


def fate(job: str) -> Fate:
    listed = call("squeue", "--noheader", "--states=all", f"--jobs={job}", f"--Format={_FATE}")
    state, reason, preempted, restarts = listed.splitlines()[0].split("|") if listed else ("", "", "", "0")
    is_taken_away = state != "RUNNING" and reason != "TimeLimit" or int(restarts) > own_restarts()
    return Fate(is_taken_away, preempted[:1].isdigit(), int(restarts))
