"""One run on its way into its file: samples, frames, checkpoints, and picking up where a file left off."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpispp.errors import RunError
from mpispp.observables import OBSERVABLES
from mpispp.parallel import Comm, on_root
from mpispp.storage.history import History
from mpispp.storage.paths import RunPaths
from mpispp.storage.reader import read_all_checked, read_on_root, stored_steps
from mpispp.storage.run import Run
from mpispp.storage.schema import Layout, run_layout
from mpispp.storage.snapshot import copy_frame, write_particles
from mpispp.storage.systems import resumed, revision_notes, started
from mpispp.storage.writer import Writer, create
from mpispp.system import System

Observables = Mapping[str, Callable[[System], float]]


class Superseded(RunError):
    """Another launch cleared this writer's draft away. A new Recorder carries on from what is stored."""


def _furthest(run: Run, output: Path) -> tuple[int, Path] | None:
    """The step and path of the file that has come furthest. On a tie the finished one wins."""
    found = [(stored_steps(run, path), path) for path in (run.path(output), run.checkpoint_path(output))]
    return max(
        ((step, path) for step, path in found if step is not None), key=lambda pair: pair[0], default=None
    )


def _read_history(file: h5py.File) -> dict[str, np.ndarray]:
    return read_all_checked(
        file, [f"{group}/{name}" for group in ("observables", "clusters") for name in file[group]]
    )


class Recorder:
    """Every method is collective. It takes no locks and reads no clock: the caller decides when to act."""

    def __init__(
        self,
        run: Run,
        paths: RunPaths | Path,
        comm: Comm,
        *,
        command: str = "",
        observables: Observables | None = None,
    ) -> None:
        output = paths if isinstance(paths, Path) else paths.finished.parents[1]
        self.output, self.comm, self.command, self.observables = output, comm, command, observables or {}
        step, source = on_root(comm, lambda: _furthest(run, output)) or (0, None)
        self.run = run = replace(run, steps=max(run.steps, step))
        self.history = History(run, self.observables)
        self._finished_already = source == run.path(output) and step == run.steps
        self._draft: Writer | None = None

        self.system = resumed(run, source, comm) if source else started(run, comm)
        self.notes = revision_notes(source, comm) if source else []
        if source:
            self.history.restore(read_on_root(source, comm, _read_history))
        if run.frames and not self._finished_already:
            self._begin_draft(source)
        if not source:
            self._record()

    @property
    def step(self) -> int:
        return self.system.step

    def advance(self, steps: int) -> None:
        """Take up to `steps` steps, with the samples and frames that fall due."""
        end = min(self.step + steps, self.run.steps)
        intervals = [every for every in (self.run.sample_every, self.run.frame_every) if every]
        while self.step < end:
            self.system.advance(min(end - self.step, *(every - self.step % every for every in intervals)))
            self._record()

    def checkpoint(self) -> None:
        if self._draft:
            self._draft.sync()  # first, so that a checkpoint's frames are always on the disk
        self._write(self.run.checkpoint_path(self.output))

    def finish(self) -> None:
        """Put the run, which has taken all its steps, into `runs/`."""
        path = self.run.path(self.output)
        if self._draft:
            self._draft.write_from_root({"frames/step": np.arange(self.run.frames) * self.run.frame_every})
            self._fill(self._draft)
            self._draft.move(path)
        elif not self._finished_already:
            self._write(path)
        on_root(self.comm, self._remove_checkpoint)

    def close(self) -> None:
        """Let go of a run that stays unfinished."""
        if self._draft:
            self._draft.close()

    def _remove_checkpoint(self) -> None:
        self.run.checkpoint_path(self.output).unlink(missing_ok=True)
        self.run.draft_path(self.output).unlink(missing_ok=True)

    def _begin_draft(self, source: Path | None) -> None:
        """Frames go straight into the future run file. Those stored before are checked and copied into it."""
        run, path = self.run, self.run.draft_path(self.output)
        self._draft = draft = Writer(path, self.comm, *self._description(run, run.frames))
        with draft.or_discard():
            for frame in range(replace(run, steps=self.step).frames if source else 0):
                copy_frame(source if source == run.path(self.output) else path, draft, frame)
            draft.move(path, reopen=True)

    def _record(self) -> None:
        run, system = self.run, self.system
        framed = run.frame_every > 0 and self.step % run.frame_every == 0
        if self.step % run.sample_every == 0:
            sample = system.measure(particles=framed or self.step == run.steps)
            own = {name: observe(system) for name, observe in self.observables.items()}
            self.history.add(sample.values | own, sample.histograms)
            system.switching[:] = 0
        if self._draft and framed:
            write_particles(self._draft, system.in_order(), run.model.box, self.step // run.frame_every)

    def _description(self, run: Run, frames: int) -> tuple[dict[str, Any], Layout]:
        made_by = {"kind": "run", "command": self.command}
        own = [name for name in self.history.series if name not in OBSERVABLES]
        return run.attributes | made_by, run_layout(run.model.particles, run.samples, frames, own)

    def _write(self, path: Path) -> None:
        with create(path, self.comm, *self._description(replace(self.run, steps=self.step), 0)) as writer:
            self._fill(writer)

    def _fill(self, writer: Writer) -> None:
        writer.write_from_root(self.history.datasets() | {"resume/switching": self.system.switching})
        write_particles(writer, self.system.in_order(), self.run.model.box)
