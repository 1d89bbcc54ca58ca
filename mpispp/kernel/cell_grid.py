"""The cells that the box is cut into. They affect the speed of a run, never its result."""

import math
from typing import NamedTuple

from mpispp.model import Model

_RANGE = 1.0001  # r0, with room for rounding
_BAND = 512  # particles: enough for long loops, and few enough to stay in cache


class Grid(NamedTuple):
    rows: int  # each at least r0 high, so neighbours and next positions lie in adjacent rows
    columns: int
    reach: int  # columns that span r0
    band: int  # rows that are worked on together


def grid_of(model: Model) -> Grid:
    """Cells grow as the density falls, so that the cost follows particles and not empty space."""
    rows = max(2, int(model.box / max(_RANGE, 0.6 / math.sqrt(model.density))))
    columns = max(1, int(min(4 * model.box / _RANGE, 8 * model.particles / rows)))
    band = max(1, _BAND * rows // model.particles)
    return Grid(rows, columns, math.ceil(_RANGE * columns / model.box), band)
