"""Sums over each particle's neighbours: the loops that most of the time goes to.

A tile of consecutive particles meets, a span at a time, the candidates in a window of each of three rows.
Forces cost three times as much as headings, and a non-aligner seldom feels one. So a tile of non-aligners
sums only the headings, and is done again in full if one of them turns out to be pushed or pulled.
"""

from typing import Any, NamedTuple

import numpy as np

from mpispp.kernel.cache import inlined, subroutine
from mpispp.kernel.constants import ONE, Rule
from mpispp.kernel.grid import Grid
from mpispp.kernel.lanes import (
    Floats,
    Ints,
    float_bits,
    fma,
    from_bits,
    ints,
    mask_bits,
    sqrt,
    to_floats,
    where,
)
from mpispp.kernel.memory import (
    Pointer,
    load,
    load_span,
    load_tile,
    offset,
    pointer,
    store,
    store_tile_sum,
    wide,
)
from mpispp.kernel.rows import Row, window
from mpispp.kernel.rule import Neighbourhood, Particle, aligns, attracted, pull, push
from mpispp.kernel.store import cell_of
from mpispp.kernel.target import LANES, SPAN, TILE

# Adding this float rounds a number to an integer and leaves that integer in the lowest bits.
_ROUNDER = 1.5 * 2**23
_ROUNDER_BITS = 0x4B400000

# Added to squared distances: a hair for candidates, so that a distance of zero has an inverse, and a great
# deal for the lanes of a window's last span that lie past its end.
_PADDING = np.repeat(np.array([1e-9, 1e30], np.float32), SPAN).view(np.int32)

Rows = tuple[Row, Row, Row]  # below, own and above

# The fields of Sums. Where only headings are summed, PUSH_X counts the particles within r_e, itself included.
SIZE, HEADING_X, HEADING_Y, PUSH_X, PUSH_Y, PULL_X, PULL_Y, _TILES, SUM_FIELDS = range(9)


class Sums(NamedTuple):
    """Integer fields for the particles of a row."""

    start: Pointer
    stride: int


@inlined
def squared_distance(dx: Floats, dy: Floats, remaining: int) -> Floats:
    """For a span of candidates; those past the first `remaining` are out of any range."""
    padding = from_bits(load_span(pointer(_PADDING), max(SPAN - remaining, 0)))
    return fma(dx, dx, fma(dy, dy, padding))


@inlined
def tile_columns(row: Row, tile: int, grid: Grid) -> tuple[int, int]:
    """The columns of a tile's first and last particle."""
    return cell_of(row.x[tile], grid.columns), cell_of(row.x[min(tile + TILE, row.size) - 1], grid.columns)


def _summer(forces: bool, pairs_only: bool = False) -> Any:
    """Compile the loop over tiles with these choices fixed, so that it has no branch on them."""

    @inlined
    def meet(sums: Any, x: Ints, y: Ints, row: Row, candidates: tuple[int, int], rule: Rule) -> Any:
        first, end = candidates
        size, heading_x, heading_y, push_x, push_y, pull_x, pull_y, spans = sums
        while first < end:
            dx, dy = to_floats(load_span(row.x, first) - x), to_floats(load_span(row.y, first) - y)
            r_squared = squared_distance(dx, dy, end - first)
            near = r_squared < rule.range_squared
            size = where(near, size + 1, size)
            heading_x = where(near, heading_x + load_span(row.nx, first), heading_x)
            heading_y = where(near, heading_y + load_span(row.ny, first), heading_y)
            if forces:  # they are zero out of range, so they need no mask
                inverse_r = sqrt(r_squared) * (1.0 / r_squared)  # the two overlap
                repulsion, attraction = push(inverse_r, rule), pull(inverse_r, rule)
                if pairs_only:
                    attraction = where((load_span(row.heading, first) & 1) != 0, attraction, 0.0)
                push_x += float_bits(fma(repulsion, dx, _ROUNDER))
                push_y += float_bits(fma(repulsion, dy, _ROUNDER))
                pull_x += float_bits(fma(attraction, dx, _ROUNDER))
                pull_y += float_bits(fma(attraction, dy, _ROUNDER))
            else:
                push_x = where(r_squared < rule.core_squared, push_x + 1, push_x)
            first += SPAN
        spans += (first - candidates[0]) // SPAN
        return size, heading_x, heading_y, push_x, push_y, pull_x, pull_y, spans

    @subroutine
    def sum_tiles(rows: Rows, tiles: Pointer, count: int, grid: Grid, rule: Rule, out: Sums) -> None:
        below, row, above = rows
        for index in range(count):
            tile = wide(tiles[index])
            x, y = load_tile(row.x, tile), load_tile(row.y, tile)
            left, right = tile_columns(row, tile, grid)
            left, right = left - grid.reach, right + grid.reach
            zero = ints(0)
            sums = zero, zero, zero, zero, zero, zero, zero, wide(0)
            sums = meet(sums, x, y, below, window(below, left, right, grid), rule)
            sums = meet(sums, x, y, row, window(row, left, right, grid), rule)
            if grid.rows > 2:  # or else the row above is the row below
                sums = meet(sums, x, y, above, window(above, left, right, grid), rule)
            place, excess = offset(out.start, tile), sums[7] * _ROUNDER_BITS if forces else 0
            store_tile_sum(place, SIZE * out.stride, sums[SIZE])
            store_tile_sum(place, HEADING_X * out.stride, sums[HEADING_X])
            store_tile_sum(place, HEADING_Y * out.stride, sums[HEADING_Y])
            store_tile_sum(place, PUSH_X * out.stride, sums[PUSH_X] - excess)
            if forces:
                store_tile_sum(place, PUSH_Y * out.stride, sums[PUSH_Y] - excess)
                store_tile_sum(place, PULL_X * out.stride, sums[PULL_X] - excess)
                store_tile_sum(place, PULL_Y * out.stride, sums[PULL_Y] - excess)

    return sum_tiles


