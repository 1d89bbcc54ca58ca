"""Counts and momentum on a grid: those that a run file holds, or those of a frame."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import listed
from mpispp_analysis.reading.frames import Frame, check_every
from mpispp_analysis.reading.geometry import Geometry, read_geometry
from mpispp_analysis.reading.hdf5 import Source, opened


class Field(NamedTuple):
    """Equal cells that fill the box, at one step. The first index runs along x."""

    step: int
    geometry: Geometry
    counts: np.ndarray  # (nx, ny): the particles in each cell
    momentum: np.ndarray  # (nx, ny, 2): the sum of their headings

    @property
    def cell(self) -> np.ndarray:
        """The two sides of a cell."""
        return np.divide(self.geometry.sides, self.counts.shape)


def read_field(run_file: str | os.PathLike[str], step: int | None = None) -> Field:
    """The field at `step`, by default the last."""
    with opened(Path(run_file)) as source:
        steps = _some_steps(source)
        if step is not None and step not in steps:
            raise AnalysisError(f"it has no field at step {step}, only at {listed(steps)}")
        return next(fields_at(source, [steps[-1] if step is None else step]))


def read_fields(run_file: str | os.PathLike[str], *, every: int = 1) -> Iterator[Field]:
    """Each field in turn, or one in `every` of them."""
    check_every(every)
    with opened(Path(run_file)) as source:
        yield from fields_at(source, _some_steps(source)[::every])


def field_steps(source: Source) -> list[int]:
    if source.kind == "ensemble":
        raise AnalysisError("an ensemble file holds no fields; give a file from the folder runs/")
    return source.read("fields/step").tolist() if "fields" in source.file else []


def _some_steps(source: Source) -> list[int]:
    if steps := field_steps(source):
        return steps
    raise AnalysisError("it holds no fields; they need a run with field_every above 0")


def fields_at(source: Source, wanted: Iterable[int]) -> Iterator[Field]:
    index, geometry = {step: k for k, step in enumerate(field_steps(source))}, read_geometry(source)
    for step in wanted:
        arrays = (source.read(f"fields/{name}", index[step]) for name in ("count", "momentum"))
        yield Field(step, geometry, *arrays)


def binned(frame: Frame, shape: tuple[int, int]) -> Field:
    """A frame's particles on a grid of `shape` cells."""
    scaled = frame.position * np.divide(shape, frame.geometry.sides)
    cell = np.ravel_multi_index(tuple(scaled.astype(np.int64).T), shape, mode="clip")
    counts, x, y = (
        np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape)
        for weights in (None, np.cos(frame.angle), np.sin(frame.angle))
    )
    return Field(frame.step, frame.geometry, counts, np.stack([x, y], axis=-1))
