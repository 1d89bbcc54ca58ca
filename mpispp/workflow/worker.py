"""A group of ranks takes one run from wherever it stands to its end, or to a checkpoint."""

import errno
import math
import time
from contextlib import suppress
from typing import TYPE_CHECKING

from mpispp.errors import InputError, RunError
from mpispp.job.job import Job
from mpispp.parallel import Comm, on_root
from mpispp.storage.publish import PASSING
from mpispp.storage.writer import Superseded
from mpispp.workflow.claims import Claim, Claims
from mpispp.workflow.control import Control
from mpispp.workflow.monitor import Monitor, Tally
from mpispp.workflow.resources import writing_to
from mpispp.workflow.workspace import Failure, Task

if TYPE_CHECKING:
    from mpispp.storage.recorder import Recorder

CHUNK_SECONDS = 0.025  # of steps between two looks at the clock, the signals and the other groups
_WRITE_RATE = 100e6  # bytes a second: a slow disk, for the time that a write may take
_PAUSES = (0.1, 1.0, 5.0)  # seconds before each new try after an error that may pass


class Deadline:
    """When the launch must stop. It binds no rank that has not yet worked, so any walltime gets on."""

    def __init__(self, walltime: float | None, time_limit: float) -> None:
        self.reason = (
            "the walltime" if walltime is not None and walltime <= time_limit else "SLURM's time limit"
        )
        self._end = time.monotonic() + min(time_limit, math.inf if walltime is None else walltime)
        self.binds = False

    def is_within(self, seconds: float) -> bool:
        return self.binds and time.monotonic() + seconds > self._end


class _TakenOver(RunError):
    """Another launch holds the run now."""


def _disk_error(error: BaseException | None) -> OSError | None:
    while error is not None and not isinstance(error, OSError):
        error = error.__cause__
    return error


