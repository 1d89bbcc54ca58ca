"""The state of each run of an output folder. Looking changes nothing, and is safe while jobs run."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from mpispp.errors import InputError
from mpispp.job.job import frozen_job
from mpispp.storage.reader import open_file, stored_run
from mpispp.storage.run import Run
from mpispp.workflow.claims import Claim
from mpispp.workflow.workspace import Stored, Task, Workspace, listing

STATES = ("done", "running", "waiting", "failed")


@dataclass(frozen=True)
class RunStatus:
    run: Run
    state: str
    step: int
    reason: str | None = None  # why it failed
    host: str | None = None  # where it runs
    steps_per_second: float | None = None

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


def _expected(output: Path) -> list[Run]:
    """The runs of the folder's jobs. A folder that has lost their records has its finished runs."""
    jobs = [frozen_job(path) for path in Workspace(output).job_files()]
    runs = _longest(run for job in jobs for run in job.runs)
    for name in [] if jobs else listing(output / "runs"):
        with open_file(output / "runs" / f"{name}.h5") as file:
            runs[name] = stored_run(file)
    if not runs:
        raise InputError(f"{output} is not the output folder of a job that was run or submitted")
    return [runs[name] for name in sorted(runs)]


def _run_status(run: Run, stored: Stored | None, output: Path, claimed: bool) -> RunStatus:
    held, report = Claim(output, run.name).inspect() if claimed else (False, {})
    try:
        task = Workspace(output).task(run) if stored is None or claimed else Task(run, stored)
    except InputError as error:
        return RunStatus(run, "failed", 0, str(error))
    waiting = RunStatus(run, "waiting", task.step)
    if task.is_done:
        return replace(waiting, state="done")
    if held:
        step = min(report.get("step", task.step), run.steps)
        return RunStatus(run, "running", step, None, report.get("host"), report.get("pace"))
    return replace(waiting, state="failed", reason=report["error"]) if "error" in report else waiting


def status_of(output: Path) -> Status:
    runs = _expected(output)
    claimed = set(listing(output / "claims", ".json"))  # first: a claim goes after its run's file has come
    found = zip(runs, Workspace(output).listed(runs), strict=True)
    others = set(listing(output / "runs")) - {run.name for run in runs}
    return Status(
        [_run_status(run, stored, output, run.name in claimed) for run, stored in found], len(others)
    )
