"""A launch: computing what the job's output folder still lacks.

An array task begins with its own share, and then helps with the rest. Runs that other launches hold are
watched, and taken over if those die or fall silent. Whoever finds the job whole collects it.
"""

import itertools
import logging
import random
import time
from collections.abc import Callable, Collection
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from typing import Any

from mpispp.errors import InputError, RunError
from mpispp.job.job import Job
from mpispp.parallel import Comm, on_root
from mpispp.units import counted, duration_text, shortened_list
from mpispp.workflow.claims import PAUSE, Claims
from mpispp.workflow.collect import Interrupted, collect, is_current, observable_notes
from mpispp.workflow.control import Control, Share
from mpispp.workflow.dispatch import Dispatcher
from mpispp.workflow.edited_rules import edited_rule_notes
from mpispp.workflow.leftovers import ENSEMBLE_CLAIM, clear_leftovers
from mpispp.workflow.monitor import Monitor, Reporter, Tally
from mpispp.workflow.others import Review, review
from mpispp.workflow.plan import Plan, make_plan, plan_for, runs_of_share
from mpispp.workflow.resources import writing_to
from mpispp.workflow.sharing import check_shared
from mpispp.workflow.worker import Deadline, Worker
from mpispp.workflow.workspace import Workspace

log = logging.getLogger("mpispp")

_QUIET_WAIT = 2.0  # seconds of waiting for another launch before saying so
_LONGEST_PAUSE = 2.0  # seconds between looks at other launches' claims
_LOOKS_A_SECOND = 200  # at claims, however many there are


@dataclass(frozen=True)
class Outcome:
    """With no failure and no stop, the unfinished runs are all in the hands of live launches."""

    computed: int  # runs that this launch finished
    unfinished: int  # runs of the whole job
    stopped_by: str | None  # what ended the launch early
    failures: list[InputError | RunError]
    busy: float  # the share of the ranks' time that went into runs

    def check(self) -> None:
        """Raise what kept the launch from its end, if anything did."""
        if self.failures:
            raise self.failures[0]
        if self.stopped_by:
            raise RunError(f"{self.stopped_by} left {counted(self.unfinished, 'run')} to go; call again")


def _load_kernel(plan: Plan, comm: Comm) -> None:
    from mpispp.kernel import jit  # these import numba, which only computing needs
    from mpispp.system import is_compiled, prepare

    models = list(dict.fromkeys(task.run.model for task in plan.tasks if not task.is_done))
    is_cold = comm.rank == 0 and not is_compiled(*models)
    if is_cold:
        log.info("compiling the kernel for this processor, once; this takes up to half a minute")
    prepare(comm, *models)
    if is_cold and not is_compiled(*models):
        log.warning(
            f"cannot keep the compiled kernel in {jit.folder()}; set NUMBA_CACHE_DIR to another folder"
        )


