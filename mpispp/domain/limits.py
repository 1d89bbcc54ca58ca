"""How many ranks one run can use."""

from mpispp.kernel.cell_grid import grid_of
from mpispp.model import Model

MIN_ROWS = 2  # in a slab, so that an edge row takes immigrants from one side only
MAX_SLAB = 2_000_000_000  # particles on one rank: cluster labels have 31 bits


def max_ranks(model: Model) -> int:
    """The most slabs that the box can be cut into."""
    return grid_of(model).rows // MIN_ROWS
