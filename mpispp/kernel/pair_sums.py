"""Sums over neighbours in different tiles: the loop that most of the time goes to.

Each pair is met once, and adds to both particles. A tile keeps its own sums in registers while it looks
back, and then leaves them in memory for later tiles to add to. Sums are integers, so their order is free.
Forces are added one meeting late, when their square root is ready and a mispredicted branch costs less.
"""

from typing import Any

from mpispp.kernel.cell_grid import Grid
from mpispp.kernel.cell_list import BLANK, ROWS_TO_HIDE_BLANKS, Band, cells_of, empty_row
from mpispp.kernel.jit import inlined, subroutine
from mpispp.kernel.pair_terms import EXCESS, FAR, inverse_root, separation, term
from mpispp.kernel.parameters import Rule
from mpispp.kernel.rule import pull, push
from mpispp.kernel.scratch import (
    COUNT,
    HEADING_X,
    HEADING_Y,
    PULL_X,
    PULL_Y,
    SIZE,
    STRIDE,
    Slots,
    partials_of,
)
from mpispp.kernel.simd.lanes import (
    Floats,
    Ints,
    Mask,
    lowest_bit,
    mask_bits,
    opaque,
    rarely,
    to_floats,
    where,
)
from mpispp.kernel.simd.memory import Pointer, offset, store, wide
from mpispp.kernel.simd.target import SPAN, TILE, VECTOR
from mpispp.kernel.simd.tiles import load_span, load_tile, load_vector, no_sums, store_as_spans
from mpispp.kernel.stencil import across, columns_near, first_in, inside, next_in, passes_edge


@inlined
def _apart(x: Ints, y: Ints, span: int, slots: Slots) -> tuple[Floats, Floats, Floats]:
    return separation(x - load_span(slots.x, span), y - load_span(slots.y, span))


@inlined
def _push_apart(tile: int, span: int, close: int, rule: Rule, slots: Slots) -> None:
    """Add the pushes of the lanes in the bits `close`. They are few, so they are added one by one."""
    dx, dy, r_squared = _apart(load_tile(slots.x, tile), load_tile(slots.y, tile), span, slots)
    force, terms = push(inverse_root(r_squared), rule), slots.spare
    store(terms, 0, term(force, dx) - EXCESS)
    store(terms, VECTOR, term(force, dy) - EXCESS)
    while close:
        lane = lowest_bit(close)
        close &= close - 1
        i, j, x, y = tile + lane // SPAN, span + lane % SPAN, terms[lane], terms[VECTOR + lane]
        slots.push_x[i] -= x
        slots.push_y[i] -= y
        slots.push_x[j] += x
        slots.push_y[j] += y


@inlined
def _add(partials: Pointer, which: int, near: Mask, terms: Ints) -> None:
    sums = load_vector(partials, which)
    store(partials, which, where(near, sums + terms, sums))


