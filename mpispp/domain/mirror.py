"""Slabs cut the kernel's y. So the kernel sees a box that is long in x mirrored in its diagonal."""

import numpy as np

from mpispp.geometry import Geometry
from mpispp.kernel.particle_data import HEADING, X, Y
from mpispp.kernel.simd.functions import QUARTER
from mpispp.parallel import chunks


def mirror(records: np.ndarray) -> None:
    """Swap x and y in place, headings included. This is exact, and its own inverse."""
    for part in chunks(len(records)):
        block = records[part]
        block[:, [X, Y]] = block[:, [Y, X]]
        block[:, HEADING] = (QUARTER - (block[:, HEADING] & -2)) | (block[:, HEADING] & 1)


def upright(geometry: Geometry) -> Geometry:
    """The geometry as the kernel sees it."""
    if not geometry.is_wide:
        return geometry
    walls = {"x": "y", "y": "x"}.get(geometry.walls, geometry.walls)
    return Geometry(geometry.sides[::-1], walls, np.ascontiguousarray(geometry.discs[:, [1, 0, 2]]))
