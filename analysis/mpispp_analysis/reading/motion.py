"""Where particles went between frames: their images and velocities, where a file does not store them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from mpispp_analysis.reading.frames import Frame, frame_steps, frames_at
from mpispp_analysis.reading.geometry import read_geometry
from mpispp_analysis.reading.hdf5 import Source

RESOLUTION = 1e-4  # by how much the rounding of positions can lengthen a move


def state_speeds(attributes: Mapping[str, Any]) -> np.ndarray | None:
    """The speed of each state under the paper's rule. A rule file may move its particles in any way."""
    if attributes.get("rule_digest"):
        return None
    return np.array([attributes["nonaligner_speed"], attributes["aligner_speed"]])


def top_speed(attributes: Mapping[str, Any]) -> float:
    speeds = state_speeds(attributes)
    return (1.0 if speeds is None else float(speeds.max())) + RESOLUTION


def why_untraceable(source: Source) -> str:
    """Why the edges that particles crossed cannot be counted; empty if they can."""
    geometry = read_geometry(source)
    side = np.array(geometry.sides)[list(geometry.periodic)].min(initial=np.inf)
    gap = np.diff([0, *frame_steps(source)]).max()
    if "final/image" in source.file or gap * top_speed(source.attributes) < side / 2:
        return ""
    return (
        f"it has no frames/image, and in the {gap:,} steps between frames a particle may cross half the box; "
        "compute the run in a new folder, with frame_every above 0"
    )


def traced_frames(source: Source, wanted: Iterable[int]) -> Iterator[Frame]:
    """The frames at these steps, with images if they are stored or follow from the nearest-image rule."""
    if "final/image" in source.file or why_untraceable(source):
        yield from frames_at(source, wanted)
        return
    wanted, last = set(wanted), None
    for frame in frames_at(source, frame_steps(source)):
        frame.image = np.zeros(frame.position.shape, np.int32)
        if last is not None:
            jumps = np.rint((last.position - frame.position) / frame.geometry.sides) * frame.geometry.periodic
            frame.image = last.image + jumps.astype(np.int32)
        if (last := frame).step in wanted:
            yield frame


def unwrapped(frame: Frame) -> np.ndarray:
    """The positions (N, 2) in the unbounded plane."""
    assert frame.image is not None
    return frame.position + frame.image * np.array(frame.geometry.sides)
