"""One run on its way into its file: samples, frames, fields, checkpoints, and carrying on from a file.

Frames and fields are too large to write anew at each checkpoint. They go straight into a *draft*, the future
run file, and a checkpoint names the draft that holds its part of them. Each Recorder has a draft of its own.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from mpispp.errors import InputError, RunError
from mpispp.parallel import Comm, on_root
from mpispp.storage import leftovers
from mpispp.storage.history import History
from mpispp.storage.own_observables import Observables, code_of, continued, observe
from mpispp.storage.paths import RunPaths
from mpispp.storage.publish import sync_folder, withdraw
from mpispp.storage.reader import (
    Damaged,
    Missing,
    read_file,
    read_on_root,
    steadily,
    stored_codes,
    stored_samples,
    stored_steps,
)
from mpispp.storage.run import Run
from mpispp.storage.schema import BUILT_IN_CODE, Schema, is_framed, samples_schema
from mpispp.storage.snapshot import copy_frames, read_images, write_particles
from mpispp.storage.systems import resumed, revision_notes, started, state_schema_of, write_state
from mpispp.storage.writer import Superseded, Writer

__all__ = ["Recorder", "Superseded"]


class _Stored(NamedTuple):
    """What a file holds besides its particles."""

    samples: dict[str, np.ndarray]
    codes: dict[str, int]
    has_images: bool
    frames_in: Path


class Recorder:
    """Every method is collective. It takes no locks and reads no clock: the caller decides when to act.

    Any number of Recorders may work on one run at once. One that raises Superseded has done no harm.
    """

    def __init__(
        self,
        run: Run,
        paths: RunPaths,
        comm: Comm,
        *,
        command: str = "",
        observables: Observables | None = None,
    ) -> None:
        self.paths, self.comm, self.command, self.observables = paths, comm, command, observables or {}
        self.run, self.notes = run, list[str]()
        self.published_stamp: list[int] | None = (
            None  # the size and time of the run file, if it is this one's
        )
        self._draft: Writer | None = None
        self._earlier_draft: Path | None = None
        self._before_frame: np.ndarray | None = None  # the x and y of the records one step before a frame
        self._finished_already = False
        while True:
            if not (source := on_root(comm, self._furthest)):
                return self._start(run)
            with suppress(Missing):  # another writer has just finished the run
                stored = steadily(source, comm, partial(self._load, run, source))
                if self._carry_on(source, stored):
                    return

    @property
    def step(self) -> int:
        return self.system.step

    def advance(self, steps: int) -> None:
        """Take up to `steps` steps, with the samples, frames and fields that fall due."""
        run = self.run
        end = min(self.step + steps, run.steps)
        intervals = [every for every in (run.sample_every, run.frame_every, run.field_every) if every]
        while self.step < end:
            steps = min(end - self.step, *(every - self.step % every for every in intervals))
            if run.has_velocities and (self.step + steps) % run.frame_every == 0:
                if steps == 1:
                    self._before_frame = self.system.in_order()[:, :2].copy()
                steps = max(1, steps - 1)
            self.system.advance(steps)
            self._take_sample()
            self._take_frames()

    def checkpoint(self) -> None:
        """Store the run as it stands, unless another writer has stored more of it."""
        if on_root(self.comm, lambda: self._steps_in(self.paths.finished)) >= self.step:
            return
        if self._draft:
            self._draft.sync()  # first, so that a checkpoint's frames are always on the disk
        published = self._write(
            self.paths.checkpoint, {"draft": self._draft.path.name} if self._draft else {}
        )
        if published and (earlier := self._earlier_draft):
            on_root(self.comm, lambda: leftovers.clear(self.paths, [earlier]))
            self._earlier_draft = None

    def finish(self) -> None:
        """Publish the run, which has taken all its steps, unless a file as long is there."""
        run = self.run
        try:
            if draft := self._draft:
                groups = {"frames": run.frame_every, "fields": run.field_every}
                draft.write_from_root(
                    {
                        f"{key}/step": np.arange(0, run.steps + 1, every)
                        for key, every in groups.items()
                        if every
                    }
                )
                self.published_stamp = self._publish(draft)
            elif not self._finished_already:
                self.published_stamp = self._write(self.paths.finished, {})
        except Superseded:
            self.close()
            if on_root(self.comm, lambda: self._steps_in(self.paths.finished)) < self.step:
                raise
        with suppress(OSError, InputError, RunError):  # the run is safe, and the next launch clears up
            on_root(self.comm, self._clear_up)

    def close(self) -> None:
        """Let go of a run that stays unfinished."""
        if draft := self._draft:
            with suppress(Superseded):
                draft.close()
            on_root(self.comm, lambda: leftovers.clear(self.paths, [draft.path]))

    def _steps_in(self, path: Path) -> int:
        steps = stored_steps(self.run, path)
        return -1 if steps is None else steps

    def _furthest(self) -> Path | None:
        """The longer file. The checkpoint goes only once the run file is there, so it is looked at first."""
        checkpoint, finished = self._steps_in(self.paths.checkpoint), self._steps_in(self.paths.finished)
        return (
            self.paths.checkpoint if checkpoint > finished else self.paths.finished if finished >= 0 else None
        )

    def _start(self, run: Run) -> None:
        self.run, self.history, self.system = run, History(run), started(run, self.comm)
        self._codes = {name: code_of(function) for name, function in self.observables.items()}
        self._has_images = run.frame_every > 0
        if self._has_images:
            self.system.track_images()
        self._take_sample()  # before the draft is laid out, which needs the shapes of own observables
        if draft := self._begin_draft():
            with draft.or_discard():
                self._take_frames()

    def _load(self, run: Run, source: Path) -> _Stored:
        def read(file: h5py.File) -> _Stored:
            frames_in = source if source == self.paths.finished else self.paths.draft_of(file)
            return _Stored(stored_samples(file), stored_codes(file), "final/image" in file, frames_in)

        stored = read_on_root(source, self.comm, read)
        self.system = resumed(run, source, self.comm)
        self.run = replace(run, steps=max(run.steps, self.step))
        self._has_images = stored.has_images
        if stored.has_images:
            self.system.track_images(read_images(source, self.comm, run.model.particles))
        return stored

    def _carry_on(self, source: Path, stored: _Stored) -> bool:
        """Return False if the checkpoint's frames are lost, after removing it."""
        notes = revision_notes(source, self.comm)
        self.history = History(self.run)
        # An own observable may have a built-in one's name, and then no series holds values of both.
        replaced = {
            f"observables/{name}" for name in self.observables if stored.codes.get(name) == BUILT_IN_CODE
        }
        self.history.restore(
            {path: values for path, values in stored.samples.items() if path not in replaced}
        )
        self._finished_already = source == self.paths.finished and self.step == self.run.steps
        if not self._finished_already:
            self._codes, about_codes = continued(stored.codes, self.observables)
            notes += about_codes
            if self.run.has_draft:  # which is laid out now, with the shapes of all observables
                for name in sorted(self.observables.keys() - stored.codes.keys()):
                    self.history.declare(name, observe(self.observables, name, self.system).shape)
            try:
                self._copy_draft(stored.frames_in)
            except (Missing, Damaged) as error:
                if source == self.paths.finished:
                    raise
                self._give_up_checkpoint(stored.frames_in, error)
                return False
            if self.run.frame_every and not stored.has_images:
                notes.append(
                    "a run that was begun without frames/image carries on without it; "
                    "for displacements, compute it anew in another output"
                )
        self.notes += notes
        return True

    def _begin_draft(self) -> Writer | None:
        if self.run.has_draft:
            schema = self._schema(self.run) | self.run.draft_schema(images=self._has_images)
            self._draft = self._writer(self.paths.finished, self.run, schema, {}, self.paths.new_draft())
        return self._draft

    def _copy_draft(self, source: Path) -> None:
        if not (draft := self._begin_draft()):
            return
        so_far = replace(self.run, steps=self.step).draft_schema(images=self._has_images)
        with draft.or_discard():
            for name in filter(is_framed, so_far):
                copy_frames(source, draft, name, so_far[name][0][0])
        self._earlier_draft = None if source == self.paths.finished else source

    def _give_up_checkpoint(self, draft: Path, error: Exception) -> None:
        """Remove the checkpoint that names this draft, so that the shorter ones to come can be published."""

        def is_lost() -> bool:
            with suppress(Missing):
                names_it = read_file(self.paths.checkpoint, self.paths.draft_of) == draft
                return names_it and (isinstance(error, Damaged) or not draft.exists())
            return False

        assert self._draft
        with suppress(Superseded):
            self._draft.close()
        self._draft = None
        try:
            withdrawn = on_root(self.comm, lambda: withdraw(self.paths.checkpoint, is_lost))
        except OSError as failure:
            raise RunError(f"cannot remove {self.paths.checkpoint}: {failure.strerror}") from failure
        if withdrawn:
            on_root(self.comm, lambda: leftovers.clear(self.paths, [draft]))
            cause = str(error).rpartition("; ")[0] or error
            self.notes.append(f"{cause}. It held a checkpoint's frames or fields, so they are computed again")

    def _is_due(self, every: int) -> bool:
        return every > 0 and self.step % every == 0

    def _take_sample(self) -> None:
        if self._is_due(self.run.sample_every):
            stores_particles = self._is_due(self.run.frame_every) or self.step == self.run.steps
            sample = self.system.measure(particles=stores_particles)
            own = {name: observe(self.observables, name, self.system) for name in self.observables}
            self.history.add(sample.values | dict.fromkeys(self._codes, np.nan) | own, sample.histograms)
            self.system.switching[:] = 0

    def _take_frames(self) -> None:
        run, draft = self.run, self._draft
        if draft and self._is_due(run.frame_every):
            write_particles(draft, self.system, self.step // run.frame_every, self._before_frame)
            self._before_frame = None
        if draft and self._is_due(run.field_every):
            fields = dict(
                zip(("fields/count", "fields/momentum"), self.system.fields(run.field_cell), strict=True)
            )
            draft.write_from_root(fields, self.step // run.field_every)

    def _schema(self, run: Run) -> Schema:
        samples = samples_schema(run.model.particles, run.samples, self.history.own_shapes)
        return samples | state_schema_of(self.system, images=self._has_images)

    def _writer(
        self, target: Path, run: Run, schema: Schema, attributes: dict[str, Any], path: Path | None = None
    ) -> Writer:
        attributes = run.attributes | {"kind": "run", "command": self.command} | attributes
        codes = {f"observables/{name}": {"code": np.uint64(code)} for name, code in self._codes.items()}
        labels = {name: code for name, code in codes.items() if name in schema}
        return Writer(target, self.comm, attributes, schema, labels=labels, path=path)

    def _write(self, target: Path, attributes: dict[str, Any]) -> list[int] | None:
        run = replace(self.run, steps=self.step)
        with self._writer(target, run, self._schema(run), attributes).or_discard() as writer:
            return self._publish(writer)

    def _publish(self, writer: Writer) -> list[int] | None:
        writer.write_from_root(self.history.datasets())
        write_state(writer, self.system)

        def is_shorter() -> bool:
            try:
                return self._steps_in(writer.target) < self.step
            except Damaged:
                if writer.target == self.paths.checkpoint:  # it is of use to nobody, and this one is
                    return True
                raise

        return writer.publish(is_shorter)

    def _clear_up(self) -> None:
        """Remove what the run file has made needless. A longer checkpoint is another writer's extension."""
        checkpoint, drafts = self.paths.checkpoint, []

        def is_passed() -> bool:
            sync_folder(self.paths.finished.parent)  # or a crash could lose both files
            with suppress(Missing):
                drafts.append(read_file(checkpoint, self.paths.draft_of))
            return self._steps_in(checkpoint) <= self.step

        withdraw(checkpoint, is_passed)
        if drafts or self.run.has_draft:  # else there is rarely anything, and a listing has its price
            leftovers.clear(self.paths, {*drafts, *leftovers.beside(checkpoint)})
