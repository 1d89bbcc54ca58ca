"""Putting a band's updated particles back among the records, each in the row that it has moved to."""

import numpy as np

from mpispp.kernel.cell_grid import CellGrid
from mpispp.kernel.cell_list import BLANK, Band
from mpispp.kernel.jit import inlined, subroutine
from mpispp.kernel.particle_data import Y, cell_of, record_at, unsigned
from mpispp.kernel.scratch import Slots
from mpispp.kernel.simd.lanes import count_bits, lowest_bit, mask_bits, opaque, unsigned_below
from mpispp.kernel.simd.memory import (
    RECORD,
    Pointer,
    load,
    load_wide,
    store,
    store_records,
    swap_records,
    wide,
)
from mpispp.kernel.simd.target import LANES
from mpispp.kernel.stage import ALIGNER_STEPS, NONALIGNER_STEPS, TO_ALIGNER, TO_NONALIGNER


@subroutine
def write_band(
    records: Pointer, size: int, band: Band, grid: CellGrid, slots: Slots, counts: np.ndarray
) -> None:
    """Write the band's `size` records, and count their switches.

    For `pass_on`, leave in `slots.size` two words of bits a block: who left their row, and who is no blank.
    """
    marks, at = slots.size, band.first
    before = after = changed = 0
    spoiled = load(records, RECORD * size)  # `store_records` writes past its last record
    while at < band.end:
        y, heading, id = load_wide(slots.new_y, at), load_wide(slots.new_heading, at), load_wide(slots.id, at)
        real, old_y = mask_bits(id != BLANK), load_wide(slots.y, at)
        store_records(records, real, (load_wide(slots.new_x, at), y, heading, id))
        records = record_at(records, count_bits(real))

        was, now = (
            real & mask_bits((load_wide(slots.heading, at) & 1) != 0),
            real & mask_bits((heading & 1) != 0),
        )
        before += count_bits(was)
        after += count_bits(now)
        changed += count_bits(was ^ now)

        # y times the rows is the height within a row, so it goes against the move only across a row's edge.
        left = (y - old_y < 0) ^ unsigned_below(y * grid.rows, old_y * grid.rows)
        marks[at], marks[at + 1] = real & mask_bits(left), real
        at = opaque(at + LANES)
    store(records, 0, spoiled)
    counts[TO_NONALIGNER] += (changed + before - after) >> 1
    counts[TO_ALIGNER] += (changed + after - before) >> 1
    counts[ALIGNER_STEPS] += before
    counts[NONALIGNER_STEPS] += size - before


@inlined
def _chosen(mask: int, chosen: int, otherwise: int) -> int:
    """By a mask of -1 or 0. Of a plain choice LLVM makes a branch, which is often mispredicted."""
    return otherwise ^ ((chosen ^ otherwise) & mask)


@subroutine
def pass_on(
    records: Pointer, first: int, band: Band, grid: CellGrid, slots: Slots, starts: np.ndarray
) -> None:
    """Swap the leavers to the ends of their rows, and move the `starts` past them.

    The band's records begin at `first`.
    """
    marks, places, heights, count, place = slots.size, slots.spare, slots.pull_x, 0, 0
    for at in range(band.first, band.end, LANES):
        bits, real = unsigned(marks[at]), unsigned(marks[at + 1])
        while bits:
            places[count] = place + count_bits(real & ((bits & -bits) - 1))
            heights[count] = slots.y[at + lowest_bit(bits)]
            count += 1
            bits &= bits - 1
        place += count_bits(real)
    to_local = band.local_row - band.grid_row
    for leaver in range(count - 1, -1, -1):
        index, row = first + places[leaver], cell_of(heights[leaver], grid.rows)
        rose = opaque(-wide(np.int32(records[RECORD * index + Y] - heights[leaver]) > 0))
        starts[row + to_local + 1] = end = starts[row + to_local + 1] + rose
        swap_records(records, index, _chosen(rose, end, index))
        heights[leaver] = row
    for leaver in range(count):  # the swaps above moved those who sank only to other leavers' places
        index, row = first + places[leaver], heights[leaver]
        start, end = starts[row + to_local], starts[row + to_local + 1]
        sank = opaque(-wide((index < end) & (cell_of(records[RECORD * index + Y], grid.rows) != row)))
        swap_records(records, index, _chosen(sank, start, index))
        starts[row + to_local] = start - sank
