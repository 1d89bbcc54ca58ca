"""The particles that a run file holds."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import listed
from mpispp_analysis.reading.hdf5 import Source, opened


class Frame(NamedTuple):
    """All particles at one step. Row i is particle i."""

    step: int
    box: float
    position: np.ndarray  # (N, 2), in [0, box)
    angle: np.ndarray
    state: np.ndarray  # 1 for an aligner
    cluster: np.ndarray  # the lowest id in the particle's cluster


def read_frame(run_file: str | os.PathLike[str], step: int | None = None) -> Frame:
    """The particles at `step`, by default the last."""
    with opened(Path(run_file)) as source:
        steps = _steps(source)
        if step is not None and step not in steps:
            raise AnalysisError(f"it has no frame at step {step}, only at {listed(steps)}")
        return _frame(source, steps, max(steps) if step is None else step)


def read_frames(run_file: str | os.PathLike[str], *, every: int = 1) -> Iterator[Frame]:
    """Each frame in turn and then the final state, or one in `every` of them."""
    if every < 1:
        raise AnalysisError(f"every must be at least 1, not {every}")
    with opened(Path(run_file)) as source:
        steps = _steps(source)
        for step in list(steps)[::every]:
            yield _frame(source, steps, step)


def _steps(source: Source) -> dict[int, int | None]:
    """The index of the frame at each step, or None for the final state."""
    if source.kind == "ensemble":
        raise AnalysisError("an ensemble file holds no particles; give a file from the folder runs/")
    steps = source.read("frames/step").tolist() if "frames" in source.file else []
    return {step: index for index, step in enumerate(steps)} | {source.attributes["steps"]: None}


def _frame(source: Source, steps: dict[int, int | None], step: int) -> Frame:
    group = "final" if steps[step] is None else "frames"
    arrays = (source.read(f"{group}/{name}", steps[step]) for name in Frame._fields[2:])
    return Frame(step, source.attributes["box"], *arrays)
