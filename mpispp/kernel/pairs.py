"""Sums over neighbours, tile against tile: the loop that most of the time goes to.

Each pair is met once, and adds to both particles. A tile keeps its own sums in registers while it looks
back, and then leaves them in memory for later tiles to add to. Sums are integers, so their order is free.
"""

from typing import Any

from mpispp.kernel.bands import BLANK, ROWS_TO_HIDE_BLANKS, Band, cells_of, empty_row
from mpispp.kernel.cache import inlined, subroutine
from mpispp.kernel.constants import Rule
from mpispp.kernel.grid import Grid
from mpispp.kernel.lanes import Ints, Mask, ints, lowest_bit, mask_bits, opaque, rarely, where
from mpispp.kernel.memory import (
    Pointer,
    load,
    load_other,
    load_own,
    load_totals,
    offset,
    store,
    transposed,
    wide,
)
from mpispp.kernel.rule import pull, push
from mpispp.kernel.scratch import PARTIALS, Slots, partials_of
from mpispp.kernel.target import BLOCK, TILE
from mpispp.kernel.terms import EXCESS, inverse_root, separation, term
from mpispp.kernel.windows import across, columns_near, first_in, inside, next_in, passes_edge

# The blocks of a tile's partial sums. The bits of SIZE above _COUNT gather the EXCESS of the pulls.
_SIZE, _HEADING_X, _HEADING_Y, _PULL_X, _PULL_Y = range(0, PARTIALS, BLOCK)
_COUNT = 2**22 - 1

_DISTINCT = sum(1 << lane for lane in range(BLOCK) if lane % TILE < lane // TILE)  # pairs within one tile


@inlined
def _push_apart(tile: int, other: int, close: int, rule: Rule, slots: Slots) -> None:
    """Add the pushes of the lanes in the bits `close`. They are few, so they are added one by one."""
    dx, dy, r_squared = separation(
        load_own(slots.x, tile) - load_other(slots.x, other),
        load_own(slots.y, tile) - load_other(slots.y, other),
    )
    force, terms = push(inverse_root(r_squared), rule), slots.spare
    store(terms, 0, term(force, dx) - EXCESS)
    store(terms, BLOCK, term(force, dy) - EXCESS)
    while close:
        lane = lowest_bit(close)
        close &= close - 1
        i, j, x, y = tile + lane // TILE, other + lane % TILE, terms[lane], terms[BLOCK + lane]
        slots.push_x[i] -= x
        slots.push_y[i] -= y
        slots.push_x[j] += x
        slots.push_y[j] += y


@inlined
def _add(partials: Pointer, block: int, near: Mask, terms: Ints) -> None:
    sums = load(partials, block)
    store(partials, block, where(near, sums + terms, sums))


def _summer(pulls: bool, general: bool = False) -> Any:
    """Compile the loop with these choices fixed, so that it has no branch on them.

    Only the `general` loop can do tiny boxes, and attraction between aligner pairs alone.
    """

    @inlined
    def meet(sums: Any, own: Any, tile: int, other: int, itself: bool, rule: Rule, slots: Slots) -> Any:
        size, heading_x, heading_y, pull_x, pull_y = sums
        x, y, nx, ny, one = own
        dx, dy, r_squared = separation(x - load_other(slots.x, other), y - load_other(slots.y, other))
        if general:
            real = (load_own(slots.id, tile) != BLANK) & (load_other(slots.id, other) != BLANK)
            r_squared = where(real, r_squared, 1e30)
        near, theirs = r_squared < rule.range_squared, partials_of(slots, other)
        counted = where(near, one + EXCESS, EXCESS) if pulls else where(near, one, 0)
        size += counted
        heading_x = where(near, heading_x + load_other(slots.nx, other), heading_x)
        heading_y = where(near, heading_y + load_other(slots.ny, other), heading_y)
        if not itself:
            store(theirs, _SIZE, load(theirs, _SIZE) + counted)
            _add(theirs, _HEADING_X, near, nx)
            _add(theirs, _HEADING_Y, near, ny)
        if pulls:  # they are zero out of range, so they need no mask
            force = pull(inverse_root(r_squared), rule)
            if general and rule.attracts_pairs_only:
                both = load_own(slots.heading, tile) & load_other(slots.heading, other)
                force = where((both & 1) != 0, force, 0.0)
            term_x, term_y = term(force, dx), term(force, dy)
            pull_x -= term_x
            pull_y -= term_y
            if not itself:
                store(theirs, _PULL_X, load(theirs, _PULL_X) + term_x)
                store(theirs, _PULL_Y, load(theirs, _PULL_Y) + term_y)
        close = mask_bits(r_squared < rule.core_squared) & (_DISTINCT if itself else -1)
        return (size, heading_x, heading_y, pull_x, pull_y), close

    @inlined
    def leave(sums: Any, partials: Pointer) -> None:
        size, heading_x, heading_y, pull_x, pull_y = sums
        if pulls:
            size -= (size & ~_COUNT) << 1  # these pulls were subtracted
            store(partials, _PULL_X, transposed(pull_x))
            store(partials, _PULL_Y, transposed(pull_y))
        store(partials, _SIZE, transposed(size))
        store(partials, _HEADING_X, transposed(heading_x))
        store(partials, _HEADING_Y, transposed(heading_y))

    @subroutine
    def sum_rows(band: Band, below: Pointer, grid: Grid, rule: Rule, slots: Slots) -> None:
        zero, one = ints(0), ints(opaque(1))  # LLVM makes slower code for a known 1
        for row in range(band.rows):
            cells = cells_of(band, row, grid)
            if general and grid.rows == 2 and (band.grid_row + row) % 2 == 0:
                below = empty_row(grid, slots)  # the two rows meet when the other looks down
            tile, end = wide(cells[0]), wide(cells[grid.columns])
            while tile < end:
                columns = columns_near(slots.x, tile, end, grid)
                window, more = inside(tile, columns, cells, below, grid), passes_edge(columns, grid)
                x, y = load_own(slots.x, tile), load_own(slots.y, tile)
                own = x, y, load_own(slots.nx, tile), load_own(slots.ny, tile), one
                sums, close = meet((zero, zero, zero, zero, zero), own, tile, tile, True, rule, slots)
                last = tile
                while True:
                    other = first_in(window)
                    while other != window.end:
                        sums, closer = meet(sums, own, tile, other, False, rule, slots)
                        if rarely(close != 0):  # one meeting late, so that a wrong guess costs less
                            _push_apart(tile, last, close, rule, slots)
                        last, close = other, closer
                        other = next_in(window, other)
                    if not rarely(more):
                        break
                    window, more = across(window, columns, cells, below, grid), False
                leave(sums, partials_of(slots, tile))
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


@subroutine
def add_up(band: Band, pulls: bool, slots: Slots) -> None:
    """Finish the sums of a band that has met the one above it."""
    at = band.first
    while at < band.end:
        partials = partials_of(slots, at)
        size = load_totals(offset(partials, _SIZE), PARTIALS)
        store(slots.size, at, size & _COUNT)
        store(slots.heading_x, at, load_totals(offset(partials, _HEADING_X), PARTIALS))
        store(slots.heading_y, at, load_totals(offset(partials, _HEADING_Y), PARTIALS))
        if pulls:
            store(slots.pull_x, at, load_totals(offset(partials, _PULL_X), PARTIALS) - (size & ~_COUNT))
            store(slots.pull_y, at, load_totals(offset(partials, _PULL_Y), PARTIALS) - (size & ~_COUNT))
        at = opaque(at + BLOCK)
