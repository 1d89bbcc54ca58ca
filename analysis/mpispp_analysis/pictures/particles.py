"""Particles as arrows, dots or pixels."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import hsv_to_rgb, to_rgb
from matplotlib.offsetbox import AnchoredOffsetbox, DrawingArea
from matplotlib.patches import FancyArrow

from mpispp_analysis.names import require
from mpispp_analysis.pictures.box import draw_box, drawn_aspect, stretch
from mpispp_analysis.reading.frames import Frame

# In grey: light for non-aligners, middle for their largest cluster, dark for aligners.
STATES = np.array([to_rgb(colour) for colour in ("#ffb13d", "#e63cc8", "#14349e")])
HUES = hsv_to_rgb([(hue / 36, 0.9, 0.8) for hue in range(36)])
PALETTES = {"cluster": STATES, "state": STATES, "heading": HUES}
CAPTIONS = {
    "cluster": "Aligners are blue, non-aligners orange, and their largest cluster is magenta.",
    "state": "Particles in state 1 are blue, and those in state 0 orange.",
    "heading": "Colour is the heading: red to the right, green up, cyan to the left and violet down.",
}
ARROW: dict[str, Any] = {"pivot": "middle", "units": "xy", "headlength": 3, "headaxislength": 2.7}
MOST_ARROWS = 5_000
MOST_DOTS = 100_000
MOST_PIXELS = 1_000_000


def colouring(frame: Frame, colour: str | None = None) -> str:
    """The paper's colours for its rule. For another rule the state, or the heading if all share one state."""
    if colour is None:
        return "cluster" if not frame.rule else "state" if np.ptp(frame.state.astype(int)) else "heading"
    require(colour, PALETTES, "colouring")
    return colour


def caption(frame: Frame) -> str:
    return CAPTIONS[colouring(frame)]


def draw_particles(frame: Frame, ax: Axes, colour: str | None) -> None:
    colour, geometry = colouring(frame, colour), frame.geometry
    palette, groups = PALETTES[colour], _groups(frame, colour)
    x, y = frame.position.T
    draw_box(geometry, ax)
    if len(x) <= MOST_ARROWS and stretch(geometry) == 1:
        length = min(0.9 * frame.box / np.sqrt(len(x)), frame.box / 20)
        arrows = np.cos(frame.angle), np.sin(frame.angle)
        ax.quiver(x, y, *arrows, color=palette[groups], scale=1 / length, width=0.16 * length, **ARROW)
    elif len(x) <= MOST_DOTS:
        (width, height), aspect = np.multiply(ax.bbox.size, 72 / ax.figure.dpi), drawn_aspect(geometry)
        area = min(width**2 / aspect, height**2 * aspect)  # in points
        size = min(0.75**2 * area / len(x), 30)
        ax.scatter(x, y, size, palette[groups], linewidths=0, rasterized=True)
    else:
        extent = (0, geometry.sides[0], 0, geometry.sides[1])
        ax.imshow(_pixels(frame, palette, groups), origin="lower", extent=extent, aspect=stretch(geometry))
    if colour == "heading":
        ax.add_artist(_compass())


def _compass(radius: float = 12) -> AnchoredOffsetbox:
    """The key to the colours of headings: a star of arrows, with its radius in points."""
    star = DrawingArea(2 * radius, 2 * radius, radius, radius)
    shape: dict[str, Any] = {"width": 1.4, "head_width": 4, "head_length": 4, "length_includes_head": True}
    for hue in range(0, len(HUES), 3):
        tip = radius * np.exp(2j * np.pi * hue / len(HUES))
        star.add_artist(FancyArrow(0, 0, tip.real, tip.imag, color=HUES[hue], linewidth=0, **shape))
    key = AnchoredOffsetbox("upper right", child=star, pad=0.15, borderpad=0.3)
    key.patch.set_linewidth(0.5)
    return key


def _groups(frame: Frame, colour: str) -> np.ndarray:
    """Each particle's row in the palette."""
    if colour == "heading":
        return np.rint(frame.angle * (len(HUES) / 2 / np.pi)).astype(int) % len(HUES)
    nonaligners = frame.state == 0
    if colour == "state":
        return np.where(nonaligners, 0, 2)
    largest = np.bincount(frame.cluster[nonaligners], minlength=1).argmax()
    return np.where(nonaligners, frame.cluster == largest, 2)


def _pixels(frame: Frame, palette: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """An image in which a pixel has the mean colour of its particles, paler where they are sparse."""
    pixels, aspect = min(MOST_PIXELS, len(groups) / 2), drawn_aspect(frame.geometry)
    shape = int(np.sqrt(pixels / aspect)), int(np.sqrt(pixels * aspect))
    places = frame.position[:, ::-1] * np.divide(shape, frame.geometry.sides[::-1])
    pixel = np.ravel_multi_index(tuple(places.astype(int).T), shape, mode="clip")
    count = np.bincount(pixel, minlength=shape[0] * shape[1])
    inks = np.column_stack([np.bincount(pixel, 1 - channel[groups], len(count)) for channel in palette.T])
    return (1 - inks / np.maximum(count, count.mean())[:, None]).clip(0, 1).reshape(*shape, 3)
