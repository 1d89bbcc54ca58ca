"""One step as a sweep up the rows, in place: sort a row, sum its neighbours, update it, pass on leavers."""

import numpy as np

from mpispp.kernel.cache import compiled, inlined, subroutine
from mpispp.kernel.constants import MAX_NEIGHBOURS, WIDTH, Rule
from mpispp.kernel.grid import Grid
from mpispp.kernel.lanes import count_bits, ints, lane_numbers, lowest_bit, mask_bits, unsigned_below, where
from mpispp.kernel.memory import RECORD, Pointer, move, offset, pointer, store_records, swap_records, wide
from mpispp.kernel.noise import Key, threefry
from mpispp.kernel.pairs import SUM_FIELDS, Sums, lanes_of, sum_neighbours
from mpispp.kernel.rows import Row, divide_scratch, read_row
from mpispp.kernel.rule import update
from mpispp.kernel.store import Store, Y, receive, record_at, unsigned, widest_row
from mpispp.kernel.target import LANES

# What a step adds to its `counts`. CROWDED counts particles with more than MAX_NEIGHBOURS.
TO_NONALIGNER, TO_ALIGNER, ALIGNER_STEPS, NONALIGNER_STEPS, CROWDED = range(5)


@inlined
def _row_bottom(row: int, grid: Grid) -> int:
    return (row * WIDTH + grid.rows - 1) // grid.rows


@subroutine
def _update_row(
    records: Pointer,
    row: Row,
    edges: tuple[int, int],
    sums: Sums,
    rule: Rule,
    noise: tuple[Key, int],
    counts: np.ndarray,
) -> None:
    """Write the row's new records, and in place of its sums a word per vector that marks who left the row."""
    key, step = noise
    overrun, saved = record_at(records, row.first + row.size), offset(sums.start, SUM_FIELDS * sums.stride)
    move(saved, overrun, RECORD * LANES)
    before = after = changed = crowded = 0
    for at in range(0, row.size, LANES):
        old, near = lanes_of(row, sums, at)
        new = update(old, near, threefry(key, old.id, ints(step))[0], rule)
        store_records(
            records, row.first + at, (new.x, new.y, (new.angle & -2) | where(new.aligner, 1, 0), new.id)
        )

        real = mask_bits(lane_numbers() < row.size - at)
        before += count_bits(real & mask_bits(old.aligner))
        after += count_bits(real & mask_bits(new.aligner))
        changed += count_bits(real & mask_bits(old.aligner ^ new.aligner))
        crowded += count_bits(real & mask_bits(near.size > MAX_NEIGHBOURS + 1))
        sums.start[at] = real & ~mask_bits(unsigned_below(new.y - edges[0], edges[1] - edges[0]))
    move(overrun, saved, RECORD * LANES)
    counts[TO_NONALIGNER] += (changed + before - after) >> 1
    counts[TO_ALIGNER] += (changed + after - before) >> 1
    counts[ALIGNER_STEPS] += before
    counts[NONALIGNER_STEPS] += row.size - before
    counts[CROWDED] += crowded


@inlined
def _pass_on(records: Pointer, row: Row, edges: tuple[int, int], marks: Pointer, bounds: np.ndarray) -> None:
    """Swap the leavers to the two ends of the row's records, and draw its `bounds` in to exclude them."""
    leavers, count = row.id, 0  # the ids are not needed again
    for at in range(0, row.size, LANES):
        bits = wide(marks[at])
        while bits:
            leavers[count] = at + lowest_bit(bits)
            count += 1
            bits &= bits - 1
    low, high, middle, height = bounds[0], bounds[1], (edges[0] + edges[1]) >> 1, edges[1] - edges[0]
    for leaver in range(count - 1, -1, -1):
        index = row.first + leavers[leaver]
        rose = np.int32(records[RECORD * index + Y] - middle) >= 0
        high -= rose
        swap_records(records, index, high if rose else index)
    for leaver in range(count):  # the swaps above moved those who sank only to other leavers' places
        index = row.first + leavers[leaver]
        sank = (index < high) & (unsigned(records[RECORD * index + Y] - edges[0]) >= height)
        swap_records(records, index, low if sank else index)
        low += sank
    bounds[0], bounds[1] = low, high


@compiled
def sweep(particles: Store, grid: Grid, rule: Rule, key: Key, step: int, counts: np.ndarray) -> bool:
    """Take one step, which leaves only emigrants in the ghost rows. Without room, only return False."""
    records, starts, top = pointer(particles.records), particles.starts, len(particles.starts) - 2
    scratch = divide_scratch(particles, grid)
    if scratch.size > len(particles.scratch) or starts[-1] + LANES > len(particles.records):
        return False
    sums = Sums(scratch.spare, scratch.stride // 2)
    below = read_row(records, starts[0], starts[1], wide(0), grid, scratch)
    row = read_row(records, starts[1], starts[2], wide(1), grid, scratch)
    starts[0] = starts[1]
    for local in range(1, top):
        above = read_row(records, starts[local + 1], starts[local + 2], local + 1, grid, scratch)
        number = particles.first_row + local - 1
        edges = _row_bottom(number, grid), _row_bottom(number + 1, grid)
        sum_neighbours((below, row, above), grid, rule, sums)
        _update_row(records, row, edges, sums, rule, (key, step), counts)
        _pass_on(records, row, edges, sums.start, starts[local : local + 2])
        below, row = row, above
    starts[top + 1] = row.first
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
