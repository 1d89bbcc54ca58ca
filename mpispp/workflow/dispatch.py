"""The ranks split into groups, and each group asks rank 0 for runs whenever it comes free.

Rank 0 computes too, and answers between chunks of its steps. So short runs go out several at a time.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

from mpispp.parallel import Comm, Solo
from mpispp.workflow.monitor import NAP
from mpispp.workflow.schedule import Tier
from mpispp.workflow.worker import Worker

_PORTION_SECONDS = 1.0  # of work in one answer, unless a single run is longer or the tier is near its end


class RunQueue:
    """The runs of one tier that no group has been given yet."""

    def __init__(self, tier: Tier, ranks: int) -> None:
        self.groups = ranks // tier.width
        self._costs = [task.cost for task in tier.tasks]
        self._next, self._left = 0, sum(self._costs)

    def take(self) -> range:
        """The indices of the next runs. Portions shrink towards the end, so that the groups end together."""
        first, cost = self._next, 0.0
        wanted = min(_PORTION_SECONDS, self._left / (4 * self.groups))
        while self._next < len(self._costs) and (self._next == first or cost < wanted):
            cost += self._costs[self._next]
            self._next += 1
        self._left -= cost
        return range(first, self._next)


def _group(comm: Comm, width: int, cleanup: ExitStack) -> Comm | None:
    """Blocks of consecutive ranks. Those left over at the end sit the tier out."""
    if width == 1:
        return Solo()
    group = comm.Split(comm.rank // width, comm.rank)
    cleanup.callback(group.Free)
    return group if group.size == width else None


class Dispatcher:
    """One rank's part in sharing out the tiers. Making it and `close` are collective."""

    def __init__(self, tiers: Sequence[Tier], comm: Comm) -> None:
        self._tiers, self._comm = tiers, comm.Dup() if comm.size > 1 else comm
        self._queues = [RunQueue(tier, comm.size) for tier in tiers]
        # Every rank can work out the first portions, so none waits while rank 0 starts a large system.
        self._first = [self._queues[0].take() for _ in range(self._queues[0].groups)]

    def answer(self) -> None:
        """On rank 0, give each group that has asked its next runs."""
        while self._comm.size > 1 and self._comm.iprobe():
            rank, number = self._comm.recv()
            self._comm.send(self._queues[number].take(), rank)

    def _ask(self, number: int, worker: Worker) -> range:
        if self._comm.rank == 0:
            return self._queues[number].take()
        self._comm.send((self._comm.rank, number), 0)
        while not self._comm.iprobe(0):
            worker.monitor.exchange()
            time.sleep(NAP)
        portion: range = self._comm.recv(source=0)
        return portion

    def _portions(self, number: int, group: Comm, worker: Worker) -> Iterator[range]:
        if number == 0:
            yield self._first[self._comm.rank // group.size]
        while not worker.must_stop(group) and (
            portion := group.bcast(None if group.rank else self._ask(number, worker))
        ):
            yield portion

    def work(self, worker: Worker) -> None:
        """Collective, but a rank returns as soon as nothing is left for it."""
        with ExitStack() as cleanup:
            groups = [_group(self._comm, tier.width, cleanup) for tier in self._tiers]
            for number, (tier, group) in enumerate(zip(self._tiers, groups, strict=True)):
                for portion in self._portions(number, group, worker) if group else []:
                    for index in portion:
                        if not worker.must_stop(group):
                            worker.attempt(tier.tasks[index], group)

    def close(self) -> None:
        if self._comm.size > 1:
            self._comm.Free()
