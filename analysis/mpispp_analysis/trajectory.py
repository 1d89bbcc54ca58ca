"""Export to GSD, the trajectory format of HOOMD-blue."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import gsd.hoomd
import numpy as np

from mpispp_analysis.names import listed
from mpispp_analysis.reading.frames import Frame, check_every, frame_steps
from mpispp_analysis.reading.hdf5 import opened
from mpispp_analysis.reading.motion import state_speeds, traced_frames, unwrapped, why_untraceable
from mpispp_analysis.writing import replacing


def export(run_file: str | os.PathLike[str], output: str | os.PathLike[str], *, every: int = 1) -> None:
    """Write a run's frames and final state as GSD, with images and velocities.

    The box is centred on the origin, the types are "nonaligner" and "aligner", and the heading is the
    orientation. The log holds `particles/cluster`, and `walls` and `discs` if there are any.
    """
    check_every(every)
    with replacing(output) as draft, gsd.hoomd.open(draft, "w") as trajectory:
        trajectory.extend(map(_converted, _moving(Path(run_file), every)))


def _moving(path: Path, every: int) -> Iterator[Frame]:
    """The frames with the best images and velocities that the file gives, and a warning for the rest."""
    with opened(path) as source:
        steps, speeds = list(frame_steps(source))[::every], state_speeds(source.attributes)
        if len(steps) > 1 and (reason := why_untraceable(source)):
            warnings.warn(
                f"the export has no images, so take no displacements from it: {reason}", stacklevel=3
            )
        last, unknown = None, []
        for frame in traced_frames(source, steps):
            if frame.velocity is None and speeds is not None:
                heading = np.column_stack([np.cos(frame.angle), np.sin(frame.angle)])
                frame.velocity = speeds[frame.state, None] * heading
            elif frame.velocity is None:
                unknown.append(frame.step)
                if last is not None and frame.image is not None:
                    frame.velocity = (unwrapped(frame) - unwrapped(last)) / (frame.step - last.step)
            yield (last := frame)
    if unknown:
        warnings.warn(
            f"the rule's moves at step {listed(unknown, 3)} are not stored, so the export has the mean "
            "velocity since the frame before, or else zero; steps that frame_every divides have true ones",
            stacklevel=3,
        )


def _converted(frame: Frame) -> gsd.hoomd.Frame:
    geometry, zeros = frame.geometry, np.zeros(len(frame.angle))
    centre = np.divide(geometry.sides, 2)
    half = centre.astype(np.float32)
    inside = (frame.position - centre).astype(np.float32).clip(-half, np.nextafter(half, -half))
    converted = gsd.hoomd.Frame()
    converted.configuration.step = frame.step
    converted.configuration.dimensions = 2
    converted.configuration.box = [*geometry.sides, 0, 0, 0, 0]
    particles = converted.particles
    particles.N = len(zeros)
    particles.types = ["nonaligner", "aligner"]
    particles.typeid = frame.state
    particles.orientation = np.column_stack([np.cos(frame.angle / 2), zeros, zeros, np.sin(frame.angle / 2)])
    for name, plane in {"position": inside, "image": frame.image, "velocity": frame.velocity}.items():
        # GSD fills what a frame leaves out from the first frame, so zeros are written too.
        values = np.zeros_like(inside) if plane is None else plane
        setattr(particles, name, np.column_stack([values, zeros]))
    converted.log["particles/cluster"] = frame.cluster
    if not all(geometry.periodic):
        converted.log["walls"] = np.logical_not(geometry.periodic).astype(np.uint8)
    if len(geometry.discs):
        converted.log["discs"] = geometry.discs - [*centre, 0]
    return converted
