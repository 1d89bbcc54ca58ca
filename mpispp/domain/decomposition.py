"""One rank's rows of the box, kept in step with its two neighbours."""

from time import perf_counter

import numpy as np

from mpispp.domain.load_balance import better_borders
from mpispp.domain.migrate import exchange, to_owners
from mpispp.kernel.allocation import new_store, with_room
from mpispp.kernel.cell_grid import Grid
from mpispp.kernel.integrate import advance_alone, sweep
from mpispp.kernel.parameters import Rule
from mpispp.kernel.particle_data import Store, receive
from mpispp.kernel.random import Key
from mpispp.kernel.simd.memory import RECORD
from mpispp.parallel import Comm, summed

BALANCE_EVERY = 50  # steps
UPWARD, DOWNWARD = 7101, 7102  # message tags


class Slab:
    """Every method is collective. Between calls the ghost rows are up to date."""

    store: Store
    borders: np.ndarray  # rank k owns the rows from borders[k] to borders[k + 1] - 1

    def __init__(self, comm: Comm, grid: Grid, rule: Rule, records: np.ndarray) -> None:
        self.comm, self.grid, self.rule = comm, grid, rule
        self._inboxes = {tag: np.empty((0, RECORD), np.int32) for tag in (UPWARD, DOWNWARD)}
        self._busy = 0.0  # seconds of sweeping since the last balance
        self._take(*to_owners(comm, records, grid))

    @property
    def own(self) -> np.ndarray:
        """The records of this rank's particles."""
        return self.store.records[self.store.starts[1] : self.store.starts[-2]]

    def advance(self, key: Key, step: int, end: int, counts: np.ndarray) -> None:
        """Take the steps from `step` to `end`, adding this rank's switches to `counts`."""
        if self.comm.size == 1:
            while (step := advance_alone(self.store, self.grid, self.rule, key, step, end, counts)) < end:
                self.store = with_room(self.store, self.grid)
            return
        for now in range(step, end):
            began = perf_counter()
            while not sweep(self.store, self.grid, self.rule, key, now, counts):
                self.store = with_room(self.store, self.grid)
            self._busy += perf_counter() - began
            self._swap_borders()
            if (now + 1) % BALANCE_EVERY == 0:
                self._balance()

    def _take(self, records: np.ndarray, row_sizes: np.ndarray, borders: np.ndarray) -> None:
        self.borders = borders
        first, end = borders[self.comm.rank : self.comm.rank + 2].tolist()
        self.store = new_store(records, row_sizes[first:end], first, self.grid)
        self._swap_borders()

    def _swap_borders(self) -> None:
        """One message to each neighbour, straight from the store: the edge row and the emigrants."""
        comm, (records, starts, *_) = self.comm, self.store
        upward, downward = records[starts[-3] : starts[-1]], records[starts[0] : starts[2]]
        if comm.size == 1:
            from_below, from_above = upward.copy(), downward.copy()
        else:
            above, below = (comm.rank + 1) % comm.size, (comm.rank - 1) % comm.size
            sends = comm.Isend(upward, above, UPWARD), comm.Isend(downward, below, DOWNWARD)
            from_below, from_above = self._collect(below, UPWARD), self._collect(above, DOWNWARD)
            for send in sends:
                send.Wait()
        if starts[0] < len(from_below) or starts[-1] + len(from_above) > len(records):
            self.store = with_room(self.store, self.grid, max(len(from_below), len(from_above)))
        receive(self.store, from_below, from_above, self.grid)

    def _collect(self, source: int, tag: int) -> np.ndarray:
        from mpi4py import MPI

        status = MPI.Status()
        self.comm.Probe(source, tag, status)
        count = status.Get_count(MPI.INT32_T) // RECORD
        if count > len(self._inboxes[tag]):
            self._inboxes[tag] = np.empty((2 * count, RECORD), np.int32)
        self.comm.Recv(self._inboxes[tag], source, tag)
        return self._inboxes[tag][:count]

    def _balance(self) -> None:
        """Move the borders to even out the measured time, taken as equal for the particles of one slab."""
        first, end = self.borders[self.comm.rank : self.comm.rank + 2]
        sizes, work = rows = np.zeros((2, self.grid.rows))
        sizes[first:end] = np.diff(self.store.starts[1:-1])
        work[first:end] = (sizes[first:end] + 1) * self._busy / (len(self.own) + end - first)
        self._busy = 0.0
        all_sizes, all_work = summed(self.comm, rows)  # exact on every rank: each term is from one rank
        if (borders := better_borders(all_work, self.borders)) is not None:
            leaving = np.add.reduceat(sizes, borders[:-1]).astype(np.int64)
            self._take(exchange(self.comm, self.own, leaving), all_sizes.astype(np.int64), borders)
