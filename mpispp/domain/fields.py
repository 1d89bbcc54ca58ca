"""Counts and momentum on a grid. Each rank sums its own strip of cells, and no particle is sent anywhere."""

import numpy as np

from mpispp.domain.decomposition import Slab
from mpispp.geometry import Geometry
from mpispp.kernel.deposit import deposit
from mpispp.kernel.particle_data import X, Y
from mpispp.parallel import chunks

STRIP = 7105  # a message tag


def _cells(places: np.ndarray, count: int, geometry: Geometry, axis: int) -> np.ndarray:
    position = places.view(np.uint32) * (geometry.period[axis] / 2**32)
    return np.minimum((position * (count / geometry.sides[axis])).astype(np.int64), count - 1)


def field_sums(slab: Slab, geometry: Geometry, shape: tuple[int, int]) -> np.ndarray:
    """On rank 0, int64 (rows, columns, 3): the particles in each cell, and their headings times ONE.

    Geometry, shape (columns, rows) and result are as the kernel sees the box. Other ranks get no rows.
    """
    comm, own, (columns, rows) = slab.comm, slab.own, shape
    heights = own[:, Y].view(np.uint32)
    first, last = _cells(np.array([heights.min(), heights.max()]), rows, geometry, Y) if len(own) else (0, 0)
    if comm.rank == 0:
        first, last = 0, rows - 1
    strip = np.zeros((last + 1 - first, columns, 3), np.int64)
    for part in chunks(len(own)):
        cells = (_cells(own[part, Y], rows, geometry, Y) - first) * columns + _cells(
            own[part, X], columns, geometry, X
        )
        deposit(own[part], cells, strip.reshape(-1, 3))
    if comm.rank:
        comm.send((first, strip), 0, STRIP)
        return strip[:0]
    for rank in range(1, comm.size):
        first, theirs = comm.recv(source=rank, tag=STRIP)
        strip[first : first + len(theirs)] += theirs
    return strip
