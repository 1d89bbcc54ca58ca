"""Snapshots and movies of the particles, in the paper's colours."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.reading.frames import Frame, read_frame, read_frames
from mpispp_analysis.writing import replacing

# In grey: light for non-aligners, middle for their largest cluster, dark for aligners.
COLOURS = np.array([to_rgb(colour) for colour in ("#ffb13d", "#e63cc8", "#14349e")])
ARROW: dict[str, Any] = {"pivot": "middle", "units": "xy", "headlength": 3, "headaxislength": 2.7}
MOST_ARROWS = 5_000
MOST_DOTS = 100_000
MOST_PIXELS = 1_000


def snapshot(frame: Frame | str | os.PathLike[str], ax: Axes | None = None) -> Figure:
    """Draw a frame, or a run file's final state, on `ax` or on a new figure.

    Aligners are blue, non-aligners orange, and their largest cluster magenta. A few thousand particles
    are arrows, more are dots, and still more are pixels.
    """
    frame = frame if isinstance(frame, Frame) else read_frame(frame)
    ax = ax or Figure(figsize=(7, 7)).add_axes((0.01, 0.01, 0.98, 0.98))
    groups = _groups(frame)
    x, y = frame.position.T
    spacing = frame.box / np.sqrt(len(x))
    if len(x) <= MOST_ARROWS:
        length = min(0.9 * spacing, frame.box / 20)
        arrows = np.cos(frame.angle), np.sin(frame.angle)
        ax.quiver(x, y, *arrows, color=COLOURS[groups], scale=1 / length, width=0.16 * length, **ARROW)
    elif len(x) <= MOST_DOTS:
        points = min(ax.bbox.size) * 72 / ax.figure.dpi * spacing / frame.box
        for group, colour in enumerate(COLOURS):
            dots = frame.position[groups == group].T
            ax.plot(*dots, "o", color=colour, markersize=0.75 * points, markeredgewidth=0, rasterized=True)
    else:
        ax.imshow(_pixels(frame, groups), origin="lower", extent=(0, frame.box, 0, frame.box))
    ax.set(xlim=(0, frame.box), ylim=(0, frame.box), xticks=[], yticks=[], aspect="equal")
    figure = ax.figure.figure
    assert isinstance(figure, Figure)
    return figure


def _groups(frame: Frame) -> np.ndarray:
    """Each particle's row in COLOURS."""
    nonaligners = frame.state == 0
    largest = np.bincount(frame.cluster[nonaligners], minlength=1).argmax()
    return np.where(nonaligners, frame.cluster == largest, 2)


def _pixels(frame: Frame, groups: np.ndarray) -> np.ndarray:
    """An image in which a pixel has the mean colour of its particles."""
    side = min(MOST_PIXELS, int(np.sqrt(len(groups) / 2)))
    column, row = (frame.position * (side / frame.box)).astype(int).clip(0, side - 1).T
    counts = np.bincount((row * side + column) * 3 + groups, minlength=3 * side**2).reshape(side, side, 3)
    total = counts.sum(axis=-1, keepdims=True)
    return np.where(total > 0, counts @ COLOURS / total.clip(1), 1)


def movie(
    run_file: str | os.PathLike[str], output: str | os.PathLike[str], *, fps: float = 20, every: int = 1
) -> None:
    """Write a run's frames, or one in `every` of them, as an animated GIF or WebP."""
    if Path(output).suffix.lower() not in (".gif", ".webp"):
        raise AnalysisError(f"{output}: the name of a movie must end in .gif or .webp")
    if not 0.1 <= fps <= 50:
        raise AnalysisError(f"fps must be from 0.1 to 50, not {fps}")
    images = _images(read_frames(run_file, every=every))
    first, second = next(images), next(images, None)
    if second is None:
        raise AnalysisError(f"{run_file} gives one frame; a movie needs a run with frame_every above 0")
    with replacing(output) as draft:
        first.save(draft, save_all=True, append_images=[second, *images], duration=round(1000 / fps), loop=0)


def _images(frames: Iterator[Frame]) -> Iterator[Image.Image]:
    """All frames share one palette, of the colours fading to white, so they are small and do not flicker."""
    fades = np.linspace(0, 1, 6)[:, None, None]
    shades = 255 * (fades + (1 - fades) * np.vstack([COLOURS, np.zeros(3)]))
    palette = Image.new("P", (1, 1))
    palette.putpalette(shades.round().astype(np.uint8).tobytes())
    for frame in frames:
        figure = Figure(figsize=(5, 5.25), dpi=100)
        snapshot(frame, figure.add_axes((0.01, 0.01, 0.98, 0.98 * 5 / 5.25)))
        figure.text(0.015, 0.96, f"step {frame.step:,}")
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3])
        yield image.quantize(palette=palette, dither=Image.Dither.NONE)
