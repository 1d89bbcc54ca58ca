"""Tally between groups that otherwise never wait for each other: progress, notes, and the call to stop.

Ranks post to rank 0, which reads between chunks of its own work. Rank 0 tells each rank to stop exactly
once, at the latest when all are idle. Each then signs off, so no message is left over.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

from mpispp.errors import InputError, RunError
from mpispp.parallel import Comm

_TALLY, _STOP = range(2)
_NAP = 0.005  # a blocking receive would spin, and take the core from a rank that has work


@dataclass
class Tally:
    """What has happened on some ranks. Tally adds up."""

    runs: int = 0  # finished
    cost: float = 0  # of the work done, in estimated core-seconds
    particle_steps: int = 0
    busy: float = 0  # seconds that ranks spent on runs
    idle: int = 0  # ranks that have nothing left to do
    signed_off: int = 0
    notes: list[str] = field(default_factory=list)
    failures: list[InputError | RunError] = field(default_factory=list)
    stops: list[str] = field(default_factory=list)  # reasons

    def add(self, other: "Tally") -> None:
        for key in fields(self):
            setattr(self, key.name, getattr(self, key.name) + getattr(other, key.name))


class Monitor:
    """On rank 0, `tally` is the whole launch's; elsewhere it is what has not been sent yet."""

    def __init__(
        self, comm: Comm, stop_reason: Callable[[], str | None], publish: Callable[[Tally], None]
    ) -> None:
        self.comm = comm.Dup() if comm.size > 1 else comm
        self.tally, self.stopping = Tally(), False
        self._stop_reason, self._publish = stop_reason, publish
        self._requests: list[Any] = []
        self._last_post = time.monotonic()

    def stop(self, reason: str) -> None:
        """Ask every rank to stop."""
        if not self.stopping:
            self.tally.stops.append(reason)
            self.stopping = True

    def exchange(self) -> None:
        """Pass tally on, without waiting."""
        if reason := self._stop_reason():
            self.stop(reason)
        if self.comm.rank == 0:
            self._read()
            self._publish(self.tally)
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
        return (
            bool(self.comm.iprobe(0, _STOP))
            if self.comm.rank
            else self.tally.signed_off == self.comm.size - 1
        )

    def close(self) -> Tally:
        """Wait for all ranks, and give each the whole tally. An idle rank still passes on a signal."""
        self.tally.idle += 1
        while not self._is_over():
            self.exchange()
            time.sleep(_NAP)
        if self.comm.rank:
            self.comm.recv(source=0, tag=_STOP)
            self.tally.signed_off = 1
            self._post()
        else:
            self._publish(self.tally)
        for request in self._requests:
            request.Wait()
        tally: Tally = self.comm.bcast(self.tally)
        if self.comm.size > 1:
            self.comm.Free()
        return tally
