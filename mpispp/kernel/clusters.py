"""The clusters of one slab, seen as an open strip: links across the box's edge are listed, not followed.

Most links are settled in lanes, where each particle adopts the lowest label among its neighbours. Only the
pairs whose labels still differ after that go through union-find.
"""

import numpy as np

from mpispp.kernel.cache import compiled, inlined, subroutine
from mpispp.kernel.constants import Rule
from mpispp.kernel.grid import Grid
from mpispp.kernel.lanes import (
    Ints,
    Mask,
    lane_numbers,
    lowest_bit,
    mask_bits,
    minimum,
    negation,
    to_floats,
    where,
)
from mpispp.kernel.memory import (
    RECORD,
    Pointer,
    load_span,
    load_tile,
    move,
    pointer,
    store,
    store_tile_minimum,
)
from mpispp.kernel.pairs import squared_distance, tile_columns
from mpispp.kernel.rows import Row, divide_scratch, read_row, window
from mpispp.kernel.store import HEADING, ID, Store, record_at
from mpispp.kernel.target import LANES, SPAN, TILE

SIZE, LOWEST_ID, FLAGS = range(3)  # the columns of a table of clusters
ALIGNERS, WRAPS_X, WRAPS_Y = 1, 2, 4  # its flags
NO_ID = 2**32


@inlined
def _links(row: Row, tile: int, other: Row, at: int, end: int, lower: bool, rule: Rule) -> tuple[Mask, Mask]:
    """Which pairs of a tile and a span are linked, and which of all pairs face each other across the x edge."""
    x, other_x = load_tile(row.x, tile), load_span(other.x, at)
    dx, dy = other_x - x, load_span(other.y, at) - load_tile(row.y, tile)
    linked = squared_distance(to_floats(dx), to_floats(dy), end - at) < rule.range_squared
    linked &= ((load_span(other.heading, at) ^ load_tile(row.heading, tile)) & 1) == 0
    if lower:  # in a box of two rows the other is above as well, and that link is met from its side
        linked &= dy < 0
    return linked, ((other_x ^ x) & (x ^ dx)) < 0


@inlined
def _lowest_label(
    lowest: Ints, row: Row, tile: int, other: Row, span: tuple[int, int], lower: bool, rule: Rule
) -> Ints:
    for at in range(span[0], span[1], SPAN):
        linked, across = _links(row, tile, other, at, span[1], lower, rule)
        lowest = where(linked & negation(across), minimum(lowest, load_span(other.id, at)), lowest)
    return lowest


@inlined
def _root(parents: Pointer, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = np.int64(parents[node])
    return node


@inlined
def _unite(
    row: Row,
    tile: int,
    other: Row,
    span: tuple[int, int],
    lower: bool,
    rule: Rule,
    parents: Pointer,
    seams: np.ndarray,
    count: int,
) -> int:
    real = lane_numbers() < (row.size - tile) * SPAN
    for at in range(span[0], span[1], SPAN):
        linked, across = _links(row, tile, other, at, span[1], lower, rule)
        bits = mask_bits(real & linked & (across | (load_span(other.id, at) != load_tile(row.id, tile))))
        while bits:
            lane = lowest_bit(bits)
            bits &= bits - 1
            i, j = tile + lane // SPAN, at + lane % SPAN
            a, b = _root(parents, np.int64(row.id[i])), _root(parents, np.int64(other.id[j]))
            if not (mask_bits(across) >> lane) & 1:
                parents[max(a, b)] = min(a, b)
                continue
            if count < len(seams):  # from the right edge to the left edge
                seams[count, 0], seams[count, 1] = (a, b) if row.x[i] < 0 else (b, a)
            count += 1
    return count


@inlined
def _windows(below: Row, row: Row, tile: int, grid: Grid) -> tuple[tuple[int, int], tuple[int, int]]:
    """Below a tile, and to its left: between them they hold every pair at least once."""
    left, right = tile_columns(row, tile, grid)
    return window(below, left - grid.reach, right + grid.reach, grid), window(
        row, left - grid.reach, right, grid
    )


@subroutine
def _label_row(
    below: Row, row: Row, grid: Grid, rule: Rule, parents: Pointer, first: int, seams: np.ndarray, count: int
) -> int:
    """Link a row to itself and the row below. Labels take the place of the rows' ids."""
    for tile in range(0, row.size, TILE):
        under, beside = _windows(below, row, tile, grid)
        lowest = _lowest_label(load_tile(row.id, tile), row, tile, below, under, np.bool_(True), rule)
        store_tile_minimum(
            parents, first + tile, _lowest_label(lowest, row, tile, row, beside, np.bool_(False), rule)
        )
    for index in range(row.size):
        row.id[index] = row.id[row.size + index] = parents[first + index] = parents[parents[first + index]]
    for tile in range(0, row.size, TILE):
        under, beside = _windows(below, row, tile, grid)
        count = _unite(row, tile, below, under, np.bool_(True), rule, parents, seams, count)
        count = _unite(row, tile, row, beside, np.bool_(False), rule, parents, seams, count)
    for index in range(row.size):
        row.id[index] = row.id[row.size + index] = parents[row.id[index]]
    return count


@compiled
def link(
    particles: Store, grid: Grid, rule: Rule, labels: np.ndarray, seams: np.ndarray, totals: np.ndarray
) -> int:
    """Give each record of rows 0 to R, in `labels`, the index of a lower record in its cluster, or its own.

    Rows are left sorted along x. `totals` gets the sum of the own rows' headings.
    Returns the number of links across the x edge, of which `seams` gets as many as it holds;
    or -1 if the scratch is too small.
    """
    records, starts, parents = pointer(particles.records), particles.starts, pointer(labels)
    scratch = divide_scratch(particles, grid)
    if scratch.size > len(particles.scratch):
        return -1
    count = sum_x = sum_y = 0
    below = read_row(records, starts[0], starts[0], np.int64(2), grid, scratch)
    for local in range(len(starts) - 2):
        row = read_row(records, starts[local], starts[local + 1], local, grid, scratch)
        move(record_at(records, row.first), scratch.spare, RECORD * row.size)
        first = row.first - starts[0]
        for at in range(0, row.size, LANES):
            store(row.id, at, lane_numbers() + (first + at))
        for at in range(0, row.size, LANES):
            store(row.id, row.size + at, lane_numbers() + (first + at))
        count = _label_row(below, row, grid, rule, parents, first, seams, count)
        for index in range(row.size if local else 0):
            sum_x += row.nx[index]
            sum_y += row.ny[index]
        below = row
    totals[0], totals[1] = sum_x, sum_y
    return count


@compiled
def number(labels: np.ndarray) -> int:
    """Turn the labels from `link` into cluster numbers from 0, and return how many clusters there are."""
    numbers, count = pointer(labels), 0
    for index in range(len(labels)):
        parent = numbers[index]
        numbers[index] = count
        numbers[index] = numbers[parent]
        count += parent == index
    return count


@compiled
def tabulate(records: np.ndarray, ghosts: int, numbers: np.ndarray, table: np.ndarray) -> None:
    """Fill the table of clusters. The first records are ghosts, which add nothing to a size."""
    for cluster in range(len(table)):
        table[cluster, SIZE], table[cluster, LOWEST_ID] = 0, NO_ID
    for index in range(len(records)):
        cluster = np.uint32(numbers[index])
        table[cluster, SIZE] += index >= ghosts
        table[cluster, LOWEST_ID] = min(table[cluster, LOWEST_ID], np.int64(records[index, ID]) & 0xFFFFFFFF)
        table[cluster, FLAGS] = records[index, HEADING] & ALIGNERS
