"""One system, or a whole job, from Python."""

import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from mpispp import workflow
from mpispp.errors import InputError
from mpispp.launcher import check_joined, ranks
from mpispp.model import MAX_STEPS, Model, checked_number
from mpispp.observables import check_own_name
from mpispp.parallel import Comm, on_root, share, together
from mpispp.particles import Particles, checked_particles, decode
from mpispp.storage.initial import own_records, resolve_start, start_of
from mpispp.storage.reader import read_on_root, stored_run
from mpispp.storage.run import Run
from mpispp.storage.systems import resumed, revision_notes, save_state, started
from mpispp.system import System, prepare


class Snapshot(NamedTuple):
    """Copies of the particles, in order of id."""

    position: np.ndarray  # float64 (n, 2), in [0, box)
    angle: np.ndarray  # float64 (n), in [-pi, pi)
    state: np.ndarray  # uint8 (n); 1 is an aligner
    cluster: np.ndarray  # int64 (n): the lowest id in the particle's cluster
    id: np.ndarray  # int64 (n)


def _joined(comm: Comm | None) -> Comm:
    if comm is None:
        check_joined(comm := ranks())
    prepare(comm)
    return comm


class Simulation:
    """One system, cut into slabs over the ranks of `comm`: by default all that the launcher started.

    Every method is collective. `start` is a named start, a file, or particles that every rank passes. With
    the same model, start, seed and replica, it takes the same steps as that run of a job.
    """

    def __init__(
        self,
        model: Model,
        *,
        start: str | os.PathLike[str] | Particles | Snapshot = "random",
        seed: int = 0,
        replica: int = 0,
        comm: Comm | None = None,
    ) -> None:
        comm = _joined(comm)
        if isinstance(start, str | os.PathLike):
            source = on_root(comm, lambda: resolve_start(os.fspath(start)))
            self._run = Run(model=model, steps=0, start=source, seed=seed, replica=replica)
            self._system = started(self._run, comm)
        else:
            particles = together(comm, lambda: checked_particles(*start[:3]))
            self._run = Run(
                model=model, steps=0, start=start_of("arrays", particles), seed=seed, replica=replica
            )
            self._system = System(model, self._run.key, comm, own_records(particles, comm, model.box))

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, comm: Comm | None = None) -> Self:
        """Continue, bit for bit and on any number of ranks, from a saved state, run file or checkpoint."""
        comm, self = _joined(comm), cls.__new__(cls)
        self._run = read_on_root(Path(path), comm, stored_run)
        self._system = resumed(self._run, Path(path), comm)
        for note in revision_notes(Path(path), comm):
            warnings.warn(note, stacklevel=2)
        return self

    @property
    def model(self) -> Model:
        return self._system.model

    @property
    def step(self) -> int:
        """The steps taken since the start."""
        return self._system.step

    @property
    def comm(self) -> Comm:
        """The ranks. Without MPI, a stand-in with `rank`, `size`, `bcast`, `allgather` and `allreduce`."""
        return self._system.comm

    def advance(self, steps: int) -> None:
        """Move every particle forward."""
        steps = checked_number("steps", steps, 0, MAX_STEPS - self.step, whole=True)
        at_once = 1 + 10_000_000 * self.comm.size // self.model.particles  # so that Ctrl-C is heard
        for done in range(0, steps, at_once):
            self._system.advance(min(at_once, steps - done))

    def measure(self) -> dict[str, float]:
        """The observables under their run-file names. Switches are counted since the previous call."""
        values = self._system.measure().values
        self._system.switching[:] = 0
        return values

    def particles(self, *, local: bool = False) -> Snapshot:
        """All particles, on every rank; or if `local`, for huge systems, one block of ids on each."""
        records, ids = self._system.in_order(), share(self.model.particles, self.comm)
        if not local:
            records, ids = np.concatenate(self.comm.allgather(records)), range(self.model.particles)
        clusters = records[:, 3].view(np.uint32).astype(np.int64)
        return Snapshot(*decode(records, self.model.box), clusters, np.arange(ids.start, ids.stop))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state for `load`, as a `start`, or to draw. It replaces only an earlier state."""
        save_state(self._system, self._run, Path(path))


class _Observed(Simulation):
    """A job's system, as its own observables see it."""

    def __init__(self, system: System) -> None:
        self._system = system

    def advance(self, steps: int) -> None:
        raise InputError("an observable may not advance the simulation")

    def measure(self) -> dict[str, float]:
        return self._system.measure().values

    def save(self, path: str | os.PathLike[str]) -> None:
        raise InputError("an observable may not save the simulation; set frame_every to store particles")


def _as_number(name: str, observable: Callable[[Simulation], float]) -> Callable[[System], float]:
    def observe(system: System) -> float:
        value = np.asarray(observable(_Observed(system)))
        if value.ndim or value.dtype.kind not in "biuf":
            raise InputError(f"the observable {name} must return one real number, not {value!r}")
        return float(value)

    return observe


def run_job(
    job: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    *,
    comm: Comm | None = None,
    observables: Mapping[str, Callable[[Simulation], float]] | None = None,
    **keys: Any,
) -> Path:
    """Compute what a job still lacks, and return its output folder. Collective.

    `job` is a job file or a mapping of its keys, and `keys` override it. Each of `observables` is called at
    every sample, on all ranks of the run, and rank 0's number is stored under its name. Bad input raises
    InputError. A failed run, or a `walltime` that ends first, raises RunError; calling again carries on.
    """
    own = {check_own_name(name): _as_number(name, function) for name, function in (observables or {}).items()}
    return workflow.run_job(
        Path(job) if isinstance(job, os.PathLike) else job, comm=comm, observables=own, **keys
    )