class _Launch:
    """Every method is collective, and leaves all ranks with the same `pending` and `tally`."""

    def __init__(self, job: Job, comm: Comm, control: Control) -> None:
        self.job, self.comm, self.control = job, comm, control
        self.deadline = Deadline(job.walltime, on_root(comm, control.scheduler.seconds_to_stop))
        self.workspace = Workspace(job.output)
        self.claims = Claims(self.workspace, control.scheduler, job.claim_timeout)
        self.pending = {run.name: run for run in job.runs}  # neither failed here nor known to be done
        self.tally = Tally()
        self.rank_seconds = 0.0

    def note(self, text: str) -> None:
        if self.comm.rank == 0:
            log.info(text)

    def writing(self, work: Callable[[], Any]) -> Any:
        def guarded() -> Any:
            with writing_to(self.job.output):
                return work()

        return on_root(self.comm, guarded)

    def begin(self, share: Share | None) -> None:
        """Compute the share, or outside an array the whole job."""
        job, comm = self.job, self.comm
        plan = make_plan(job, runs_of_share(job, share), comm)
        if not job.shares:  # a task of an old submission must not displace the newest
            self.writing(lambda: self.workspace.register(job, share and share.array_index))
        if plan.tiers or share:
            check_shared(self.claims, comm, job.output)
        total = len(plan.tasks)
        done = f", {total - plan.missing:,} done already" if plan.missing < total else ""
        which = f"array share {share.number + 1} of {share.total}: " if share else ""
        self.note(f"{which}{counted(total, 'run')}{done}, on {counted(comm.size, 'rank')}")
        for note in (*plan.notes, *on_root(comm, lambda: edited_rule_notes(job))):
            self.note(note)
        self.compute(plan)

    def help_others(self, share: Share) -> None:
        """Helpers take runs of equal cost in orders of their own, so that they seldom meet."""
        own = {run.name for run in runs_of_share(self.job, share)}
        others = [run for run in self.job.runs if run.name not in own]
        random.Random(share.array_index).shuffle(others)
        plan = make_plan(self.job, others, self.comm)
        if plan.missing:
            self.note(f"helping with the other shares, which have {counted(plan.missing, 'run')} to go")
        self.compute(plan)

    def compute(self, plan: Plan) -> None:
        """Offer each run of the plan to a group, once."""
        self.writing(lambda: clear_leftovers(self.claims, {task.run.name for task in plan.tasks}))
        tally = self._work_through(plan) if plan.tiers else Tally()
        self.tally.add(tally)
        self.claims.losses.update(tally.lost)
        settled = [task.run.name for task in plan.tasks if task.is_done]
        for name in (*settled, *tally.done, *dict(tally.failures)):
            self.pending.pop(name, None)

    def _work_through(self, plan: Plan) -> Tally:
        _load_kernel(plan, self.comm)
        began, dispatcher = time.monotonic(), Dispatcher(plan.tiers, self.comm)
        report = Reporter(plan, self.control.progress)

        def attend(tally: Tally) -> None:
            dispatcher.answer()
            report(tally)

        monitor = Monitor(self.comm, self.control.signal, attend)
        dispatcher.work(Worker(self.job, self.control, self.claims, monitor, self.deadline))
        tally = monitor.close()
        dispatcher.close()
        self.rank_seconds += self.comm.size * (time.monotonic() - began)
        return tally

    def forget_done(self) -> None:
        """Drop the runs that a quick look shows to be done. It may miss some."""
        runs = list(self.pending.values())
        for name in on_root(self.comm, lambda: self.workspace.done_names(runs) if runs else []):
            del self.pending[name]

    def _review(self) -> Review:
        runs = list(self.pending.values())
        found: Review = self.writing(lambda: review(runs, self.claims))
        self.pending = {run.name: run for run in (*found.held, *(task.run for task in found.free))}
        return found

    def _pause(self, seconds: float) -> None:
        """Sleep, and note a reason to stop that any rank has."""
        end = time.monotonic() + seconds
        while not (reason := self.control.signal()) and time.monotonic() < end:
            time.sleep(PAUSE / 2)
        if self.deadline.is_within(0):
            reason = reason or self.deadline.reason
        self.tally.stops += filter(None, self.comm.allgather(reason))

    def settle(self, *, may_leave: bool) -> None:
        """Go on until no run is pending or, if the launch may leave, live launches hold all that are."""
        began, has_said = time.monotonic(), False
        while self.pending and not self.tally.stops:
            found, waited = self._review(), time.monotonic() - began
            if found.free:
                self.compute(plan_for(self.job, found.free, self.comm))
                self.forget_done()
                began = time.monotonic()
            elif not found.held or (may_leave and found.in_live_hands):
                return
            else:
                if waited > _QUIET_WAIT and not has_said:
                    has_said, nodes = True, shortened_list(found.nodes)
                    self.note(
                        f"waiting for runs that another launch is computing, on {nodes}; "
                        f"they are taken over if it is silent for {duration_text(self.job.claim_timeout)}"
                    )
                self.deadline.binds = True
                self._pause(max(min(waited / 10, _LONGEST_PAUSE), PAUSE, len(found.held) / _LOOKS_A_SECOND))

    def collect(self) -> None:
        """Tidy the folder of a job that is whole, and bring its ensemble file up to date."""
        job, names = self.job, {run.name for run in self.job.runs}
        with suppress(OSError):  # a finished folder may be read-only
            on_root(self.comm, lambda: self.workspace.forget_failures(names))
            on_root(self.comm, lambda: clear_leftovers(self.claims, {*names, ENSEMBLE_CLAIM}))
        try:
            if not on_root(self.comm, lambda: is_current(job.output, names)):
                collect_in_turn(self.claims, self.comm, self.control, names)
        except Interrupted as interruption:
            self.tally.stops.append(str(interruption))
            return
        notes = on_root(self.comm, lambda: observable_notes(job, self.control.observables))
        for note in notes if self.comm.rank == 0 else []:
            log.warning(note)


def collect_in_turn(claims: Claims, comm: Comm, control: Control, known: Collection[str] = ()) -> int:
    """As `collect`, but wait for a process that is at it already: that saves the work. Collective."""
    output, claim = claims.workspace.root, None

    def signal() -> str | None:
        if claim:
            claim.beat()
        return control.signal()

    def take() -> bool:
        nonlocal claim
        with writing_to(output):
            if not claims.watch(ENSEMBLE_CLAIM):
                clear_leftovers(claims, [ENSEMBLE_CLAIM])
                claim = claims.take(ENSEMBLE_CLAIM)
        return claim is not None

    for looks in itertools.count():
        if on_root(comm, take):
            break
        if looks == int(_QUIET_WAIT / PAUSE) and comm.rank == 0:
            log.info(
                f"waiting for another collector, unless it is silent for {duration_text(claims.timeout)}"
            )
        time.sleep(PAUSE)
        if reason := next(filter(None, comm.allgather(control.signal())), None):
            raise Interrupted(reason)
    try:
        return collect(output, comm, replace(control, signal=signal), known)
    finally:
        if claim:
            claim.release()


def launch(job: Job, comm: Comm, control: Control) -> Outcome:
    """Compute what is missing of the job, and collect once it is whole. Collective."""
    work = _Launch(job, comm, control)
    share = None
    with suppress(InputError) if control.wait else nullcontext():  # a launch that does it all needs no share
        share = on_root(comm, lambda: control.scheduler.share(job.shares))
    work.begin(share)
    if share and not work.tally.stops:
        work.help_others(share)
    work.forget_done()
    work.settle(may_leave=share is not None and not control.wait)
    tally = work.tally
    if not (unfinished := len(work.pending) + len(tally.failures)):
        tally.stops.clear()  # they came too late to leave any run undone
        work.collect()
    failures, busy = [error for _, error in tally.failures], tally.busy / (work.rank_seconds or 1)
    return Outcome(tally.computed, unfinished, next(iter(tally.stops), None), failures, busy)
