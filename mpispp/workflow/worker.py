"""A group of ranks takes one run from wherever it stands to its end, or to a checkpoint."""

import math
import time
from contextlib import suppress
from typing import TYPE_CHECKING

from mpispp.errors import InputError, RunError
from mpispp.job.job import Job
from mpispp.parallel import Comm, on_root
from mpispp.workflow.claims import Claim
from mpispp.workflow.control import Control
from mpispp.workflow.monitor import Monitor, Tally
from mpispp.workflow.resources import writing_to
from mpispp.workflow.workspace import Task, Workspace

if TYPE_CHECKING:
    from mpispp.storage.recorder import Recorder

CHUNK_SECONDS = 0.1  # of steps between two looks at the clock and the signals
REPORT_SECONDS = 1.0
_WRITE_RATE = 100e6  # bytes a second: a slow disk, for the time that a last checkpoint needs


class Worker:
    """One rank's part. Methods that take a group are collective on it; its rank 0 leads."""

    def __init__(self, job: Job, control: Control, monitor: Monitor, started: float) -> None:
        self.job, self.control, self.monitor = job, control, monitor
        own_end = math.inf if job.walltime is None else started + job.walltime
        self._end = min(own_end, control.deadline)
        self._limit = "the walltime" if self._end == own_end else "SLURM's time limit"
        self._has_tried = False  # the clock stops no rank before that, so a short walltime still gets on

    def note(self, text: str) -> None:
        self.monitor.tally.notes.append(text)

    def must_stop(self, group: Comm, reserve: float = 0) -> bool:
        """Whether any rank of the group has a reason. `reserve` is the seconds that stopping takes."""
        if self._has_tried and time.monotonic() + reserve > self._end:
            self.monitor.stop(self._limit)
        self.monitor.exchange()
        return bool(group.allreduce(int(self.monitor.stopping)))

    def attempt(self, task: Task, group: Comm) -> bool:
        """Work on a run, unless another launch holds it, in which case return False."""
        claim, began, failure = Claim(self.job.output, task.run.name), time.monotonic(), None
        self._has_tried = True
        try:
            if not on_root(group, lambda: self._acquire(claim)):
                return False
            self._compute(task, group, claim)
        except (InputError, RunError) as error:
            failure = self._fail(task, group, error)
        except Exception as error:
            failure = repr(error)
            raise
        finally:
            claim.release(failure)
        self.monitor.tally.busy += time.monotonic() - began
        return True

    def _acquire(self, claim: Claim) -> bool:
        with writing_to(self.job.output):
            return claim.acquire()

    def _fail(self, task: Task, group: Comm, error: InputError | RunError) -> str:
        """A run that breaks a limit of the kernel fails alone. Trouble with files ends the launch."""
        if isinstance(error, InputError) or isinstance(error.__cause__, OSError):
            self.monitor.stop("an error")
        if group.rank == 0:
            named = RunError(f"run {task.run.name} failed: {error}")
            self.monitor.tally.failures.append(error if isinstance(error, InputError) else named)
        return str(error)

    def _compute(self, planned: Task, group: Comm, claim: Claim) -> None:
        from mpispp.storage.recorder import Recorder  # this imports numba, which only computing needs

        run, output, control = planned.run, self.job.output, self.control
        task = on_root(group, lambda: Workspace(output).task(run))  # another launch may have been at it since
        self._tell(group, Tally(cost=planned.cost - task.cost))
        if task.needs_work:
            recorder = Recorder(run, output, group, command=control.command, observables=control.observables)
            self._tell(group, Tally(cost=task.cost / (run.steps - task.step + 1), notes=recorder.notes))
            try:
                if not self._advance(recorder, group, claim):
                    recorder.close()
                    return
            except (InputError, RunError):  # which all ranks meet together, as closing requires
                with suppress(RunError):
                    recorder.close()
                raise
            recorder.finish()
            if group.rank == 0:
                Workspace(output).note_finished(run, recorder.step)
        self._tell(group, Tally(runs=int(not planned.is_done)))

    def _tell(self, group: Comm, tally: Tally) -> None:
        if group.rank == 0:
            self.monitor.tally.add(tally)

    def _advance(self, recorder: "Recorder", group: Comm, claim: Claim) -> bool:
        """Take the steps in chunks of about CHUNK_SECONDS. Return whether the end was reached."""
        run = recorder.run
        step_cost = run.core_seconds / (run.steps + 1)
        chunk = math.ceil(CHUNK_SECONDS / 4 / step_cost)
        first_step, began = recorder.step, time.monotonic()
        saved = reported = began
        while recorder.step < run.steps:
            step, before = recorder.step, time.monotonic()
            recorder.advance(chunk)
            now, taken = time.monotonic(), recorder.step - step
            self._tell(group, Tally(cost=taken * step_cost, particle_steps=taken * run.model.particles))
            if group.rank == 0 and (now - reported > REPORT_SECONDS or step == first_step):
                claim.report(step=recorder.step, pace=(recorder.step - first_step) / (now - began))
                reported = now
            if recorder.step == run.steps:
                break
            stop = self.must_stop(group, reserve=run.checkpoint_bytes / _WRITE_RATE)
            fitting = math.ceil(chunk * CHUNK_SECONDS / max(now - before, CHUNK_SECONDS / 4))
            chunk, due = group.bcast((fitting, now - saved >= self.job.checkpoint_every))
            if stop or due:
                recorder.checkpoint()
                saved = time.monotonic()
            if stop:
                return False
        return True
