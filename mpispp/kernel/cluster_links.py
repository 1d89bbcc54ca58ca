"""Union-find over the neighbours of equal state in one slab, with most of the work done in lanes.

Each particle first adopts the lowest label among its earlier neighbours. Only the pairs whose labels still
differ after that are united one by one. The slab is taken as open: links across the x edge are only listed.
"""

from typing import Any, NamedTuple

import numpy as np

from mpispp.kernel.cell_grid import CellGrid
from mpispp.kernel.cell_list import BLANK, Band, cells_of, empty_row, read_band, sorted_records
from mpispp.kernel.jit import inlined, subroutine
from mpispp.kernel.pair_terms import separation
from mpispp.kernel.parameters import ONE
from mpispp.kernel.particle_data import ParticleData, record_at
from mpispp.kernel.scratch import BANDS, Slots, divide_scratch
from mpispp.kernel.simd.lanes import (
    Ints,
    lane_numbers,
    lowest_bit,
    mask_bits,
    minimum,
    negation,
    opaque,
    rarely,
    rounded,
    to_floats,
    where,
)
from mpispp.kernel.simd.memory import (
    RECORD,
    Pointer,
    lane_sum,
    load,
    move,
    offset,
    pointer,
    store,
    wide,
)
from mpispp.kernel.simd.target import BLOCK, TILE
from mpispp.kernel.simd.tiles import load_other, load_own, store_minima
from mpispp.kernel.stencil import across, columns_near, first_in, inside, next_in, passes_edge

Order = tuple[int, int, int, int]  # the sums of exp(i theta) and of exp(2 i theta), times ONE


class Forest(NamedTuple):
    parents: Pointer  # for each record a lower one in its cluster, or itself
    labels: Pointer  # for each slot the index of some record in its cluster
    states: Pointer  # for each slot; a blank has a state of its own
    notes: Pointer  # triples: two tiles, and their links as bits
    room: int  # for notes
    seams: np.ndarray  # row 0 counts the links across the x edge; then as many as fit, as (right, left)


