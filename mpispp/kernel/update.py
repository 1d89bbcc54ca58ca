"""Applying the rule to a band, and putting its particles back in the store."""

import numpy as np

from mpispp.kernel.cell_grid import Grid
from mpispp.kernel.cell_list import BLANK, Band
from mpispp.kernel.jit import inlined, subroutine
from mpispp.kernel.parameters import MAX_NEIGHBOURS, ONE, Rule
from mpispp.kernel.particle_data import Y, cell_of, record_at, unsigned
from mpispp.kernel.random import Key, threefry
from mpispp.kernel.rule import Neighbourhood, Particle, moved, turned
from mpispp.kernel.scratch import Slots
from mpispp.kernel.simd.lanes import (
    Floats,
    count_bits,
    lowest_bit,
    mask_bits,
    opaque,
    to_floats,
    unsigned_below,
    where,
)
from mpispp.kernel.simd.memory import RECORD, Pointer, load, load_wide, store, store_records, swap_records
from mpispp.kernel.simd.target import LANES

# What a step adds to its `counts`. CROWDED counts particles with more than MAX_NEIGHBOURS.
TO_NONALIGNER, TO_ALIGNER, ALIGNER_STEPS, NONALIGNER_STEPS, CROWDED = range(5)


@inlined
def _vector(x: Pointer, y: Pointer, at: int) -> tuple[Floats, Floats]:
    return to_floats(load_wide(x, at)) * (1 / ONE), to_floats(load_wide(y, at)) * (1 / ONE)


@inlined
def lanes_of(slots: Slots, at: int) -> tuple[Particle, Neighbourhood]:
    """The particles from a slot on, and what was summed around them."""
    x, y, heading = load_wide(slots.x, at), load_wide(slots.y, at), load_wide(slots.heading, at)
    return (
        Particle(x, y, heading & -2, (heading & 1) != 0, load_wide(slots.id, at)),
        Neighbourhood(
            size=to_floats(load_wide(slots.size, at)),
            own=_vector(slots.nx, slots.ny, at),
            heading=_vector(slots.heading_x, slots.heading_y, at),
            push=_vector(slots.push_x, slots.push_y, at),
            pull=_vector(slots.pull_x, slots.pull_y, at),
        ),
    )


@inlined
def _turn(band: Band, rule: Rule, slots: Slots, key: Key, step: int) -> tuple[Pointer, Pointer]:
    """The new angles and states, in fields that are free. Short loops overlap better than one long one."""
    angles, states, at = slots.spare, slots.nx, band.first
    while at < band.end:
        store(angles, at, threefry(key, load_wide(slots.id, at), step)[0])
        at = opaque(at + LANES)
    at = band.first
    while at < band.end:
        old, near = lanes_of(slots, at)
        new = turned(old, near, load_wide(angles, at), rule)
        store(angles, at, new.angle)
        store(states, at, where(new.aligner, 1, 0))
        at = opaque(at + LANES)
    return angles, states


@subroutine
def update_band(
    records: Pointer,
    size: int,
    band: Band,
    grid: Grid,
    rule: Rule,
    slots: Slots,
    noise: tuple[Key, int],
    counts: np.ndarray,
) -> None:
    """Write the band's `size` new records. Leave for `pass_on` the bits of the leavers and the real lanes."""
    (angles, states), marks, at = _turn(band, rule, slots, *noise), slots.size, band.first
    before = after = changed = crowded = 0
    spoiled = load(records, RECORD * size)
    while at < band.end:
        old, near = lanes_of(slots, at)
        new = moved(Particle(old.x, old.y, load_wide(angles, at), load_wide(states, at) != 0, old.id), rule)
        real = mask_bits(old.id != BLANK)
        store_records(records, real, (new.x, new.y, (new.angle & -2) | where(new.aligner, 1, 0), new.id))
        records = record_at(records, count_bits(real))

        before += count_bits(real & mask_bits(old.aligner))
        after += count_bits(real & mask_bits(new.aligner))
        changed += count_bits(real & mask_bits(old.aligner ^ new.aligner))
        crowded += count_bits(real & mask_bits(near.size > MAX_NEIGHBOURS + 1))

        # y times the rows is the height within a row, so it goes against the move only across a row's edge.
        left = (new.y - old.y < 0) ^ unsigned_below(new.y * grid.rows, old.y * grid.rows)
        marks[at], marks[at + 1] = real & mask_bits(left), real
        at = opaque(at + LANES)
    store(records, 0, spoiled)
    counts[TO_NONALIGNER] += (changed + before - after) >> 1
    counts[TO_ALIGNER] += (changed + after - before) >> 1
    counts[ALIGNER_STEPS] += before
    counts[NONALIGNER_STEPS] += size - before
    counts[CROWDED] += crowded


@subroutine
def pass_on(records: Pointer, first: int, band: Band, grid: Grid, slots: Slots, starts: np.ndarray) -> None:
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
        index, above = first + places[leaver], cell_of(heights[leaver], grid.rows) + to_local + 1
        rose = np.int32(records[RECORD * index + Y] - heights[leaver]) > 0
        starts[above] -= rose
        swap_records(records, index, starts[above] if rose else index)
    for leaver in range(count):  # the swaps above moved those who sank only to other leavers' places
        index, row = first + places[leaver], cell_of(heights[leaver], grid.rows)
        sank = (index < starts[row + to_local + 1]) & (cell_of(records[RECORD * index + Y], grid.rows) != row)
        swap_records(records, index, starts[row + to_local] if sank else index)
        starts[row + to_local] += sank