class Worker:
    """One rank's part. Methods that take a group are collective on it; its rank 0 holds the claim."""

    def __init__(
        self, job: Job, control: Control, claims: Claims, monitor: Monitor, deadline: Deadline
    ) -> None:
        self.job, self.control, self.monitor = job, control, monitor
        self._claims, self._workspace, self._deadline = claims, claims.workspace, deadline
        self._array = control.scheduler.array()
        self._claim: Claim | None = None

    def must_stop(self, group: Comm, reserve: float = 0) -> bool:
        """Whether any rank of the group has a reason. `reserve` is the seconds that stopping takes."""
        if self._deadline.is_within(reserve):
            self.monitor.stop(self._deadline.reason)
        self.monitor.exchange()
        return bool(group.allreduce(int(self.monitor.stopping)))

    def attempt(self, task: Task, group: Comm) -> None:
        """Work on a run, unless another launch holds it."""
        began, name = time.monotonic(), task.run.name
        try:
            if on_root(group, lambda: self._take(task)):
                self._persist(task, group)
        except _TakenOver:
            self._tell(group, Tally(lost=[name], notes=[f"another launch has taken over the run {name}"]))
        except (InputError, RunError) as error:
            self._fail(name, group, error)
        except Exception as error:
            self._record_failure(name, Failure(repr(error)))
            raise
        finally:
            if self._claim:
                self._claim.release()
            self._claim = None
        self.monitor.tally.busy += time.monotonic() - began

    def _take(self, task: Task) -> bool:
        """A run whose file has appeared since the plan is passed over, to be checked later with the rest."""
        with writing_to(self.job.output):
            if task.stored.finished >= 0 or not self._workspace.stamp(task.run.name):
                self._claim = self._claims.take(task.run.name, task.run, task.run.disk_bytes / _WRITE_RATE)
            if not self._claim:
                self.monitor.tally.cost += task.cost
            elif failure := self._workspace.failure(task.run.name):
                if failure.array and failure.array == self._array:  # else every task would come to try it
                    raise RunError(failure.error)
                self._workspace.failure_file(task.run.name).unlink(missing_ok=True)
        return self._claim is not None

    def _holds(self, *, now: bool = False, **progress: float) -> bool:
        return self._claim is None or self._claim.beat(now=now, **progress)

    def _persist(self, task: Task, group: Comm) -> None:
        """Files can vanish under a launch that was taken for dead, and a file server can stumble."""
        for pause in _PAUSES:
            try:
                return self._compute(task, group)
            except (InputError, RunError) as error:
                cause = _disk_error(error)
                may_pass = isinstance(error, Superseded) or (
                    cause and cause.errno in (errno.ENOENT, *PASSING)
                )
                holds, may_pass = group.bcast((self._holds(now=True), may_pass))
                if not holds:
                    raise _TakenOver from error
                if not may_pass:
                    raise
            time.sleep(pause)
        return self._compute(task, group)

    def _record_failure(self, name: str, failure: Failure) -> None:
        if self._claim:
            self._claim.fail(failure, self._workspace.failure_file(name))

    def _fail(self, name: str, group: Comm, error: InputError | RunError) -> None:
        """A run that breaks a limit of the kernel fails alone. Trouble with files ends the launch."""
        if ends_launch := bool(isinstance(error, InputError) or _disk_error(error)):
            self.monitor.stop("an error")
        named = error if isinstance(error, InputError) else RunError(f"run {name} failed: {error}")
        self._tell(group, Tally(failures=[(name, named)]))
        self._record_failure(name, Failure(str(error), None if ends_launch else self._array))

    def _compute(self, planned: Task, group: Comm) -> None:
        from mpispp.storage.recorder import Recorder  # this imports numba, which only computing needs

        run, control = planned.run, self.control
        task = on_root(group, lambda: self._workspace.task(run))  # another launch may have been at it since
        self._tell(group, Tally(cost=planned.cost - task.cost))
        if task.needs_work:
            self._deadline.binds = True
            files = self._workspace.files(run)
            recorder = Recorder(run, files, group, command=control.command, observables=control.observables)
            self._tell(group, Tally(cost=task.cost / (run.steps - task.step + 1), notes=recorder.notes))
            try:
                if not self._advance(recorder, group):
                    recorder.close()
                    return
            except (InputError, RunError):  # which all ranks meet together, as closing requires
                with suppress(RunError):
                    recorder.close()
                raise
            recorder.finish()
            if group.rank == 0 and recorder.published_stamp:
                self._workspace.note_finished(run, recorder.step, recorder.published_stamp)
        self._tell(group, Tally(computed=int(not task.is_done), done=[run.name]))

    def _tell(self, group: Comm, tally: Tally) -> None:
        if group.rank == 0:
            self.monitor.tally.add(tally)

    def _advance(self, recorder: "Recorder", group: Comm) -> bool:
        """Take the steps in chunks of about CHUNK_SECONDS. Return whether the end was reached.

        The heartbeat comes from this loop and from no thread, so it stops if any rank of the group hangs.
        """
        run = recorder.run
        step_cost = run.core_seconds / (run.steps + 1)
        chunk = math.ceil(CHUNK_SECONDS / step_cost)
        first_step, began = recorder.step, time.monotonic()
        saved = began
        while recorder.step < run.steps:
            step, before = recorder.step, time.monotonic()
            recorder.advance(chunk)
            now, taken = time.monotonic(), recorder.step - step
            self._tell(group, Tally(cost=taken * step_cost, particle_steps=taken * run.model.particles))
            if recorder.step == run.steps:
                break
            pace = (recorder.step - first_step) / (now - began)
            holds = self._holds(now=step == first_step, step=recorder.step, pace=pace)
            stop = self.must_stop(group, reserve=run.checkpoint_bytes / _WRITE_RATE)
            fitting = math.ceil(chunk * CHUNK_SECONDS / max(now - before, CHUNK_SECONDS / 4))
            chunk, due, holds = group.bcast((fitting, now - saved >= self.job.checkpoint_every, holds))
            if not holds:
                raise _TakenOver
            if stop or due:
                recorder.checkpoint()
                saved = time.monotonic()
            if stop:
                return False
        return True
