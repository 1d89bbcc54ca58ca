"""Which disc holds a point, at a cost that does not grow with the number of discs.

A bitmap marks the fine cells that any disc touches, which clears most points at once. For the rest, each
block of 8 x 8 cells lists its discs in the order of the table.
"""

import math
from typing import NamedTuple

import numpy as np

from mpispp.geometry import Geometry
from mpispp.kernel.cell_grid import WIDTH
from mpispp.kernel.jit import compiled, inlined
from mpispp.kernel.particle_data import X, Y, cell_of, unsigned
from mpispp.kernel.simd.calls import Doubles, Longs, packed, unpacker
from mpispp.kernel.simd.memory import Pointer

_CELLS_PER_DISC, _FEWEST_CELLS, _MOST_CELLS = 256, 2**18, 2**29
_MARGIN = 1e-6  # of a cell, for rounding


class DiscMap(NamedTuple):
    discs: Doubles  # x, y, radius
    touched: Pointer  # bit row * columns + column
    firsts: Longs  # block b lists the discs listed[firsts[b]:firsts[b + 1]]
    listed: Pointer
    cells: tuple[int, int]  # columns and rows, in whole blocks
    unit: tuple[float, float]  # the length of 1 in a stored coordinate
    wrap: tuple[float, float]  # the side, or 0 between walls


@inlined
def _nearest(apart: float, wrap: float) -> float:
    return apart - wrap if apart > 0.5 * wrap else apart + wrap if apart < -0.5 * wrap else apart


@inlined
def block_of(x: int, y: int, found: DiscMap) -> int:
    return (cell_of(y, found.cells[1]) >> 3) * (found.cells[0] >> 3) + (cell_of(x, found.cells[0]) >> 3)


@inlined
def from_centre(x: int, y: int, disc: int, found: DiscMap) -> tuple[bool, float, float]:
    """Whether a disc holds the stored position, and the vector to it from the disc's centre."""
    dx = _nearest(unsigned(x) * found.unit[0] - found.discs[3 * disc], found.wrap[0])
    dy = _nearest(unsigned(y) * found.unit[1] - found.discs[3 * disc + 1], found.wrap[1])
    return dx * dx + dy * dy < found.discs[3 * disc + 2] * found.discs[3 * disc + 2], dx, dy


@inlined
def _covered_cells(centre: float, radius: float, cells: int, unit: float, wrap: float) -> tuple[int, int]:
    """A range of cells along one axis. In a periodic direction it may pass the edges, but not overlap."""
    per_length = cells / (WIDTH * unit)
    first = math.floor((centre - min(radius, wrap / 2 if wrap else radius)) * per_length - _MARGIN)
    end = math.floor((centre + radius) * per_length + _MARGIN) + 1
    return (first, min(end, first + cells)) if wrap else (max(first, 0), min(end, cells))


_map_at = unpacker(DiscMap)


@compiled
def _enter(address: int, count: int, listing: bool) -> None:
    """First mark the cells and count each block's discs. Given the running sums of those, list the discs."""
    found = _map_at(address)
    (columns, rows), height = found.cells, WIDTH * found.unit[1] / found.cells[1]
    for disc in range(count - 1, -1, -1):
        x, y, radius = found.discs[3 * disc], found.discs[3 * disc + 1], found.discs[3 * disc + 2]
        left, right = _covered_cells(x, radius, columns, found.unit[0], found.wrap[0])
        low, high = _covered_cells(y, radius, rows, found.unit[1], found.wrap[1])
        for row in range(low >> 3, min((high + 7) >> 3, (low >> 3) + (rows >> 3))):
            for column in range(left >> 3, min((right + 7) >> 3, (left >> 3) + (columns >> 3))):
                block = row % (rows >> 3) * (columns >> 3) + column % (columns >> 3)
                found.firsts[block] += -1 if listing else 1
                if listing:
                    found.listed[found.firsts[block]] = disc
        for row in range(low, low if listing else high):
            gap = max(abs(_nearest((row + 0.5) * height - y, found.wrap[1])) - (0.5 + _MARGIN) * height, 0.0)
            chord = math.sqrt(max(radius * radius - gap * gap, 0.0))
            left, right = _covered_cells(x, chord, columns, found.unit[0], found.wrap[0])
            for column in range(left, right):
                bit = row % rows * columns + (
                    column + columns if column < 0 else column - columns if column >= columns else column
                )
                found.touched[bit >> 5] |= 1 << (bit & 31)


def _cells(geometry: Geometry) -> tuple[int, int]:
    """Fewer where the discs lie many deep, so that the time to enter them has a bound."""
    (width, height), across = geometry.period, 2 * geometry.discs[:, 2]
    depth = np.sum(np.minimum(across / width, 1) * np.minimum(across / height, 1))
    wanted = min(max(_CELLS_PER_DISC * len(across), _FEWEST_CELLS), _MOST_CELLS) / max(depth, 1)
    columns = max(1, round(math.sqrt(wanted * width / height) / 8))
    return 8 * columns, 8 * max(1, round(wanted / columns / 64))


def map_of(geometry: Geometry) -> DiscMap:
    (columns, rows), discs = (cells := _cells(geometry)), geometry.discs.copy()
    x, y = (0.0 if walled else side for side, walled in zip(geometry.sides, geometry.walled, strict=True))
    for axis, side in enumerate((x, y)):
        if side:
            discs[:, axis] %= side
    unit = geometry.period[0] / WIDTH, geometry.period[1] / WIDTH
    touched, firsts = np.zeros(columns * rows // 32, np.int32), np.zeros(columns * rows // 64 + 1, np.int64)
    found = DiscMap(discs, touched, firsts, np.empty(0, np.int32), cells, unit, (x, y))
    _enter((words := packed(found)).ctypes.data, len(discs), False)
    found = found._replace(listed=np.empty(np.cumsum(firsts, out=firsts)[-1], np.int32))
    words[:] = packed(found)
    _enter(words.ctypes.data, len(discs), True)
    order = np.lexsort(
        [discs[:, 0], discs[:, 1] // 1]
    )  # as a step passes them, so that they are read in turn
    return found._replace(discs=discs[order], listed=np.argsort(order).astype(np.int32)[found.listed])


@compiled
def _look_up(address: int, records: np.ndarray, inside: np.ndarray) -> None:
    found = _map_at(address)
    for index in range(len(records)):
        x, y, inside[index] = records[index, X], records[index, Y], False
        block = block_of(x, y, found)
        for entry in range(found.firsts[block], found.firsts[block + 1]):
            if from_centre(x, y, found.listed[entry], found)[0]:
                inside[index] = True
                break


def in_a_disc(records: np.ndarray, found: DiscMap) -> np.ndarray:
    """For each record, whether a disc holds it."""
    inside, words = np.empty(len(records), np.bool_), packed(found)
    _look_up(words.ctypes.data, np.ascontiguousarray(records).view(np.int32), inside)
    return inside
