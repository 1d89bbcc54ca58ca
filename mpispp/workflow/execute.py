"""Running a job: computing what its output folder still lacks."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpispp.errors import InputError, RunError
from mpispp.job.job import Job, load_job
from mpispp.launcher import check_joined, ranks
from mpispp.parallel import Comm, on_root
from mpispp.storage.run import Run
from mpispp.units import counted
from mpispp.workflow.collect import Interrupted, collect, is_current
from mpispp.workflow.control import Control, Progress
from mpispp.workflow.dispatch import work_through
from mpispp.workflow.leftovers import clear_leftovers
from mpispp.workflow.monitor import Monitor, Tally
from mpispp.workflow.plan import Plan, make_plan
from mpispp.workflow.resources import writing_to
from mpispp.workflow.run_queue import counter
from mpispp.workflow.worker import Worker
from mpispp.workflow.workspace import Workspace


@dataclass(frozen=True)
class Outcome:
    computed: int  # runs that this launch finished
    unfinished: int  # runs of the job, in any share
    stopped_by: str | None  # what ended the launch before its own runs were done
    failures: list[InputError | RunError]
    busy: float  # the share of the ranks' time that went into runs


class _Publisher:
    """Turns the tally on rank 0 into notes and progress."""

    def __init__(self, plan: Plan, control: Control) -> None:
        self.control, self.said, self.began = control, set[str](), time.monotonic()
        self.total, self.done = len(plan.tasks), len(plan.tasks) - plan.missing
        self.whole, self.left = sum(task.run.core_seconds for task in plan.tasks), plan.cost

    def __call__(self, tally: Tally) -> None:
        while tally.notes:
            if (note := tally.notes.pop(0)) not in self.said:
                self.said.add(note)
                self.control.note(note)
        elapsed, left = time.monotonic() - self.began, max(self.left - tally.cost, 0)
        eta = left * elapsed / tally.cost if tally.cost else None
        rate = tally.particle_steps / elapsed
        self.control.progress(Progress(self.done + tally.runs, self.total, 1 - left / self.whole, rate, eta))


def _begin(job: Job, plan: Plan, size: int, control: Control) -> None:
    with writing_to(job.output):
        if not job.shares:  # a task of an old submission must not displace the newest
            job.register()
        clear_leftovers(job.output, {task.run.name for task in plan.tasks})
    total = len(plan.tasks)
    done = f", {total - plan.missing:,} done already" if plan.missing < total else ""
    for note in (f"{counted(total, 'run')}{done}, on {counted(size, 'rank')}", *plan.notes):
        control.note(note)


def _load_kernel(comm: Comm, note: Callable[[str], None]) -> None:
    from mpispp.kernel.jit import is_warm  # these import numba, which only computing needs
    from mpispp.system import prepare

    if comm.rank == 0 and not is_warm():
        note("compiling the kernel for this processor, once; this takes up to half a minute")
    prepare(comm)


def _compute(job: Job, plan: Plan, comm: Comm, control: Control, started: float) -> tuple[Tally, float]:
    """What happened, and how busy the ranks were."""
    _load_kernel(comm, control.note)
    with counter(job.output, comm) as tickets:
        if tickets is None and comm.rank == 0:
            control.note(f"file locks do not work in {job.output}, so start no other launch of these runs")
        began, monitor = time.monotonic(), Monitor(comm, control.signal, _Publisher(plan, control))
        work_through(plan.stages, comm, tickets, Worker(job, control, monitor, started))
        tally = monitor.close()
    return tally, tally.busy / (comm.size * (time.monotonic() - began))


def launch(job: Job, comm: Comm, control: Control, share: Sequence[Run] | None = None) -> Outcome:
    """Compute what is missing of the job, or of a share, and collect once the job is whole. Collective."""
    started = time.monotonic()
    plan = make_plan(job, job.runs if share is None else share, comm)
    on_root(comm, lambda: _begin(job, plan, comm.size, control))
    tally, busy = _compute(job, plan, comm, control, started) if plan.stages else (Tally(), 0.0)
    unfinished = plan.missing - tally.runs
    stopped_by = tally.stops[0] if tally.stops and unfinished else None
    if share is not None and not unfinished:
        unfinished = on_root(comm, lambda: sum(not t.is_done for t in Workspace(job.output).tasks(job.runs)))
    if not (unfinished or on_root(comm, lambda: is_current(job.output))):
        try:
            collect(job.output, comm, control)
        except Interrupted as signal:
            stopped_by = str(signal)
    return Outcome(tally.runs, unfinished, stopped_by, tally.failures, busy)


def run_job(
    job: str | Path | Mapping[str, Any] | None = None,
    *,
    comm: Comm | None = None,
    observables: Mapping[str, Callable[[Any], float]] | None = None,
    **keys: Any,
) -> Path:
    """Run a job file or a mapping of its keys, with `keys` overriding it, and return the output folder.

    All ranks of `comm` (by default, all ranks) call it. Each of `observables` is given the system at every
    sample, on all ranks of its run. Bad input is an InputError. A run that fails, or a `walltime` that
    ends first, is a RunError; calling again carries on.
    """
    if comm is None:
        check_joined(comm := ranks())
    loaded = on_root(comm, lambda: load_job(job, keys))
    try:
        outcome = launch(loaded, comm, Control(observables=observables or {}))
    except (InputError, RunError):
        raise
    except BaseException:
        if comm.size > 1:  # the other ranks know nothing of it, so this process must end by aborting them
            from mpi4py.run import set_abort_status

            set_abort_status(1)
        raise
    if outcome.failures:
        raise outcome.failures[0]
    if outcome.stopped_by:
        raise RunError(f"{outcome.stopped_by} left {counted(outcome.unfinished, 'run')} to go; call again")
    return loaded.output
