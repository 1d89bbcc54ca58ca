"""Union-find over the neighbours of equal state in one slab, with most of the work done in lanes.

Each particle first adopts the lowest label among its earlier neighbours. Only the pairs whose labels still
differ after that are united one by one. The slab is taken as open: links across the x edge are only listed.
"""

from typing import NamedTuple

import numpy as np

from mpispp.kernel.cache import inlined, subroutine
from mpispp.kernel.constants import Rule
from mpispp.kernel.grid import Grid
from mpispp.kernel.lanes import Ints, lane_numbers, lowest_bit, mask_bits, minimum, negation, to_floats, where
from mpispp.kernel.memory import (
    RECORD,
    Pointer,
    distance,
    load_span,
    load_tile,
    move,
    offset,
    pointer,
    store,
    store_tile_minimum,
    wide,
)
from mpispp.kernel.pairs import squared_distance, tile_columns
from mpispp.kernel.rows import Row, divide_scratch, read_row, window
from mpispp.kernel.store import Store, record_at
from mpispp.kernel.target import LANES, SPAN, TILE


class Forest(NamedTuple):
    """In this file a row's `id` field holds labels: the index of some record in the same cluster."""

    parents: Pointer  # for each record a lower one in its cluster, or itself
    notes: Pointer  # triples: a tile, a span's place relative to the row's labels, and their links as bits
    room: int  # for notes
    seams: np.ndarray  # row 0 counts the links across the x edge; then as many as fit, as (right, left)


@subroutine
def _note_seams(seams: np.ndarray, own: Pointer, x: Pointer, others: Pointer, bits: int) -> None:
    while bits:
        lane = lowest_bit(bits)
        bits &= bits - 1
        seams[0, 0] = count = seams[0, 0] + 1
        if count < len(seams):
            a, b = own[lane // SPAN], others[lane % SPAN]
            seams[count, 0], seams[count, 1] = (a, b) if x[lane // SPAN] < 0 else (b, a)


@inlined
def _meet(
    lowest: Ints,
    noted: int,
    row: Row,
    tile: int,
    other: Row,
    candidates: tuple[int, int],
    rule: Rule,
    forest: Forest,
) -> tuple[Ints, int]:
    """Lower a tile's labels to those of its earlier neighbours among the candidates, and note the links."""
    x, y = load_tile(row.x, tile), load_tile(row.y, tile)
    heading, own = load_tile(row.heading, tile), load_tile(row.id, tile)
    real, (at, end) = lane_numbers() < (row.size - tile) * SPAN, candidates
    highest = 2**31 - 1 if other.first == row.first else -1  # of only two rows, the lower is also the upper
    while at < end:
        other_x, labels = load_span(other.x, at), load_span(other.id, at)
        dx, dy = other_x - x, load_span(other.y, at) - y
        linked = real & (squared_distance(to_floats(dx), to_floats(dy), end - at) < rule.range_squared)
        linked &= ((load_span(other.heading, at) ^ heading) & 1) == 0
        linked &= dy <= highest
        across = ((other_x ^ x) & (x ^ dx)) < 0
        seams = mask_bits(linked & across)
        if seams:
            _note_seams(forest.seams, offset(row.id, tile), offset(row.x, tile), offset(other.id, at), seams)
        linked &= negation(across) & (labels < own)
        lowest = where(linked, minimum(lowest, labels), lowest)
        note, bits = offset(forest.notes, noted), mask_bits(linked)
        note[0], note[1], note[2] = tile, distance(row.id, other.id) + at, bits
        noted += 3 * (bits != 0)
        at += SPAN
    return lowest, noted


@inlined
def _root(parents: Pointer, node: int) -> int:
    node = wide(parents[parents[node]])  # nearly always enough, and it takes no branch
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = wide(parents[node])
    return node


@inlined
def _unite(labels: Pointer, noted: int, forest: Forest) -> None:
    """Unite the noted pairs whose labels differ."""
    parents, notes, kept = forest.parents, forest.notes, 0
    for at in range(0, noted, 3):
        tile, span = notes[at], notes[at + 1]
        bits = notes[at + 2] & mask_bits(load_tile(labels, tile) != load_span(labels, span))
        notes[kept], notes[kept + 1], notes[kept + 2] = tile, span, bits
        kept += 3 * (bits != 0)
    at = 0
    while at < kept:
        lane = lowest_bit(notes[at + 2])
        a = _root(parents, labels[notes[at] + lane // SPAN])
        b = _root(parents, labels[notes[at + 1] + lane % SPAN])
        parents[max(a, b)] = min(a, b)
        notes[at + 2] = rest = notes[at + 2] & (notes[at + 2] - 1)
        at += 3 * (rest == 0)


@subroutine
def _link_row(below: Row, row: Row, first: int, grid: Grid, rule: Rule, forest: Forest) -> None:
    """Link a row, whose first record has the index `first`, to itself and to the row below."""
    parents, labels, done, noted = forest.parents, row.id, 0, wide(0)
    for copy in (0, row.size):
        for at in range(0, row.size, LANES):
            store(labels, copy + at, lane_numbers() + (first + at))
    for tile in range(0, row.size, TILE):
        left, right = tile_columns(row, tile, grid)
        under = window(below, left - grid.reach, right + grid.reach, grid)
        beside = window(row, left - grid.reach, right, grid)
        lowest, noted = _meet(load_tile(labels, tile), noted, row, tile, below, under, rule, forest)
        lowest, noted = _meet(lowest, noted, row, tile, row, beside, rule, forest)
        store_tile_minimum(parents, first + tile, lowest)
        end = min(tile + TILE, row.size)
        if end == row.size or noted + 3 * ((row.size + below.size) // SPAN + 3) > forest.room:
            for index in range(done, end):
                label = parents[parents[first + index]]
                labels[index] = labels[row.size + index] = parents[first + index] = label
            _unite(labels, noted, forest)
            done, noted = end, 0
    for index in range(row.size):
        labels[index] = labels[row.size + index] = parents[labels[index]]


@subroutine
def link(particles: Store, grid: Grid, rule: Rule, parents: np.ndarray, seams: np.ndarray) -> tuple[int, int]:
    """Fill a Forest's arrays for rows 0 to R, and leave them sorted. Return the own rows' sum of headings."""
    records, starts, scratch = pointer(particles.records), particles.starts, divide_scratch(particles, grid)
    forest = Forest(pointer(parents), scratch.spare, scratch.size - 3 * scratch.row_size, seams)
    sum_x = sum_y = 0
    below = read_row(records, starts[0], starts[0], wide(2), grid, scratch)
    for local in range(len(starts) - 2):
        row = read_row(records, starts[local], starts[local + 1], local, grid, scratch)
        move(record_at(records, row.first), scratch.spare, RECORD * row.size)
        _link_row(below, row, row.first - starts[0], grid, rule, forest)
        for index in range(row.size if local else 0):
            sum_x += row.nx[index]
            sum_y += row.ny[index]
        below = row
    return sum_x, sum_y
