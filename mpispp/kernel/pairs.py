"""Sums over each particle's neighbours: the loop that most of the time goes to.

A tile of consecutive particles meets, a span at a time, the candidates in a window of each of three rows.
"""

from typing import NamedTuple

import numpy as np

from mpispp.kernel.cache import inlined, subroutine
from mpispp.kernel.constants import ONE, Rule
from mpispp.kernel.functions import inverse_sqrt
from mpispp.kernel.grid import Grid
from mpispp.kernel.lanes import Floats, Ints, float_bits, fma, from_bits, ints, to_floats, where
from mpispp.kernel.memory import Pointer, load, load_span, load_tile, offset, pointer, store_tile_sum
from mpispp.kernel.rows import Row, window
from mpispp.kernel.rule import Neighbourhood, pull, push
from mpispp.kernel.store import cell_of
from mpispp.kernel.target import SPAN, TILE

# Adding this float rounds a number to an integer and leaves that integer in the lowest bits.
_ROUNDER = 1.5 * 2**23
_ROUNDER_BITS = 0x4B400000

# Added to squared distances: a hair for candidates, so that a distance of zero has an inverse, and a great
# deal for the lanes of a window's last span that lie past its end.
_PADDING = np.repeat(np.array([1e-9, 1e30], np.float32), SPAN).view(np.int32)


class Sums(NamedTuple):
    size: Ints
    heading_x: Ints
    heading_y: Ints
    push_x: Ints
    push_y: Ints
    pull_x: Ints
    pull_y: Ints


@inlined
def squared_distance(dx: Floats, dy: Floats, remaining: int) -> Floats:
    """For a span of candidates; those past the first `remaining` are out of any range."""
    padding = from_bits(load_span(pointer(_PADDING), max(SPAN - remaining, 0)))
    return fma(dx, dx, fma(dy, dy, padding))


@inlined
def _meet(sums: Sums, x: Ints, y: Ints, row: Row, candidates: tuple[int, int], rule: Rule) -> Sums:
    first, end = candidates
    size, heading_x, heading_y, push_x, push_y, pull_x, pull_y = sums
    while first < end:
        dx, dy = to_floats(load_span(row.x, first) - x), to_floats(load_span(row.y, first) - y)
        r_squared = squared_distance(dx, dy, end - first)
        near = r_squared < rule.range_squared
        inverse_r = inverse_sqrt(r_squared)
        repulsion, attraction = push(inverse_r, rule), pull(inverse_r, rule)
        if rule.attracts_pairs_only:
            attraction = where((load_span(row.heading, first) & 1) != 0, attraction, 0.0)
        size = where(near, size + 1, size)
        heading_x = where(near, heading_x + load_span(row.nx, first), heading_x)
        heading_y = where(near, heading_y + load_span(row.ny, first), heading_y)
        push_x = where(near, push_x + float_bits(fma(repulsion, dx, _ROUNDER)), push_x)
        push_y = where(near, push_y + float_bits(fma(repulsion, dy, _ROUNDER)), push_y)
        pull_x = where(near, pull_x + float_bits(fma(attraction, dx, _ROUNDER)), pull_x)
        pull_y = where(near, pull_y + float_bits(fma(attraction, dy, _ROUNDER)), pull_y)
        first += SPAN
    return Sums(size, heading_x, heading_y, push_x, push_y, pull_x, pull_y)


@inlined
def tile_columns(row: Row, tile: int, grid: Grid) -> tuple[int, int]:
    """The columns of a tile's first and last particle."""
    return cell_of(row.x[tile], grid.columns), cell_of(row.x[min(tile + TILE, row.size) - 1], grid.columns)


@subroutine
def sum_neighbours(
    below: Row, row: Row, above: Row, grid: Grid, rule: Rule, out: Pointer, stride: int
) -> None:
    """Write each field of Sums for the particles of `row`, `stride` apart."""
    for tile in range(0, row.size, TILE):
        x, y = load_tile(row.x, tile), load_tile(row.y, tile)
        left, right = tile_columns(row, tile, grid)
        left, right = left - grid.reach, right + grid.reach
        zero = ints(0)
        sums = Sums(zero, zero, zero, zero, zero, zero, zero)
        sums = _meet(sums, x, y, below, window(below, left, right, grid), rule)
        sums = _meet(sums, x, y, row, window(row, left, right, grid), rule)
        if grid.rows > 2:  # or else the row above is the row below
            sums = _meet(sums, x, y, above, window(above, left, right, grid), rule)
        for field in range(len(sums)):
            store_tile_sum(out, field * stride + tile, sums[field])


@inlined
def _vector(sums: Pointer, stride: int, at: int, excess: Ints) -> tuple[Floats, Floats]:
    x, y = load(sums, at) - excess, load(sums, stride + at) - excess
    return to_floats(x) * (1 / ONE), to_floats(y) * (1 / ONE)


@inlined
def neighbourhood(row: Row, sums: Pointer, stride: int, at: int) -> Neighbourhood:
    """What `sum_neighbours` found for the lanes of particles from `at` on."""
    size = load(sums, at)
    return Neighbourhood(
        to_floats(size),
        (to_floats(load(row.nx, at)) * (1 / ONE), to_floats(load(row.ny, at)) * (1 / ONE)),
        _vector(offset(sums, stride), stride, at, ints(0)),
        _vector(offset(sums, 3 * stride), stride, at, size * _ROUNDER_BITS),
        _vector(offset(sums, 5 * stride), stride, at, size * _ROUNDER_BITS),
    )
