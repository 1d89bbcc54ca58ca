"""The state of each run of an output folder. Looking changes nothing, and is safe while jobs run."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from mpispp.errors import InputError, RunError
from mpispp.job.job import frozen_job
from mpispp.storage.reader import open_file, stored_run
from mpispp.storage.run import Run
from mpispp.units import duration_text
from mpispp.workflow.claims import PAUSE, Claims, Heartbeat
from mpispp.workflow.control import Scheduler
from mpispp.workflow.workspace import Stored, Task, Workspace

STATES = ("done", "running", "waiting", "failed")
_LONGEST_WATCH = 20.0  # seconds


@dataclass(frozen=True)
class RunStatus:
    run: Run
    state: str
    step: int
    reason: str | None = None  # why it waits or failed
    host: str | None = None  # where it runs
    steps_per_second: float | None = None
    lapse: str | None = None  # what became of the launch that left its claim behind

    @property
    def cost(self) -> float:
        return 0 if self.state == "done" else Task(self.run, Stored(checkpoint=self.step)).cost


@dataclass(frozen=True)
class Status:
    runs: list[RunStatus]
    others: int  # finished runs in the folder that are no longer in any of its jobs

    def having(self, state: str) -> list[RunStatus]:
        return [run for run in self.runs if run.state == state]

    @property
    def fraction(self) -> float:
        """Of the whole cost."""
        return 1 - sum(run.cost for run in self.runs) / sum(run.run.core_seconds for run in self.runs)

    @property
    def seconds_left(self) -> float | None:
        """At the present pace, but no sooner than the slowest run ends. None while nothing runs."""
        moving = [(run, run.steps_per_second) for run in self.having("running") if run.steps_per_second]
        if not moving:
            return None if any(run.state != "done" for run in self.runs) else 0.0
        pace = sum(rate * run.run.core_seconds / (run.run.steps + 1) for run, rate in moving)
        left = sum(run.cost for run in self.runs if run.state != "failed")
        return max(left / pace, *((run.run.steps - run.step) / rate for run, rate in moving))


def _longest(runs: Iterable[Run]) -> dict[str, Run]:
    return {run.name: run for run in sorted(runs, key=lambda run: run.steps)}


def _expected(workspace: Workspace) -> list[Run]:
    """The runs of the folder's jobs. A folder that has lost those has its finished runs."""
    jobs = [frozen_job(path) for path in workspace.job_files()]
    runs = _longest(run for job in jobs for run in job.runs)
    for name in [] if jobs else workspace.finished_names():
        with open_file(workspace.run_file(name)) as file:
            runs[name] = stored_run(file)
    if not runs:
        raise InputError(f"{workspace.root} is not the output folder of a job that was run or submitted")
    return [runs[name] for name in sorted(runs)]


def _silent(heartbeats: dict[str, Heartbeat], claims: Claims) -> set[str]:
    """The claims that are past their timeout.

    A file's time only raises the suspicion, since it comes from another clock. Such a claim is then watched
    until its next heartbeat is overdue.
    """
    began, age = time.monotonic(), claims.workspace.claim_age
    silent = {
        name for name, heartbeat in heartbeats.items() if abs(age(name)) > heartbeat.timeout + heartbeat.grace
    }
    while any(
        time.monotonic() - began < min(heartbeats[name].interval + 2, _LONGEST_WATCH) for name in silent
    ):
        time.sleep(max(PAUSE, len(silent) / 1000))
        silent = {name for name in silent if (seen := claims.look(name)) and not seen.has_beaten}
    return silent


def _holders(runs: Iterable[Run], claims: Claims) -> tuple[dict[str, Heartbeat], dict[str, str]]:
    """The claims of live launches, and for each other claim what became of its launch."""
    live, lapsed = {}, {}
    for name in claims.workspace.claimed_names() & {run.name for run in runs}:
        if heartbeat := (sighting := claims.look(name)) and sighting.heartbeat:
            if claims.is_dead(name, heartbeat.holder):
                lapsed[name] = f"its launch on {heartbeat.holder.node} was killed"
            else:
                live[name] = heartbeat
    for name in _silent(live, claims):
        heartbeat = live.pop(name)
        silence = duration_text(heartbeat.timeout)
        lapsed[name] = f"its launch on {heartbeat.holder.node} has been silent for over {silence}"
    return live, lapsed


def status_of(output: Path, scheduler: Scheduler | None = None) -> Status:
    workspace = Workspace(output)
    runs = _expected(workspace)
    # The claims come first, since a claim goes only after its run's file has come.
    live, lapsed = _holders(runs, Claims(workspace, scheduler or Scheduler()))
    failures = workspace.failures()
    outlook = "no launch has come to it yet" if live else "no launch is at work; run or submit the job again"

    def status(run: Run, stored: Stored | None) -> RunStatus:
        try:
            task = workspace.task(run) if stored is None or run.name in live else Task(run, stored)
        except (InputError, RunError) as error:
            return RunStatus(run, "failed", 0, str(error))
        known = RunStatus(run, "done", task.step)
        if task.is_done:
            return known
        if heartbeat := live.get(run.name):
            step = min(heartbeat.step or task.step, run.steps)
            return RunStatus(run, "running", step, None, heartbeat.holder.node, heartbeat.pace)
        if run.name in failures:
            return replace(known, state="failed", reason=failures[run.name].error)
        lapse = lapsed.get(run.name)
        return replace(
            known, state="waiting", reason=f"{lapse}; {outlook}" if lapse else outlook, lapse=lapse
        )

    others = set(workspace.finished_names()) - {run.name for run in runs}
    return Status(list(map(status, runs, workspace.listed(runs))), len(others))
