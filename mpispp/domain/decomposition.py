"""One rank's rows of the box, kept in step with its two neighbours."""

import numpy as np

from mpispp.domain import ghosts
from mpispp.domain.images import Crossings
from mpispp.domain.load_balance import balance_interval, better_borders
from mpispp.domain.migrate import exchange, to_owners
from mpispp.errors import RunError
from mpispp.kernel.allocation import new_data, with_room
from mpispp.kernel.cell_grid import CellGrid
from mpispp.kernel.integrate import Integrator
from mpispp.kernel.particle_data import ParticleData
from mpispp.kernel.scratch import scratch_suffices
from mpispp.kernel.simd.calls import packed
from mpispp.kernel.stage import COUNTS, LOGGED, STEP, Stage, address_of
from mpispp.kernel.stages import CROSSINGS
from mpispp.parallel import Comm, summed


class Slab:
    """Every method is collective. The step and the particles change together, inside compiled code."""

    data: ParticleData
    _integrator: Integrator
    borders: np.ndarray  # rank k owns the rows from borders[k] to borders[k + 1] - 1

    def __init__(
        self, comm: Comm, grid: CellGrid, stages: list[Stage], records: np.ndarray, step: int
    ) -> None:
        self.comm, self.grid, self.link = comm, grid, ghosts.link_of(comm)
        self.counts = np.zeros(COUNTS, np.int64)
        self.counts[STEP] = step
        self.crossings = Crossings()
        self._use(stages, np.empty((0, 2), np.int32))
        records, row_sizes, borders = to_owners(comm, records, grid)
        self.balance_every = balance_interval(int(row_sizes.sum()), comm.size)
        self._take(records, row_sizes, borders)

    @property
    def step(self) -> int:
        return int(self.counts[STEP])

    @property
    def own(self) -> np.ndarray:
        """The records of this rank's particles."""
        return self.data.records[self.data.starts[1] : self.data.starts[-2]]

    def advance(self, end: int) -> None:
        """Take the steps up to `end`."""
        while (
            self.comm.size > 1
            and (due := self.step + self.balance_every - self.step % self.balance_every) <= end
        ):
            self._run_to(due)
            self._balance()
        self._run_to(end)

    def make_ready(self) -> None:
        """Complete an exchange that an exception broke off, and see that the scratch can hold the rows."""
        if self.link.state[ghosts.PHASE] != ghosts.COMPLETE:
            self._run_to(self.step)
        if not scratch_suffices(self.data, self.grid):
            self.data = with_room(self.data, self.grid)

    def log_crossings(self) -> None:
        if not len(self._integrator.crossings):
            self._use([*self._stages, CROSSINGS], np.empty((1, 2), np.int32))

    def empty_log(self) -> None:
        """Move the log into `crossings`, and leave room for a step in which every particle crosses."""
        log, room = self._integrator.crossings, len(self.own) + 2**16
        self.crossings, self.counts[LOGGED] = self.crossings.plus(log[: self.counts[LOGGED]]), 0
        if 0 < len(log) < room:
            self._integrator = self._integrator._replace(crossings=np.empty((room * 5 // 4, 2), np.int32))

    def _use(self, stages: list[Stage], log: np.ndarray) -> None:
        words = [packed(stage.data) for stage in stages]
        table = [(address_of(stage), data.ctypes.data) for stage, data in zip(stages, words, strict=True)]
        self._stages, self._words, self._integrator = (
            stages,
            words,
            Integrator(np.array(table, np.int64).reshape(-1, 2), self.counts, log),
        )

    def _run_to(self, end: int) -> None:
        state = self.link.state
        while not ghosts.advance(self.data, self.grid, self._integrator, self.link, end):
            if state[ghosts.FAILED]:
                raise RunError(f"MPI could not exchange the borders of two slabs at step {self.step}")
            if state[ghosts.PHASE] == ghosts.SENT:
                _being_sent = self.data  # MPI may go on reading these records, so they must stay alive
                self.data = with_room(
                    self.data, self.grid, int(state[[ghosts.FROM_BELOW, ghosts.FROM_ABOVE]].max())
                )
            else:
                self.empty_log()
                self.make_ready()

    def _take(self, records: np.ndarray, row_sizes: np.ndarray, borders: np.ndarray) -> None:
        self.borders = borders
        first, end = borders[self.comm.rank : self.comm.rank + 2].tolist()
        self.data = new_data(records, row_sizes[first:end], first, self.grid)
        self.link.state[ghosts.PHASE] = ghosts.UNSENT
        self._run_to(self.step)

    def _balance(self) -> None:
        """Move the borders to even out the measured time, taken as equal for the particles of one slab."""
        first, end = self.borders[self.comm.rank : self.comm.rank + 2]
        sizes, work = rows = np.zeros((2, self.grid.rows))
        sizes[first:end] = np.diff(self.data.starts[1:-1])
        work[first:end] = (
            (sizes[first:end] + 1) * self.link.state[ghosts.BUSY] / (len(self.own) + end - first)
        )
        self.link.state[ghosts.BUSY] = 0
        all_sizes, all_work = summed(self.comm, rows)  # exact on every rank: each term is from one rank
        if (borders := better_borders(all_work, self.borders)) is not None:
            leaving = np.add.reduceat(sizes, borders[:-1]).astype(np.int64)
            self._take(exchange(self.comm, self.own, leaving), all_sizes.astype(np.int64), borders)
