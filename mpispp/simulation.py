"""One system, from Python."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from mpispp import signals
from mpispp.agreement import agree
from mpispp.errors import InputError
from mpispp.geometry import Geometry
from mpispp.identity import Start
from mpispp.job.doubts import warn_of_doubts
from mpispp.job.paths import expanded
from mpispp.launcher import joined
from mpispp.memory import check_limits
from mpispp.model import MAX_STEPS, Model, checked_number, departures
from mpispp.parallel import Comm, on_root, share, together
from mpispp.particles import decode
from mpispp.progress import showing
from mpispp.rules import load_rule
from mpispp.storage.checksums import checksum
from mpispp.storage.initial import check_fit, examine_start, held_start
from mpispp.storage.reader import read_on_root, stored_run
from mpispp.storage.run import Run
from mpispp.storage.start_tables import read_table
from mpispp.storage.systems import resumed, revision_notes, save_state, started
from mpispp.system import System, prepare
from mpispp.tables import tell

_UNHEARD = 5_000_000  # particle-steps on a rank between two looks at the signals


class _Arrays(NamedTuple):
    position: np.ndarray  # float64 (n, 2), in the box
    angle: np.ndarray  # float64 (n), in [-pi, pi)
    state: np.ndarray  # uint8 (n); 1 is an aligner
    cluster: np.ndarray  # int64 (n): the lowest id in the particle's cluster
    id: np.ndarray  # int64 (n)


class Snapshot(_Arrays):
    """Copies of the particles, in order of id. Beside the five arrays, it remembers their box."""

    _origin: tuple[tuple[float, float], int] | None = None  # the box's sides, and the positions' checksum

    @property
    def sides(self) -> tuple[float, float] | None:
        """L_x and L_y. None once the positions were changed: they may have been moved to another box."""
        is_intact = self._origin and checksum(np.asarray(self.position)) == self._origin[1]
        return self._origin[0] if self._origin and is_intact else None

    def _replace(self, /, **arrays: Any) -> Self:  # type: ignore[misc, override]
        changed = super()._replace(**arrays)
        changed._origin = self._origin
        return changed


def _path(given: str | os.PathLike[str], comm: Comm) -> Path:
    return Path(on_root(comm, lambda: expanded("path", os.fspath(given))))


def _start_of(source: Any, model: Model, comm: Comm) -> Start:
    """A file is examined by rank 0, and an object by every rank."""

    def in_file() -> Start:
        start, placed = examine_start(expanded("start", os.fspath(source)))
        if placed:
            check_fit(start.source, placed, model.geometry)
        return start

    def in_memory() -> Start:
        placed = read_table(source)
        if placed.sides == model.sides:  # the box is part of a start's name only where it changes the start
            placed = placed._replace(sides=None)
        if comm.rank == 0:
            tell(placed.messages)
            check_fit("start", placed, model.geometry)
        return held_start(placed)

    with showing(comm.rank == 0):
        return on_root(comm, in_file) if isinstance(source, str | os.PathLike) else together(comm, in_memory)


def _with_rule(run: Run, path: Path, source: Any) -> Run:
    """A stored run with a rule that can be computed. The text in its file is never executed."""
    stored = run.model.rule
    if source is None:
        if stored and not stored.graph:
            raise InputError(
                f"{path} has the rule {stored.name}, which is never run from a stored file; name it, as in "
                f'Simulation.load(path, rule="{stored.name}.py")'
            )
        return run
    rule = load_rule(source)
    if not stored or rule != stored:
        raise InputError(
            f"{path} was not computed with the formulas of the rule {rule.name}; to change the rule, "
            "give the file as the start of a new Simulation"
        )
    return replace(run, model=replace(run.model, rule=replace(stored, graph=rule.graph)))


class Simulation:
    """One system, cut into slabs over the ranks of `comm`: by default all that the launcher started.

    Every method is collective, and checks that the ranks give it the same arguments. `start` is a named
    start, a file, or particles that every rank passes. With the same model, start, seed and replica, it takes
    the same steps as that run of a job.
    """

    def __init__(
        self,
        model: Model,
        *,
        start: Any = "random",
        seed: int = 0,
        replica: int = 0,
        comm: Comm | None = None,
    ) -> None:
        comm = joined(comm)
        physics = departures(model) if isinstance(model, Model) else {"model": model}
        agree(comm, "Simulation()", physics | {"start": start, "seed": seed, "replica": replica})
        if not isinstance(model, Model):
            raise InputError(f"a Simulation takes a Model(particles=..., density=...), not {model!r:.100}")
        self._run = Run(model=model, steps=0, start=_start_of(start, model, comm), seed=seed, replica=replica)
        agree(comm, "Simulation()", {"start": self._run.start.digest})
        if comm.rank == 0:
            with showing(True):
                warn_of_doubts([self._run])
        together(comm, lambda: check_limits(self._run.memory_bytes / comm.size))
        prepare(comm, self._run.model)
        self._system = started(self._run, comm)

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, rule: Any = None, comm: Comm | None = None) -> Self:
        """Continue, bit for bit and on any number of ranks, from a saved state, run file or checkpoint.

        A rule of your own must be named again as `rule`.
        """
        comm, self = joined(comm), cls.__new__(cls)
        agree(comm, "Simulation.load()", {"path": path, "rule": rule})
        stored = read_on_root(path := _path(path, comm), comm, stored_run)
        self._run = together(comm, lambda: _with_rule(stored, path, rule))
        together(comm, lambda: check_limits(self._run.memory_bytes / comm.size))
        prepare(comm, self._run.model)
        self._system = resumed(self._run, path, comm)
        for note in revision_notes(path, comm):
            warnings.warn(note, stacklevel=2)
        return self

    @property
    def model(self) -> Model:
        return self._system.model

    @property
    def geometry(self) -> Geometry:
        """The box's `sides` and `walls`, and all `discs` as rows of x, y and radius."""
        return self._system.geometry

    @property
    def step(self) -> int:
        """The steps taken since the start."""
        return self._system.step

    @property
    def comm(self) -> Comm:
        """The ranks. Without MPI, a stand-in with `rank`, `size` and the simplest collectives."""
        return self._system.comm

    @contextmanager
    def _calling(self, call: str, arguments: Mapping[str, Any] | None = None) -> Iterator[Callable[[], None]]:
        """Ranks hear signals only where the block calls what this yields, and at its end, all together.

        One rank needs this too: numba turns an exception into a SystemError while it hands over arrays.
        """
        comm = self.comm

        def listen() -> None:
            failure = None
            try:
                borrowed.deliver()
            except BaseException as error:
                failure = error
            try:
                agree(comm, call, failure=failure)
            except BaseException:
                if comm.size > 1:
                    borrowed.await_echo()
                raise

        with signals.Borrowed(signals.handled()) as borrowed:
            agree(comm, call, arguments)
            yield listen
            listen()
        borrowed.deliver()  # one that came just now would be lost

    def advance(self, steps: int) -> None:
        """Move every particle forward. After Ctrl-C, all ranks are at one whole `step`, and can go on."""
        with self._calling("advance()", {"steps": steps}) as listen:
            steps = checked_number("steps", steps, 0, MAX_STEPS - self.step, whole=True)
            at_once = 1 + _UNHEARD * self.comm.size // (self.model.particles + 100)
            for done in range(0, steps, at_once):
                if done:
                    listen()
                self._system.advance(min(at_once, steps - done))

    def measure(self) -> dict[str, float]:
        """The observables under their run-file names. Switches are counted since the previous call."""
        with self._calling("measure()"):
            values = self._system.measure().values
        self._system.switching[:] = 0
        return values

    def particles(self, *, local: bool = False) -> Snapshot:
        """All particles, on every rank; or if `local`, for huge systems, one block of ids on each."""
        with self._calling("particles()", {"local": bool(local)}):
            records, ids = self._system.in_order(), share(self.model.particles, self.comm)
            if not local:
                records, ids = np.concatenate(self.comm.allgather(records)), range(self.model.particles)
        clusters = records[:, 3].view(np.uint32).astype(np.int64)
        snapshot = Snapshot(*decode(records, self.model.period), clusters, np.arange(ids.start, ids.stop))
        snapshot._origin = self.model.sides, checksum(snapshot.position)
        return snapshot

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state for `load`, as a `start`, or to draw. It replaces only an earlier state."""
        with self._calling("save()", {"path": path}):
            save_state(self._system, self._run, _path(path, self.comm))


class Observed(Simulation):
    """A job's system, as its own observables see it."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.parted: BaseException | None = None  # what all ranks raised when they were at different calls

    @contextmanager
    def _calling(self, call: str, arguments: Mapping[str, Any] | None = None) -> Iterator[Callable[[], None]]:
        if self.parted:
            raise self.parted
        try:
            agree(self.comm, call, arguments)
        except BaseException as error:
            self.parted = error
            raise
        yield lambda: None

    def advance(self, steps: int) -> None:
        raise InputError("an observable may not advance the simulation")

    def measure(self) -> dict[str, float]:
        with self._calling("measure()"):
            return self._system.measure().values

    def save(self, path: str | os.PathLike[str]) -> None:
        raise InputError("an observable may not save the simulation; set frame_every to store particles")
