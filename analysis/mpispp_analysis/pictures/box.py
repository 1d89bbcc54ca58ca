"""The box on a page: its shape, walls and discs."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection

from mpispp_analysis.reading.geometry import Geometry

LONGEST = 12  # a box with a higher ratio of sides would be a line, so its short side is stretched
DISCS = "#9a9a9a"


def drawn_aspect(geometry: Geometry) -> float:
    """Width over height on the page."""
    return float(np.clip(geometry.sides[0] / geometry.sides[1], 1 / LONGEST, LONGEST))


def stretch(geometry: Geometry) -> float:
    """How much longer a unit of y is on the page than a unit of x."""
    return round(geometry.sides[0] / geometry.sides[1] / drawn_aspect(geometry), 9)


def page_size(geometry: Geometry, side: float) -> tuple[float, float]:
    """The inches for this box, if a square takes `side`."""
    aspect = drawn_aspect(geometry)
    long = side * min(2, math.sqrt(max(aspect, 1 / aspect)))
    return (long, long / aspect) if aspect >= 1 else (long * aspect, long)


def draw_box(geometry: Geometry, ax: Axes) -> None:
    """Fit `ax` to the box. Walls are thick, periodic edges thin, and discs grey."""
    if len(discs := geometry.disc_images()):
        size = 2 * discs[:, 2]
        options = {"offsets": discs[:, :2], "offset_transform": ax.transData, "rasterized": len(discs) > 2000}
        ax.add_collection(EllipseCollection(size, size, 0, units="xy", color=DISCS, linewidth=0, **options))
    for edges, periodic in zip((("left", "right"), ("bottom", "top")), geometry.periodic, strict=True):
        for edge in edges:
            ax.spines[edge].set_linewidth(0.8 if periodic else 3.5)
    factor = stretch(geometry)
    ax.set(xlim=(0, geometry.sides[0]), ylim=(0, geometry.sides[1]), xticks=[], yticks=[], aspect=factor)
    if factor != 1:
        words = f"{'y' if factor > 1 else 'x'} is stretched {max(factor, 1 / factor):.3g} times"
        paper = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
        place: dict[str, Any] = {
            "xycoords": "axes fraction",
            "textcoords": "offset points",
            "ha": "right",
            "va": "bottom",
        }
        ax.annotate(words, (1, 0), (-5, 5), fontsize="small", rotation=90 * (factor < 1), bbox=paper, **place)
