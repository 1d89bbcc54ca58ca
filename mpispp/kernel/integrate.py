"""One step as a sweep up the bands, in place: sort one, sum its pairs, then update the one below."""

import numpy as np

from mpispp.kernel.cell_grid import Grid
from mpispp.kernel.cell_list import Band, cells_of, read_band
from mpispp.kernel.jit import compiled, inlined
from mpispp.kernel.pair_sums import is_special, sum_pairs
from mpispp.kernel.pair_totals import add_up
from mpispp.kernel.parameters import Rule
from mpispp.kernel.particle_data import Store, receive, record_at, widest_row
from mpispp.kernel.random import Key
from mpispp.kernel.scratch import Slots, divide_scratch
from mpispp.kernel.simd.memory import Pointer, move, pointer, wide
from mpispp.kernel.sparse_attraction import few_align, pull_singly
from mpispp.kernel.update import pass_on, update_band


@inlined
def finish_sums(
    band: Band, below: Pointer, above: Pointer, pulls: bool, grid: Grid, rule: Rule, slots: Slots
) -> None:
    """For a band that has met the rows below and above it, with or without their `pulls`."""
    add_up(band, pulls, rule, slots)
    if not pulls:
        pull_singly(band, below, above, grid, rule, slots)


@compiled
def sweep(particles: Store, grid: Grid, rule: Rule, key: Key, step: int, counts: np.ndarray) -> bool:
    """Take one step, which leaves only emigrants in the ghost rows. Without room, only return False."""
    records, starts, top = pointer(particles.records), particles.starts, len(particles.starts) - 2
    slots, enough = divide_scratch(particles, grid)
    if not enough:
        return False
    first, end, turn = starts[1], starts[top], wide(0)
    pulls = is_special(grid, rule) or not few_align(record_at(records, first), end - first)
    band = read_band(particles, turn, turn, grid, slots)
    starts[0], below = first, band.tables
    while band.local_row < top:
        turn += 1
        above = read_band(particles, band.local_row + band.rows, turn, grid, slots)
        last_row, size = cells_of(band, band.rows - 1, grid), starts[above.local_row] - first
        sum_pairs(above, last_row, pulls, grid, rule, slots)
        if band.local_row:
            finish_sums(band, below, above.tables, pulls, grid, rule, slots)
            update_band(record_at(records, first), size, band, grid, rule, slots, (key, step), counts)
            pass_on(records, first, band, grid, slots, starts)
        band, below, first = above, last_row, first + size
    starts[top + 1] = end
    return True


@compiled
def advance_alone(
    particles: Store, grid: Grid, rule: Rule, key: Key, step: int, end: int, counts: np.ndarray
) -> int:
    """Step a whole box, as its own neighbour, until step `end` or a lack of room. Return the step reached."""
    records, starts = particles.records, particles.starts
    while step < end:
        longest_message = 3 * widest_row(starts)
        if min(starts[0], len(records) - starts[-1]) < 2 * longest_message:
            break
        if not sweep(particles, grid, rule, key, step, counts):
            break
        # The messages wait at the far ends of the free room.
        upward, downward = records[: starts[-1] - starts[-3]], records[len(records) - starts[2] + starts[0] :]
        move(pointer(upward), record_at(pointer(records), starts[-3]), upward.size)
        move(pointer(downward), record_at(pointer(records), starts[0]), downward.size)
        receive(particles, upward, downward, grid)
        step += 1
    return step
