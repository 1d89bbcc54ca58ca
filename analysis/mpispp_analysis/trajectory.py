"""Export to GSD, the trajectory format of HOOMD-blue."""

import os

import gsd.hoomd
import numpy as np

from mpispp_analysis.reading.frames import Frame, read_frames
from mpispp_analysis.writing import replacing


def export(run_file: str | os.PathLike[str], output: str | os.PathLike[str], *, every: int = 1) -> None:
    """Write a run's frames and final state as GSD.

    The box is centred on the origin, the types are "nonaligner" and "aligner", the heading is the
    orientation, and the cluster label is logged as `particles/cluster`.
    """
    with replacing(output) as draft, gsd.hoomd.open(draft, "w") as trajectory:
        trajectory.extend(map(_converted, read_frames(run_file, every=every)))


def _converted(frame: Frame) -> gsd.hoomd.Frame:
    zeros = np.zeros(len(frame.angle))
    half = np.float32(frame.box) / 2
    position = np.column_stack([frame.position - frame.box / 2, zeros]).astype(np.float32)
    converted = gsd.hoomd.Frame()
    converted.configuration.step = frame.step
    converted.configuration.dimensions = 2
    converted.configuration.box = [frame.box, frame.box, 0, 0, 0, 0]
    particles = converted.particles
    particles.N = len(zeros)
    particles.types = ["nonaligner", "aligner"]
    particles.typeid = frame.state
    particles.position = np.where(position >= half, -half, position)  # rounding may reach the open edge
    particles.orientation = np.column_stack([np.cos(frame.angle / 2), zeros, zeros, np.sin(frame.angle / 2)])
    converted.log["particles/cluster"] = frame.cluster
    return converted
