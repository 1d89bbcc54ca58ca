"""A field as a map of its density, with arrows for the mean heading."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from mpispp_analysis.pictures.box import draw_box, drawn_aspect, stretch
from mpispp_analysis.reading.fields import Field

SHADES = colormaps["YlGnBu"]
ARROWS = 400
ARROW_COLOUR = "#d1352b"
MOST_PIXELS = 1_500  # along a side


def full_scale(field: Field) -> float:
    """The density that gets the darkest shade: what few cells exceed, and at least twice the mean."""
    density = _density(field)
    return max(float(np.quantile(density, 0.995)), 2 * density.mean())


def draw_field(field: Field, ax: Axes, darkest: float | None = None) -> None:
    """An arrow is the mean heading near it, shortened where the density is below its mean."""
    geometry, aspect = field.geometry, drawn_aspect(field.geometry)
    draw_box(geometry, ax)
    image = ax.imshow(
        _density(field).T,
        SHADES,
        vmin=0,
        vmax=darkest or full_scale(field),
        origin="lower",
        extent=(0, geometry.sides[0], 0, geometry.sides[1]),
        aspect=stretch(geometry),
    )
    place = (
        (0.3, -0.035 * aspect**0.8, 0.4, 0.02 * aspect**0.8)
        if aspect > 2
        else (1.03, 0.2, 0.03 / aspect, 0.6)
    )
    orientation = "horizontal" if aspect > 2 else "vertical"
    ax.figure.colorbar(image, ax.inset_axes(place), orientation=orientation, label="density")

    shape = np.minimum(field.counts.shape, np.sqrt(ARROWS * np.array([aspect, 1 / aspect])).astype(int))
    counts, momentum = _merged(field.counts, shape), _merged(field.momentum, shape)
    cells = _merged(np.ones(field.counts.shape, np.uint8), shape)[..., None]
    x, y = (
        (_starts(n, k)[:-1] + _starts(n, k)[1:]) / 2 / n
        for n, k in zip(field.counts.shape, shape, strict=True)
    )
    heading = momentum / np.maximum(counts[..., None], cells * field.counts.mean())
    spacing = min(1 / shape[0], 1 / shape[1] / aspect, 0.08 / np.sqrt(aspect))  # as a share of the width
    size = {"scale": 1.1 / spacing, "width": 0.08 * spacing, "headwidth": 3.5, "minlength": 0}
    ax.quiver(
        x * geometry.sides[0], y * geometry.sides[1], *heading.T, pivot="middle", color=ARROW_COLOUR, **size
    )


def _density(field: Field) -> np.ndarray:
    shape = np.minimum(field.counts.shape, MOST_PIXELS)
    cells = np.outer(*(np.diff(_starts(n, k)) for n, k in zip(field.counts.shape, shape, strict=True)))
    return _merged(field.counts, shape) / (cells * field.cell.prod())


def _starts(cells: int, blocks: int) -> np.ndarray:
    return np.arange(blocks + 1) * cells // blocks


def _merged(values: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Sums over blocks of cells."""
    for axis, blocks in enumerate(shape):
        values = np.add.reduceat(values, _starts(values.shape[axis], blocks)[:-1], axis, float)
    return values
