"""Snapshots and movies, of particles or of fields."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.pictures.box import DISCS, drawn_aspect, page_size
from mpispp_analysis.pictures.fields import ARROW_COLOUR, SHADES, draw_field, full_scale
from mpispp_analysis.pictures.particles import PALETTES, colouring, draw_particles
from mpispp_analysis.reading.fields import Field, read_field, read_fields
from mpispp_analysis.reading.frames import Frame, frame_of, read_frame, read_frames
from mpispp_analysis.reading.hdf5 import opened
from mpispp_analysis.writing import replacing


def snapshot(frame: Any, ax: Axes | None = None, *, colour: str | None = None) -> Figure:
    """Draw a `Frame`, a `Field`, a `Simulation` or a run file's final state, on `ax` or on a new figure.

    `colour` is "cluster" (the paper's: aligners blue, non-aligners orange, their largest cluster magenta),
    "state" or "heading"; by default it suits the rule. A few thousand particles are arrows, more are dots,
    and still more are pixels. For a simulation on several ranks, the call is collective.
    """
    if isinstance(frame, str | os.PathLike):
        frame = read_frame(frame)
    elif hasattr(frame, "advance"):
        frame = frame_of(frame)
    elif not isinstance(frame, Frame | Field):
        raise AnalysisError(
            f"snapshot takes a Frame, a Field, a Simulation or a path; not {type(frame).__name__}"
        )
    ax = ax or _page(frame, 7)
    if isinstance(frame, Field):
        _refuse_colour(colour)
        draw_field(frame, ax)
    else:
        draw_particles(frame, ax, colour)
    figure = ax.figure.figure
    assert isinstance(figure, Figure)
    return figure


def movie(
    run_file: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    fps: float = 20,
    every: int = 1,
    fields: bool = False,
    colour: str | None = None,
) -> None:
    """Write a run's frames, or one in `every` of them, as an animated GIF or WebP.

    It shows the fields instead if `fields` is set, or if the run has those and no frames.
    """
    if Path(output).suffix.lower() not in (".gif", ".webp"):
        raise AnalysisError(f"{output}: the name of a movie must end in .gif or .webp")
    if not 0.1 <= fps <= 50:
        raise AnalysisError(f"fps must be from 0.1 to 50, not {fps}")
    with opened(Path(run_file)) as source:
        fields = fields or ("fields" in source.file and "frames" not in source.file)
    if fields:  # the last picture sets the scale or the colouring for all
        _refuse_colour(colour)
        shades = np.vstack([SHADES(np.linspace(0, 1, 128))[:, :3], _fading([to_rgb(ARROW_COLOUR)])])
        draw = partial(draw_field, darkest=full_scale(read_field(run_file)))
        images = _images(read_fields(run_file, every=every), draw, shades)
    else:
        colour = colouring(read_frame(run_file), colour)
        frames = read_frames(run_file, every=every)
        images = _images(frames, partial(draw_particles, colour=colour), _fading(PALETTES[colour]))
    first, second = next(images), next(images, None)
    if second is None:
        raise AnalysisError(
            f"{run_file} gives one frame; a movie needs a run with frame_every or field_every above 0"
        )
    with replacing(output) as draft:
        rest = chain([second], images)
        first.save(draft, save_all=True, append_images=rest, duration=round(1000 / fps), loop=0)


def _refuse_colour(colour: str | None) -> None:
    if colour is not None:
        raise AnalysisError("a field is coloured by its density; leave out colour")


def _page(content: Frame | Field, side: float, header: float = 0) -> Axes:
    """Axes on a new figure of the box's shape, with `header` inches above, and room for a field's scale."""
    width, height = page_size(content.geometry, side)
    edge, is_wide, room = side / 100, drawn_aspect(content.geometry) > 2, 1.0 * isinstance(content, Field)
    below, beside = (room, 0.0) if is_wide else (0.0, room)
    across, up = max(width + beside, 8 * header), height + below + header
    place = edge / across, (edge + below) / up, (width - 2 * edge) / across, (height - 2 * edge) / up
    return Figure(figsize=(across, up), dpi=100).add_axes(place)


def _fading(colours: Any) -> np.ndarray:
    """The colours, black and the grey of discs, each in six steps to white."""
    fades = np.linspace(0, 1, 6)[:, None, None]
    return (fades + (1 - fades) * np.vstack([colours, np.zeros(3), to_rgb(DISCS)])).reshape(-1, 3)


def _images(contents: Iterator[Any], draw: Callable[..., None], shades: np.ndarray) -> Iterator[Image.Image]:
    """All images share one palette, so they are small and do not flicker."""
    palette = Image.new("P", (1, 1))
    palette.putpalette((255 * shades).round().astype(np.uint8).tobytes())
    for content in contents:
        draw(content, ax := _page(content, 5, header=0.25))
        ax.annotate(f"step {content.step:,}", (0, 1), (2, 6), "axes fraction", "offset points")
        canvas = FigureCanvasAgg(ax.figure.figure)
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3])
        yield image.quantize(palette=palette, dither=Image.Dither.NONE)
