"""Messages between groups that otherwise never wait for each other: progress, notes, and the call to stop.

Ranks post to rank 0, which reads between chunks of its own work. Rank 0 tells each rank to stop exactly
once, at the latest when all are idle. Each then signs off, so no message is left over.
"""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

from mpispp.errors import InputError, RunError
from mpispp.parallel import Comm
from mpispp.workflow.control import Progress
from mpispp.workflow.plan import Plan

log = logging.getLogger("mpispp")

NAP = 0.002  # seconds; a blocking receive would spin, and take the core from a rank that has work
_TALLY, _STOP = range(2)


@dataclass
class Tally:
    """What has happened on some ranks. Tallies add up."""

    computed: int = 0  # runs that these ranks finished
    done: list[str] = field(default_factory=list)  # the names of those, and of runs that they found done
    lost: list[str] = field(default_factory=list)  # runs that another launch took over
    failures: list[tuple[str, InputError | RunError]] = field(default_factory=list)  # with the run's name
    cost: float = 0  # of the work that is no longer to do, in estimated core-seconds
    particle_steps: int = 0
    busy: float = 0  # seconds that ranks spent on runs
    idle: int = 0  # ranks that have nothing left to do
    signed_off: int = 0
    notes: list[str] = field(default_factory=list)
    stops: list[str] = field(default_factory=list)  # reasons

    def add(self, other: "Tally") -> None:
        for key in fields(self):
            total = getattr(self, key.name)
            total += getattr(other, key.name)  # in place for lists, which grow as long as the job
            setattr(self, key.name, total)


class Reporter:
    """Turns the tally on rank 0 into notes and progress."""

    def __init__(self, plan: Plan, show: Callable[[Progress], None]) -> None:
        self._show, self._said, self._began = show, set[str](), time.monotonic()
        self._total, self._done = len(plan.tasks), sum(not task.needs_work for task in plan.tasks)
        self._whole, self._left = sum(task.run.core_seconds for task in plan.tasks), plan.cost

    def __call__(self, tally: Tally) -> None:
        while tally.notes:
            if (note := tally.notes.pop(0)) not in self._said:
                self._said.add(note)
                log.warning(note)
        elapsed, left = time.monotonic() - self._began, max(self._left - tally.cost, 0)
        seconds_left = left * elapsed / tally.cost if tally.cost else None
        done, rate = self._done + len(tally.done), tally.particle_steps / elapsed
        self._show(Progress(done, self._total, 1 - left / self._whole, rate, seconds_left))


class Monitor:
    """On rank 0, `tally` is that of all ranks; elsewhere it is what has not been sent yet.

    `attend` is rank 0's duty to the others, which it does at every exchange.
    """

    def __init__(
        self, comm: Comm, stop_reason: Callable[[], str | None], attend: Callable[[Tally], None]
    ) -> None:
        self.comm = comm.Dup() if comm.size > 1 else comm
        self.tally, self.stopping = Tally(), False
        self._stop_reason, self._attend = stop_reason, attend
        self._requests: list[Any] = []
        self._last_post = time.monotonic()

    def stop(self, reason: str) -> None:
        """Ask every rank to stop."""
        if not self.stopping:
            self.tally.stops.append(reason)
            self.stopping = True

    def exchange(self) -> None:
        """Send and receive, without waiting."""
        if reason := self._stop_reason():
            self.stop(reason)
        if self.comm.rank == 0:
            self._read()
            self._attend(self.tally)
            return
        due = time.monotonic() - self._last_post > max(0.2, self.comm.size / 500)
        if self.tally.stops or self.tally.idle or (due and self.tally != Tally()):
            self._post()
        self.stopping |= self.comm.iprobe(0, _STOP)

    def _post(self) -> None:
        self._requests = [request for request in self._requests if not request.Test()]
        self._requests.append(self.comm.isend(self.tally, 0, _TALLY))
        self.tally, self._last_post = Tally(), time.monotonic()

    def _read(self) -> None:
        while self.comm.size > 1 and self.comm.iprobe(tag=_TALLY):
            self.tally.add(self.comm.recv(tag=_TALLY))
        self.stopping |= bool(self.tally.stops)
        if (self.stopping or self.tally.idle == self.comm.size) and not self._requests:
            self._requests = [self.comm.isend(None, rank, _STOP) for rank in range(1, self.comm.size)]

    def _is_over(self) -> bool:
        if self.comm.rank:
            return bool(self.comm.iprobe(0, _STOP))
        return bool(self.tally.signed_off == self.comm.size - 1)

    def close(self) -> Tally:
        """Wait for all ranks, and give each the whole tally. An idle rank still passes on a signal."""
        self.tally.idle += 1
        while not self._is_over():
            self.exchange()
            time.sleep(NAP)
        if self.comm.rank:
            self.comm.recv(source=0, tag=_STOP)
            self.tally.signed_off = 1
            self._post()
        else:
            self._attend(self.tally)
        for request in self._requests:
            request.Wait()
        tally: Tally = self.comm.bcast(self.tally)
        if self.comm.size > 1:
            self.comm.Free()
        return tally
