"""How one rank keeps its particles, and how it takes in its neighbours' borders.

A record is four 32-bit integers: x, y, heading and id. The heading's lowest bit is the state, and the rest is
the angle. Records are grouped by grid row, in any order within a row. Local rows 1 to R are the rank's own;
rows 0 and R + 1 are ghosts. There is free room before the first record and after the last.
"""

from typing import NamedTuple

import numpy as np

from mpispp.kernel.cell_grid import CellGrid
from mpispp.kernel.jit import inlined
from mpispp.kernel.simd.memory import RECORD, Pointer, move, offset, pointer

X, Y, HEADING, ID = range(RECORD)


class ParticleData(NamedTuple):
    records: np.ndarray  # int32 (room, RECORD)
    starts: np.ndarray  # int64 (R + 3): local row k is records[starts[k]:starts[k + 1]]
    first_row: int  # the grid row that is local row 1
    scratch: np.ndarray  # int32, for the rows being worked on


@inlined
def unsigned(word: int) -> int:
    return word & 0xFFFFFFFF


@inlined
def cell_of(coordinate: int, cells: int) -> int:
    """Which of `cells` equal parts of the box holds the coordinate."""
    return (unsigned(coordinate) * cells) >> 32


@inlined
def record_at(records: Pointer, index: int) -> Pointer:
    return offset(records, RECORD * index)


@inlined
def _count_in_row(message: Pointer, size: int, row: int, grid: CellGrid) -> int:
    count = 0
    for index in range(size):
        count += cell_of(message[RECORD * index + Y], grid.rows) == row
    return count


@inlined
def receive(
    particles: ParticleData, messages: tuple[Pointer, Pointer], sizes: tuple[int, int], grid: CellGrid
) -> None:
    """Complete the outer rows after a step, which leaves only emigrants in rows 0 and R + 1.

    The neighbours below and above each send their two rows that face this rank. A neighbour's own edge row
    joins our ghosts, and its emigrants join our edge row, so each message goes in whole between the two.
    """
    records, starts, top = pointer(particles.records), particles.starts, len(particles.starts) - 2
    count = sizes[0]
    emigrants = record_at(records, starts[0])
    move(record_at(emigrants, -count), emigrants, RECORD * (starts[1] - starts[0]))
    move(record_at(records, starts[1] - count), messages[0], RECORD * count)
    starts[0] -= count
    starts[1] -= _count_in_row(messages[0], count, particles.first_row, grid)

    count = sizes[1]
    emigrants = record_at(records, starts[top])
    move(record_at(emigrants, count), emigrants, RECORD * (starts[top + 1] - starts[top]))
    move(emigrants, messages[1], RECORD * count)
    starts[top + 1] += count
    starts[top] += _count_in_row(messages[1], count, particles.first_row + top - 2, grid)
