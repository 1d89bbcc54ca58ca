"""Pulls summed for one particle at a time: cheaper than pulls for all, if few are attracted."""

from typing import Any

from mpispp.kernel.cell_grid import CellGrid
from mpispp.kernel.cell_list import BLANK, Band, cells_of
from mpispp.kernel.jit import inlined, subroutine
from mpispp.kernel.pair_terms import EXCESS, FAR, inverse_root, separation, term
from mpispp.kernel.pair_totals import lanes_of
from mpispp.kernel.parameters import Parameters
from mpispp.kernel.particle_data import HEADING, cell_of, unsigned
from mpispp.kernel.rule import aligns, attracted, pull
from mpispp.kernel.scratch import Slots
from mpispp.kernel.simd.lanes import Ints, ints, lane_numbers, lowest_bit, mask_bits, opaque, rarely, where
from mpispp.kernel.simd.memory import RECORD, Pointer, lane_sum, load, offset, wide
from mpispp.kernel.simd.target import BLOCK, LANES

FEW = 0.16  # the share of aligners at which both ways take the same time


@inlined
def few_align(records: Pointer, size: int) -> bool:
    """A guess from a sample. It affects only the speed."""
    aligners = sampled = 0
    for index in range(0, size, max(16, size // 64)):
        aligners += records[RECORD * index + HEADING] & 1
        sampled += 1
    return aligners < FEW * sampled


@inlined
def _list_attracted(band: Band, paper: Parameters, slots: Slots) -> int:
    """Put their slots in the spare field, and return how many there are."""
    marks, at = slots.pull_x, band.first
    while at < band.end:
        old, near = lanes_of(slots, at)
        marks[at] = mask_bits(attracted(old, aligns(old, near, paper), paper) & (old.id != BLANK))
        at = opaque(at + LANES)
    count = 0
    for at in range(band.first, band.end, LANES):
        bits = unsigned(marks[at])
        while bits:
            slots.spare[count] = at + lowest_bit(bits)
            count += 1
            bits &= bits - 1
    return count


@inlined
def _candidates(field: Pointer, at: int, firsts: Any, ends: Any) -> Ints:
    """A block of three ranges of a field, as if they lay end to end."""
    lane, field = lane_numbers() + at, offset(field, at)
    later = where(lane < ends[1], load(field, firsts[1] - ends[0]), load(field, firsts[2] - ends[1]))
    return where(lane < ends[0], load(field, firsts[0]), later)


@subroutine
def pull_singly(
    band: Band, below: Pointer, above: Pointer, grid: CellGrid, paper: Parameters, slots: Slots
) -> None:
    """Sum the pulls on a band's attracted particles, given the tables of the rows next to it."""
    for index in range(_list_attracted(band, paper, slots)):
        slot = wide(slots.spare[index])
        row, column = cell_of(slots.y[slot], grid.rows) - band.grid_row, cell_of(slots.x[slot], grid.columns)
        lower = cells_of(band, row - 1, grid) if row else below
        upper = cells_of(band, row + 1, grid) if row + 1 < band.rows else above
        own, left = cells_of(band, row, grid), column - grid.reach
        left += grid.columns if left < 0 else 0
        right = left + min(2 * grid.reach + 1, grid.columns)
        pull_x = pull_y = ints(0)
        while True:
            edge = min(right, grid.columns)
            firsts = wide(lower[left]), wide(own[left]), wide(upper[left])
            ends = lower[edge] - firsts[0], lower[edge] - firsts[0] + own[edge] - firsts[1]
            at, count = 0, ends[1] + upper[edge] - firsts[2]
            while at < count:
                x, y = _candidates(slots.x, at, firsts, ends), _candidates(slots.y, at, firsts, ends)
                dx, dy, r_squared = separation(x - slots.x[slot], y - slots.y[slot], grid.stretch)
                force = pull(inverse_root(where(lane_numbers() + at < count, r_squared, FAR)), paper)
                pull_x += term(force, dx) - EXCESS
                pull_y += term(force, dy) - EXCESS
                at = opaque(at + BLOCK)
            if not rarely(right > grid.columns):
                break
            left, right = 0, right - grid.columns
        slots.pull_x[slot], slots.pull_y[slot] = lane_sum(pull_x), lane_sum(pull_y)