@inlined
def _note_seams(tile: int, other: int, bits: int, forest: Forest, slots: Slots) -> None:
    seams = forest.seams
    while bits:
        lane = lowest_bit(bits)
        bits &= bits - 1
        seams[0, 0] = count = seams[0, 0] + 1
        if count < len(seams):
            a, b = forest.labels[tile + lane // TILE], forest.labels[other + lane % TILE]
            seams[count, 0], seams[count, 1] = (a, b) if slots.x[tile + lane // TILE] < 0 else (b, a)


@inlined
def _meet(
    lowest: Ints, noted: int, own: Any, other: int, in_row: bool, grid: CellGrid, forest: Forest, slots: Slots
) -> tuple[Ints, int]:
    """Lower a tile's labels to those of its earlier neighbours in another, and note the links."""
    tile, x, y, state, label, two_rows = own
    other_x, labels = load_other(slots.x, other), load_other(forest.labels, other)
    dx, dy = other_x - x, load_other(slots.y, other) - y
    linked = (separation(dx, dy, grid.stretch)[2] < grid.range_squared) & (
        load_other(forest.states, other) == state
    )
    if rarely(two_rows and not in_row):  # the lower row is also the upper
        linked &= dy < 0
    over_edge = ((other_x ^ x) & (x ^ dx)) < 0
    seams = mask_bits(linked & over_edge)
    if rarely(seams != 0):
        _note_seams(tile, other, seams, forest, slots)
    linked &= negation(over_edge) & (labels < label)
    note, bits = offset(forest.notes, noted), mask_bits(linked)
    note[0], note[1], note[2] = tile, other, bits
    return where(linked, minimum(lowest, labels), lowest), noted + 3


@inlined
def _root(parents: Pointer, node: int) -> int:
    node = wide(parents[parents[node]])  # nearly always enough, and it takes no branch
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = wide(parents[node])
    return node


@subroutine
def _unite(noted: int, forest: Forest) -> None:
    """Unite the noted pairs whose labels differ."""
    parents, labels, notes, at, kept = forest.parents, forest.labels, forest.notes, 0, 0
    while at < noted:
        tile, other = wide(notes[at]), wide(notes[at + 1])
        bits = notes[at + 2] & mask_bits(load_own(labels, tile) != load_other(labels, other))
        notes[kept], notes[kept + 1], notes[kept + 2] = tile, other, bits
        kept += 3 * (bits != 0)
        at = opaque(at + 3)
    at = 0
    while at < kept:
        lane = lowest_bit(notes[at + 2])
        a = _root(parents, labels[notes[at] + lane // TILE])
        b = _root(parents, labels[notes[at + 1] + lane % TILE])
        parents[max(a, b)] = min(a, b)
        notes[at + 2] = rest = notes[at + 2] & (notes[at + 2] - 1)
        at += 3 * (rest == 0)


@subroutine
def _link_row(
    cells: Pointer, below: Pointer, first: int, grid: CellGrid, forest: Forest, slots: Slots
) -> None:
    """Link a row, whose first record has the index `first`, to itself and to the row below."""
    parents, labels, begin, end = forest.parents, forest.labels, wide(cells[0]), wide(cells[grid.columns])
    to_index, done, noted = first - begin, begin, wide(0)
    at = begin
    while at < end:
        store(labels, at, lane_numbers() + (at + to_index))
        at = opaque(at + BLOCK)
    for tile in range(begin, end, TILE):
        columns = columns_near(slots.x, tile, end, grid)
        window, more = inside(tile, columns, cells, below, TILE, grid), passes_edge(columns, grid)
        lowest, state = load_own(labels, tile), load_own(slots.heading, tile) & 1
        state = where(load_own(slots.id, tile) == BLANK, 2, state)
        own = tile, load_own(slots.x, tile), load_own(slots.y, tile), state, lowest, grid.rows == 2
        lowest, noted = _meet(lowest, noted, own, tile, True, grid, forest, slots)
        while True:
            other = first_in(window)
            while other != window.end:
                lowest, noted = _meet(lowest, noted, own, other, begin <= other < end, grid, forest, slots)
                other = next_in(window, other)
            if not rarely(more):
                break
            window, more = across(window, columns, cells, below, grid), False
        store_minima(parents, tile + to_index, lowest)
        if tile + TILE >= end or noted + 2 * slots.room > forest.room:
            for slot in range(done, min(tile + TILE, end)):
                labels[slot] = parents[slot + to_index] = parents[parents[slot + to_index]]
            _unite(noted, forest)
            done, noted = tile + TILE, 0
    for slot in range(begin, end):
        labels[slot] = parents[labels[slot]]


@inlined
def _put_back(band: Band, particles: ParticleData, grid: CellGrid, slots: Slots) -> None:
    """Keep a band's records in the order of its slots."""
    for row in range(band.rows):
        cells, start = cells_of(band, row, grid), particles.starts[band.local_row + row]
        ordered = record_at(sorted_records(band, slots), wide(cells[0]))
        move(record_at(pointer(particles.records), start), ordered, RECORD * (cells[grid.columns] - cells[0]))


@inlined
def _with_block(order: Order, nx: Ints, ny: Ints) -> Order:
    cos, sin = to_floats(nx), to_floats(ny)
    double_x, double_y = rounded((cos * cos - sin * sin) * (1 / ONE)), rounded(cos * sin * (2 / ONE))
    return (
        order[0] + lane_sum(nx),
        order[1] + lane_sum(ny),
        order[2] + lane_sum(double_x),
        order[3] + lane_sum(double_y),
    )


@subroutine
def link(particles: ParticleData, grid: CellGrid, parents: np.ndarray, seams: np.ndarray) -> Order:
    """Fill a Forest's arrays for rows 0 to R, and leave them sorted. Return the order of the own rows."""
    starts, (slots, _) = particles.starts, divide_scratch(particles, grid)
    room = BANDS * slots.room * TILE * slots.sums
    forest = Forest(pointer(parents), slots.size, slots.push_x, slots.partials, room, seams)
    below, local, turn, order = empty_row(grid, slots), wide(0), wide(0), (wide(0), wide(0), wide(0), wide(0))
    while local < len(starts) - 2:
        band = read_band(particles, local, turn, grid, slots)
        _put_back(band, particles, grid, slots)
        for at in range(band.first, band.end, BLOCK):
            real = load(slots.id, at) != BLANK
            store(forest.states, at, where(real, load(slots.heading, at) & 1, BLANK))
            if local:
                order = _with_block(
                    order, where(real, load(slots.nx, at), 0), where(real, load(slots.ny, at), 0)
                )
        for row in range(band.rows):
            cells = cells_of(band, row, grid)
            _link_row(cells, below, starts[local + row] - starts[0], grid, forest, slots)
            below = cells
        local, turn = local + band.rows, turn + 1
    return order
