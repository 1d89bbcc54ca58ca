"""Running a job: computing what its output folder still lacks."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mpispp.ensemble import resources, schedule
from mpispp.ensemble.bulletin import Bulletin, News
from mpispp.ensemble.collect import collect, is_current
from mpispp.ensemble.control import Control, Progress
from mpispp.ensemble.job import Job, load_job
from mpispp.ensemble.launcher import check_joined, ranks
from mpispp.ensemble.leftovers import clear_leftovers
from mpispp.ensemble.locks import PAUSE
from mpispp.ensemble.schedule import Stage
from mpispp.ensemble.survey import Task, count_missing, survey
from mpispp.ensemble.tickets import Tickets, counter
from mpispp.ensemble.units import counted
from mpispp.ensemble.worker import Worker
from mpispp.errors import InputError, RunError
from mpispp.parallel import Comm, Solo, on_root
from mpispp.storage.run import Run

_PATIENCE = 2.0  # seconds of waiting for another launch before saying so


@dataclass(frozen=True)
class Outcome:
    computed: int  # runs that this launch finished
    unfinished: int  # runs of the job, in any share
    stopped_by: str | None  # what ended the launch before its own runs were done
    failures: list[InputError | RunError]
    busy: float  # the share of the ranks' time that went into runs


class Plan(NamedTuple):
    tasks: list[Task]
    stages: list[Stage]
    notes: list[str]


def make_plan(job: Job, runs: Sequence[Run], comm: Comm, *, dry: bool = False) -> Plan:
    """Survey the folder and schedule what it lacks. Unless `dry`, refuse what does not fit. Collective."""
    tasks = survey(runs, job.output, comm, remember=not dry)
    node = resources.tightest_node(comm)
    stages = schedule.plan(tasks, comm.size, job.ranks_per_run, node.rank_memory)
    notes = schedule.remarks(stages, comm.size, job.ranks_per_run)
    try:
        schedule.check_slabs(stages)
        resources.check_memory(stages, node)
        if stages:
            on_root(comm, lambda: resources.check_output(job.output, resources.disk_needed(tasks, comm.size)))
    except InputError as error:
        if not dry:
            raise
        notes.append(f"here the job would be refused: {error}")
    return Plan(tasks, stages, notes)


class _Publisher:
    """Turns the news on rank 0 into notes and progress."""

    def __init__(self, tasks: Sequence[Task], control: Control) -> None:
        self.control, self.said, self.began = control, set[str](), time.monotonic()
        self.total, self.done = len(tasks), sum(task.is_done for task in tasks)
        self.whole, self.left = sum(task.run.core_seconds for task in tasks), sum(task.cost for task in tasks)

    def __call__(self, news: News) -> None:
        while news.notes:
            if (note := news.notes.pop(0)) not in self.said:
                self.said.add(note)
                self.control.note(note)
        elapsed, left = time.monotonic() - self.began, max(self.left - news.cost, 0)
        eta = left * elapsed / news.cost if news.cost else None
        rate = news.particle_steps / elapsed
        self.control.progress(Progress(self.done + news.runs, self.total, 1 - left / self.whole, rate, eta))


def _prepare_folder(job: Job, tasks: Sequence[Task]) -> None:
    try:
        job.register()
        clear_leftovers(job.output, {task.run.name for task in tasks})
    except OSError as error:
        raise resources.unwritable(job.output, error.strerror) from error


def _load_kernel(comm: Comm, note: Callable[[str], None]) -> None:
    """Rank 0 fills a cold cache before the others look into it."""
    from mpispp.kernel.cache import is_warm
    from mpispp.simulation import prepare

    if comm.rank == 0 and not is_warm():
        note("compiling the kernel for this processor, once; this takes up to half a minute")
    on_root(comm, prepare)
    if comm.rank:
        prepare()


def _group(comm: Comm, width: int, cleanup: ExitStack) -> Comm | None:
    """Blocks of consecutive ranks. Those left over at the end sit the stage out."""
    if width == 1:
        return Solo()
    group = comm.Split(comm.rank // width, comm.rank)
    cleanup.callback(group.Free)
    return group if group.size == width else None


def _turns(number: int, stage: Stage, group: Comm, comm: Comm, tickets: Tickets | None) -> Iterator[Task]:
    """The runs that fall to this group: the next free one each time, or a fixed share where locks fail."""
    if tickets is None:
        shares = schedule.equal_shares([task.cost for task in stage.tasks], comm.size // stage.width)
        yield from (stage.tasks[index] for index in shares[comm.rank // stage.width])
        return
    while (ticket := on_root(group, lambda: tickets.take(number))) < len(stage.tasks):
        yield stage.tasks[ticket]


def _work(worker: Worker, turns: Sequence[tuple[Comm, Iterator[Task]]]) -> None:
    """Runs that another launch holds are left for last: by then they are done, or their holder is gone."""
    held = []
    for group, tasks in turns:
        while not worker.must_stop(group) and (task := next(tasks, None)):
            if not worker.attempt(task, group):
                held.append((group, task))
    for group, task in held:
        since = time.monotonic()
        while not (worker.must_stop(group) or worker.attempt(task, group)):
            time.sleep(PAUSE)
            if since < time.monotonic() - _PATIENCE:
                worker.bulletin.news.notes.append("waiting for runs that another launch is computing")


def _compute(job: Job, plan: Plan, comm: Comm, control: Control, started: float) -> tuple[News, float]:
    _load_kernel(comm, control.note)
    with ExitStack() as cleanup:
        tickets = cleanup.enter_context(counter(job.output, comm))
        if tickets is None and comm.rank == 0:
            control.note(
                f"file locks do not work in {job.output}: groups take fixed shares; launch one job at a time"
            )
        groups = [_group(comm, stage.width, cleanup) for stage in plan.stages]
        turns = [
            (group, _turns(number, stage, group, comm, tickets))
            for number, (stage, group) in enumerate(zip(plan.stages, groups, strict=True))
            if group is not None
        ]
        began, bulletin = time.monotonic(), Bulletin(comm, control.signal, _Publisher(plan.tasks, control))
        _work(Worker(job, control, bulletin, started), turns)
        news = bulletin.close()
    return news, news.busy / (comm.size * (time.monotonic() - began))


def launch(job: Job, comm: Comm, control: Control, share: Sequence[Run] | None = None) -> Outcome:
    """Compute what is missing of the job, or of a share of it, and collect once the job is whole. Collective."""
    started = time.monotonic()
    plan = make_plan(job, job.runs if share is None else share, comm)
    on_root(comm, lambda: _prepare_folder(job, plan.tasks))
    missing = sum(not task.is_done for task in plan.tasks)
    if comm.rank == 0:
        done = f", {len(plan.tasks) - missing:,} done already" if missing < len(plan.tasks) else ""
        for note in (
            f"{counted(len(plan.tasks), 'run')}{done}, on {counted(comm.size, 'rank')}",
            *plan.notes,
        ):
            control.note(note)
    news, busy = _compute(job, plan, comm, control, started) if plan.stages else (News(), 0.0)
    whole = share is None or news.runs < missing
    unfinished = missing - news.runs if whole else on_root(comm, lambda: count_missing(job.runs, job.output))
    if not (unfinished or on_root(comm, lambda: is_current(job.output))):
        collect(job.output, comm, note=control.note)
    return Outcome(
        news.runs,
        unfinished,
        news.stops[0] if news.stops and news.runs < missing else None,
        news.failures,
        busy,
    )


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
    outcome = launch(loaded, comm, Control(observables=observables or {}))
    if outcome.failures:
        raise outcome.failures[0]
    if outcome.stopped_by:
        raise RunError(
            f"{outcome.stopped_by} left {counted(outcome.unfinished, 'run')} unfinished; run the job again"
        )
    return loaded.output