_sum_headings, _sum_all, _sum_all_of_aligner_pairs = _summer(False), _summer(True), _summer(True, True)


@inlined
def _vector(sums: Sums, field: int, at: int) -> tuple[Floats, Floats]:
    x, y = load(sums.start, field * sums.stride + at), load(sums.start, (field + 1) * sums.stride + at)
    return to_floats(x) * (1 / ONE), to_floats(y) * (1 / ONE)


@inlined
def lanes_of(row: Row, sums: Sums, at: int) -> tuple[Particle, Neighbourhood]:
    """The particles from `at` on, and what `sum_neighbours` found around them."""
    heading = load(row.heading, at)
    own = to_floats(load(row.nx, at)) * (1 / ONE), to_floats(load(row.ny, at)) * (1 / ONE)
    size = to_floats(load(sums.start, at))
    return (
        Particle(load(row.x, at), load(row.y, at), heading & -2, (heading & 1) != 0, load(row.id, at)),
        Neighbourhood(
            size, own, _vector(sums, HEADING_X, at), _vector(sums, PUSH_X, at), _vector(sums, PULL_X, at)
        ),
    )


@inlined
def _list_tiles(tiles: Pointer, count: int, at: int, size: int, lanes: int, holding: bool) -> int:
    """Append the tiles from `at` that hold one of the `lanes`, given as bits; or those that hold none."""
    for tile in range(0, LANES, TILE):
        tiles[count] = at + tile
        count += (((lanes >> tile) & (2**TILE - 1) != 0) == holding) & (at + tile < size)
    return count


@subroutine
def sum_neighbours(rows: Rows, grid: Grid, rule: Rule, sums: Sums) -> None:
    """Fill the sums for the middle one of three rows."""
    row, tiles, count = rows[1], offset(sums.start, _TILES * sums.stride), 0
    for at in range(0, row.size, LANES):
        count = _list_tiles(tiles, count, at, row.size, mask_bits((load(row.heading, at) & 1) != 0), False)
        store(sums.start, PUSH_X * sums.stride + at, ints(2))  # marks the tiles that are skipped next
    if count:
        _sum_headings(rows, tiles, count, grid, rule, sums)
    count = 0
    for at in range(0, row.size, LANES):
        old, near = lanes_of(row, sums, at)
        pushed = load(sums.start, PUSH_X * sums.stride + at) > 1
        forced = pushed | attracted(old, aligns(old, near, rule), rule)
        count = _list_tiles(tiles, count, at, row.size, mask_bits(forced), True)
        for field in range(PUSH_X, PULL_Y + 1):
            store(sums.start, field * sums.stride + at, ints(0))
    if rule.attracts_pairs_only:
        _sum_all_of_aligner_pairs(rows, tiles, count, grid, rule, sums)
    else:
        _sum_all(rows, tiles, count, grid, rule, sums)
