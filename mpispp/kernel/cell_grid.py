"""The cells that the box is cut into, and how distances are measured in it.

Cells affect the speed of a run, never its result. In the kernel, y is always the long direction.
"""

import math
from typing import NamedTuple

from numpy import float32

from mpispp.model import Model

WIDTH = 2**32  # of a period, in the units of stored positions
_RANGE = 1.0001  # r0, with room for rounding
_BAND = 512  # particles: enough for long loops, and few enough to stay in cache
TALLER = 0.3  # the relative cost of a particle grows by about this share of its row's extra height


class CellGrid(NamedTuple):
    rows: int  # each at least r0 high, so neighbours and next positions lie in adjacent rows
    columns: int
    reach: int  # columns that span r0
    band: int  # rows that are worked on together
    range_squared: float32  # r0^2, in the units of x
    stretch: float32  # a unit of y, in units of x
    sums: int  # that each particle keeps over its neighbours


def period_of(model: Model) -> tuple[float, float]:
    """The periods along the kernel's x and y."""
    x, y = model.period
    return (y, x) if model.geometry.is_wide else (x, y)


def _rows_for(ranks: int, most: int) -> int:
    """A step takes as long as the thickest slab. So fewer rows may be faster, if they share out evenly."""

    def cost(rows: int) -> float:
        height = most / rows
        return (math.ceil(rows / ranks) + 1) * height * (1 + TALLER * (height - 1))  # ghosts cost one row

    return min(most, most - most % ranks, key=cost)


def grid_of(model: Model, sums: int = 1, ranks: int = 1) -> CellGrid:
    """Cells grow as the density falls, so that the cost follows particles and not empty space."""
    width, height = period_of(model)
    rows = _rows_for(ranks, max(2, int(height / max(_RANGE, 0.6 / math.sqrt(model.density)))))
    columns = max(1, int(min(4 * width / _RANGE, 8 * model.particles / rows)))
    band = max(1, _BAND * rows // model.particles)
    reach = math.ceil(_RANGE * columns / width)
    return CellGrid(rows, columns, reach, band, float32((WIDTH / width) ** 2), float32(height / width), sums)
