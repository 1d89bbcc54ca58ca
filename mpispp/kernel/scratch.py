"""The working memory of a step: three bands of rows at a time, so that any system is worked on in cache.

A particle there is known by its slot, which is its index in every field. A row begins on a multiple of TILE,
and blanks fill up its last tile.
"""

from typing import NamedTuple

import numpy as np

from mpispp.kernel.cell_grid import CellGrid
from mpispp.kernel.jit import compiled, inlined, subroutine
from mpispp.kernel.particle_data import ParticleData
from mpispp.kernel.simd.memory import Pointer, offset, pointer
from mpispp.kernel.simd.target import BLOCK, TILE

BANDS = 3
_FIELDS = 14


class Slots(NamedTuple):
    x: Pointer
    y: Pointer
    heading: Pointer
    id: Pointer
    nx: Pointer  # the heading's unit vector, times ONE
    ny: Pointer
    size: Pointer  # from here to pull_y, the finished sums of the paper's rule
    heading_x: Pointer
    heading_y: Pointer
    push_x: Pointer
    push_y: Pointer
    pull_x: Pointer
    pull_y: Pointer
    spare: Pointer  # for any one stage
    new_x: Pointer  # what the update leaves, in the memory of push_x, push_y and spare
    new_y: Pointer
    new_heading: Pointer
    partials: Pointer  # for each span and sum a register, over whose lanes that sum is still spread
    tables: Pointer  # the cells of each band's rows, and of one row more
    room: int  # the slots of one band
    sums: int


@inlined
def table_width(grid: CellGrid) -> int:
    """A row's table has an entry for each column, one for its end, and at least one to spare."""
    return (grid.columns + 1 + BLOCK) & -BLOCK


@inlined
def band_end(first_row: int, starts: np.ndarray, grid: CellGrid) -> int:
    """The local row after the band that begins at `first_row`. Each ghost row is a band of its own."""
    top = len(starts) - 2
    return first_row + 1 if first_row == 0 or first_row == top else min(first_row + grid.band, top)


@subroutine
def _largest_band(starts: np.ndarray, grid: CellGrid) -> int:
    largest = row = 0
    while row < len(starts) - 1:
        end = band_end(row, starts, grid)
        largest, row = max(largest, starts[end] - starts[row]), end
    return largest


@inlined
def _sizes(particles: int, grid: CellGrid) -> tuple[int, int]:
    """The slots for a band of so many particles, and the integers of the whole scratch."""
    room = (particles + TILE * grid.band + 96) // 64 * 64 + 32  # an odd multiple, to spread over the cache
    return room, BANDS * room * (_FIELDS + TILE * grid.sums) + (BANDS * grid.band + 1) * table_width(grid)


@compiled
def scratch_size(starts: np.ndarray, message: int, grid: CellGrid) -> int:
    """Enough integers for these rows and a ghost row of `message` particles, with some room to grow."""
    return _sizes(max(_largest_band(starts, grid), message) * 3 // 2 + 16, grid)[1]


@inlined
def divide_scratch(particles: ParticleData, grid: CellGrid) -> tuple[Slots, bool]:
    """Also tell whether there is room for a step, which reads up to a block past its last record."""
    room, size = _sizes(_largest_band(particles.starts, grid), grid)
    partials, field = pointer(particles.scratch), BANDS * room
    x = offset(partials, TILE * grid.sums * field)
    slots = Slots(
        x=x,
        y=offset(x, field),
        heading=offset(x, 2 * field),
        id=offset(x, 3 * field),
        nx=offset(x, 4 * field),
        ny=offset(x, 5 * field),
        size=offset(x, 6 * field),
        heading_x=offset(x, 7 * field),
        heading_y=offset(x, 8 * field),
        push_x=offset(x, 9 * field),
        push_y=offset(x, 10 * field),
        pull_x=offset(x, 11 * field),
        pull_y=offset(x, 12 * field),
        spare=offset(x, 13 * field),
        new_x=offset(x, 9 * field),
        new_y=offset(x, 10 * field),
        new_heading=offset(x, 13 * field),
        partials=partials,
        tables=offset(x, _FIELDS * field),
        room=room,
        sums=grid.sums,
    )
    return slots, size <= len(particles.scratch) and particles.starts[-1] + BLOCK <= len(particles.records)


@compiled
def scratch_suffices(particles: ParticleData, grid: CellGrid) -> bool:
    return divide_scratch(particles, grid)[1]


@inlined
def partials_of(slots: Slots, span: int, sums: int) -> Pointer:
    """`sums` is `slots.sums`. A caller that knows it as a constant saves a multiplication."""
    return offset(slots.partials, TILE * sums * span)
