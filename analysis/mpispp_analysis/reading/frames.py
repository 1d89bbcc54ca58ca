"""The particles that a run file, or a live simulation, holds."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import listed
from mpispp_analysis.reading.geometry import Geometry, read_geometry
from mpispp_analysis.reading.hdf5 import Source, opened

Steps = dict[int, int | None]  # the index of the frame at each step, or None for the final state


class _Arrays(NamedTuple):
    step: int
    box: float  # the side of a square with the box's area
    position: np.ndarray  # (N, 2), inside the box
    angle: np.ndarray
    state: np.ndarray  # 1 for an aligner
    cluster: np.ndarray  # the lowest id in the particle's cluster


class Frame(_Arrays):
    """All particles at one step. Row i is particle i. It unpacks into six values; the rest are attributes.

    `image` (N, 2) counts the periodic edges crossed since step 0, and `velocity` (N, 2) is the move in one
    step; each is None if the file does not hold it. `rule` is empty for the paper's.
    """

    geometry: Geometry
    rule: str
    image: np.ndarray | None
    velocity: np.ndarray | None

    def __new__(
        cls,
        *arrays: Any,
        geometry: Geometry | None = None,
        rule: str = "",
        image: np.ndarray | None = None,
        velocity: np.ndarray | None = None,
        **named: Any,
    ) -> Self:
        self = super().__new__(cls, *arrays, **named)
        self.geometry = geometry or Geometry((self.box, self.box))
        self.rule, self.image, self.velocity = rule, image, velocity
        return self

    @classmethod
    def _make(cls, iterable: Iterable[Any]) -> Self:  # type: ignore[override]
        return cls(*iterable)

    def _replace(self, **changes: Any) -> Self:
        kept: dict[str, Any] = vars(self) | ({"geometry": None} if "box" in changes else {})
        return type(self)(**self._asdict() | kept | changes)


def read_frame(run_file: str | os.PathLike[str], step: int | None = None) -> Frame:
    """The particles at `step`, by default the last."""
    with opened(Path(run_file)) as source:
        steps = frame_steps(source)
        if step is not None and step not in steps:
            raise AnalysisError(f"it has no frame at step {step}, only at {listed(steps)}")
        return next(frames_at(source, [max(steps) if step is None else step]))


def read_frames(run_file: str | os.PathLike[str], *, every: int = 1) -> Iterator[Frame]:
    """Each frame in turn and then the final state, or one in `every` of them."""
    check_every(every)
    with opened(Path(run_file)) as source:
        yield from frames_at(source, list(frame_steps(source))[::every])


def frame_of(simulation: Any) -> Frame:
    """The present state of an `mpispp.Simulation`. Collective."""
    model, box = simulation.model, simulation.geometry
    return Frame(
        simulation.step,
        model.box,
        *simulation.particles()[:4],
        geometry=Geometry(box.sides, box.walls, box.discs),
        rule=model.rule.name if model.rule else "",
    )


def check_every(every: int) -> None:
    if not isinstance(every, int | np.integer) or every < 1:
        raise AnalysisError(f"every must be a whole number of at least 1, not {every}")


def frame_steps(source: Source) -> Steps:
    if source.kind == "ensemble":
        raise AnalysisError("an ensemble file holds no particles; give a file from the folder runs/")
    steps = source.read("frames/step").tolist() if "frames" in source.file else []
    indices: Steps = {step: index for index, step in enumerate(steps)}
    indices.setdefault(source.attributes["steps"], None)
    return indices


def frames_at(source: Source, wanted: Iterable[int]) -> Iterator[Frame]:
    steps, geometry, attributes = frame_steps(source), read_geometry(source), source.attributes
    for step in wanted:
        group = "final" if steps[step] is None else "frames"
        names = [*Frame._fields[2:], *{"image", "velocity"} & set(source.file[group])]
        arrays = {name: source.read(f"{group}/{name}", steps[step]) for name in names}
        yield Frame(step, attributes["box"], **arrays, geometry=geometry, rule=attributes.get("rule", ""))