def _summer(pulls: bool, general: bool = False) -> Any:
    """Compile the loop with these choices fixed, so that it has no branch on them.

    Only the `general` loop can do tiny boxes, and attraction between aligner pairs alone.
    """

    @inlined
    def meet(sums: Any, own: Any, span: int, rule: Rule, slots: Slots) -> Any:
        """The new sums but for the pulls, the close pairs as bits, and what `attract` needs."""
        size, heading_x, heading_y, pull_x, pull_y = sums
        tile, x, y, nx, ny, one = own
        dx, dy, r_squared = _apart(x, y, span, slots)
        if general:
            real = (load_tile(slots.id, tile) != BLANK) & (load_span(slots.id, span) != BLANK)
            r_squared = where(real, r_squared, FAR)
        near, theirs = r_squared < rule.range_squared, partials_of(slots, span)
        counted = where(near, one + EXCESS, EXCESS) if pulls else where(near, one, 0)
        size += counted
        heading_x = where(near, heading_x + load_span(slots.nx, span), heading_x)
        heading_y = where(near, heading_y + load_span(slots.ny, span), heading_y)
        store(theirs, SIZE, load_vector(theirs, SIZE) + counted)
        _add(theirs, HEADING_X, near, nx)
        _add(theirs, HEADING_Y, near, ny)
        close = mask_bits(r_squared < rule.core_squared)
        return (size, heading_x, heading_y, pull_x, pull_y), close, (dx, dy, inverse_root(r_squared))

    @inlined
    def attract(sums: Any, tile: int, span: int, apart: Any, rule: Rule, slots: Slots) -> Any:
        """Add a meeting's pulls. They are zero out of range, so they need no mask."""
        if not pulls:
            return sums
        (size, heading_x, heading_y, pull_x, pull_y), (dx, dy, inverse_r) = sums, apart
        force, theirs = pull(inverse_r, rule), partials_of(slots, span)
        if general and rule.attracts_pairs_only:
            both = load_tile(slots.heading, tile) & load_span(slots.heading, span)
            force = where((both & 1) != 0, force, 0.0)
        term_x, term_y = term(force, dx), term(force, dy)
        store(theirs, PULL_X, load_vector(theirs, PULL_X) + term_x)
        store(theirs, PULL_Y, load_vector(theirs, PULL_Y) + term_y)
        return size, heading_x, heading_y, pull_x - term_x, pull_y - term_y

    @inlined
    def leave(sums: Any, partials: Pointer) -> None:
        size, heading_x, heading_y, pull_x, pull_y = sums
        if pulls:
            size -= (size & ~COUNT) << 1  # these pulls were subtracted
            store_as_spans(offset(partials, PULL_X), STRIDE, pull_x)
            store_as_spans(offset(partials, PULL_Y), STRIDE, pull_y)
        store_as_spans(offset(partials, SIZE), STRIDE, size)
        store_as_spans(offset(partials, HEADING_X), STRIDE, heading_x)
        store_as_spans(offset(partials, HEADING_Y), STRIDE, heading_y)

    @subroutine
    def sum_rows(band: Band, below: Pointer, grid: Grid, rule: Rule, slots: Slots) -> None:
        zero = no_sums()
        one = zero + (opaque(1) if VECTOR == 16 else 1)  # for AVX-512, LLVM makes slower code of a known 1
        for row in range(band.rows):
            cells = cells_of(band, row, grid)
            if general and grid.rows == 2 and (band.grid_row + row) % 2 == 0:
                below = empty_row(grid, slots)  # the two rows meet when the other looks down
            tile, end = wide(cells[0]), wide(cells[grid.columns])
            while tile < end:
                columns = columns_near(slots.x, tile, end, grid)
                window, more = inside(tile, columns, cells, below, SPAN, grid), passes_edge(columns, grid)
                x, y = load_tile(slots.x, tile), load_tile(slots.y, tile)
                own = tile, x, y, load_tile(slots.nx, tile), load_tile(slots.ny, tile), one
                # The first `attract` has no meeting: it takes away an EXCESS, and `leave` covers its stores.
                sums, last, close = (zero, zero, zero, zero + EXCESS, zero + EXCESS), tile, 0
                apart = to_floats(zero), to_floats(zero), to_floats(zero)
                while True:
                    span = first_in(window)
                    while span != window.end:
                        if rarely(close != 0):
                            _push_apart(tile, last, close, rule, slots)
                        sums, close, newly_apart = meet(sums, own, span, rule, slots)
                        sums = attract(sums, tile, last, apart, rule, slots)
                        last, apart, span = span, newly_apart, next_in(window, span)
                    if not rarely(more):
                        break
                    window, more = across(window, columns, cells, below, grid), False
                leave(attract(sums, tile, last, apart, rule, slots), partials_of(slots, tile))
                if rarely(close != 0):
                    _push_apart(tile, last, close, rule, slots)
                tile = opaque(tile + TILE)
            below = cells

    return sum_rows


_sum_without_pulls, _sum_with_pulls, _sum_in_general = _summer(False), _summer(True), _summer(True, True)


@inlined
def is_special(grid: Grid, rule: Rule) -> bool:
    """Whether this system needs the general loop, which always sums the pulls."""
    return grid.rows < ROWS_TO_HIDE_BLANKS or rule.attracts_pairs_only


@inlined
def sum_pairs(band: Band, below: Pointer, pulls: bool, grid: Grid, rule: Rule, slots: Slots) -> None:
    """Meet a band with itself, and with the row below it, whose table is given."""
    if is_special(grid, rule):
        _sum_in_general(band, below, grid, rule, slots)
    elif pulls:
        _sum_with_pulls(band, below, grid, rule, slots)
    else:
        _sum_without_pulls(band, below, grid, rule, slots)
