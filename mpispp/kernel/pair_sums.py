"""What the paper's rule adds up in the pair loop: neighbours, their headings, pulls and pushes."""

from typing import Any

from mpispp.kernel.cell_list import ROWS_TO_HIDE_BLANKS
from mpispp.kernel.jit import inlined
from mpispp.kernel.pair_loop import Shape, pair_loop
from mpispp.kernel.pair_terms import EXCESS, inverse_root, separation, term
from mpispp.kernel.parameters import Parameters
from mpispp.kernel.rule import pull, push
from mpispp.kernel.scratch import Slots, partials_of
from mpispp.kernel.simd.lanes import (
    Ints,
    Mask,
    held_int,
    lowest_bit,
    mask_bits,
    opaque,
    rarely,
    to_floats,
    where,
)
from mpispp.kernel.simd.memory import Pointer, offset, store, wide
from mpispp.kernel.simd.target import SPAN, VECTOR
from mpispp.kernel.simd.tiles import load_span, load_tile, load_vector, no_sums, store_as_spans
from mpispp.kernel.stage import Front

# Where a span keeps its partial sums. Each pull is added with an EXCESS, to save a subtraction for each pair.
# The bits of SIZE above COUNT add up the same EXCESS, so that it can be taken off once, at the end.
SUMS = 5
STRIDE = SUMS * VECTOR
SIZE, HEADING_X, HEADING_Y, PULL_X, PULL_Y = range(0, STRIDE, VECTOR)
COUNT = 2**22 - 1


@inlined
def _push_apart(tile: int, span: int, close: int, stretch: float, paper: Parameters, slots: Slots) -> None:
    """Add the pushes of the lanes in the bits `close`. They are few, so they are added one by one."""
    x, y = load_tile(slots.x, tile), load_tile(slots.y, tile)
    dx, dy, r_squared = separation(x - load_span(slots.x, span), y - load_span(slots.y, span), stretch)
    force, terms = push(inverse_root(r_squared), paper), slots.spare
    store(terms, 0, term(force, dx) - EXCESS)
    store(terms, VECTOR, term(force, dy) - EXCESS)
    while close:
        lane = lowest_bit(close)
        close &= close - 1
        i, j, x_term, y_term = tile + lane // SPAN, span + lane % SPAN, terms[lane], terms[VECTOR + lane]
        slots.push_x[i] -= x_term
        slots.push_y[i] -= y_term
        slots.push_x[j] += x_term
        slots.push_y[j] += y_term


@inlined
def _add(partials: Pointer, which: int, near: Mask, terms: Ints) -> None:
    sums = load_vector(partials, which)
    store(partials, which, where(near, sums + terms, sums))


@inlined
def _begin(tile: int, front: Front, paper: Parameters) -> Any:
    """Forces are added one meeting late, when their root is ready and a mispredicted branch costs less.

    So a tile begins with an empty meeting in hand. Its pull is a bare EXCESS, which the first sums allow for.
    """
    zero, slots = no_sums(), front.slots
    one = zero + (opaque(1) if VECTOR == 16 else 1)  # for AVX-512, LLVM makes slower code of a known 1
    own = tile, load_tile(slots.nx, tile), load_tile(slots.ny, tile), one
    late = tile, wide(0), (to_floats(zero), to_floats(zero), to_floats(zero))
    return own, ((zero, zero, zero, zero + EXCESS, zero + EXCESS), late)


def _summer(pulls: bool, pairs_only: bool, shape: Shape) -> Any:
    """The loop with these choices fixed, so that it has no branch on them."""

    @inlined
    def attract(sums: Any, tile: int, span: int, apart: Any, paper: Parameters, slots: Slots) -> Any:
        """Add a meeting's pulls. They are zero out of range, so they need no mask."""
        if not pulls:
            return sums
        (size, heading_x, heading_y, pull_x, pull_y), (dx, dy, inverse_r) = sums, apart
        force, theirs = pull(inverse_r, paper), partials_of(slots, span, SUMS)
        if pairs_only:
            both = load_tile(slots.heading, tile) & load_span(slots.heading, span)
            force = where((both & 1) != 0, force, 0.0)
        term_x, term_y = term(force, dx), term(force, dy)
        store(theirs, PULL_X, load_vector(theirs, PULL_X) + term_x)
        store(theirs, PULL_Y, load_vector(theirs, PULL_Y) + term_y)
        return size, heading_x, heading_y, pull_x - term_x, pull_y - term_y

    @inlined
    def meet(state: Any, own: Any, span: int, apart: Any, front: Front, paper: Parameters) -> Any:
        (size, heading_x, heading_y, pull_x, pull_y), (last, close, last_apart) = state
        (tile, nx, ny, one), (dx, dy, r_squared), slots = own, apart, front.slots
        if rarely(close != 0):
            _push_apart(tile, last, close, front.grid.stretch, paper, slots)
        near, theirs = r_squared < front.grid.range_squared, partials_of(slots, span, SUMS)
        counted = where(near, one, 0) + held_int(EXCESS) if pulls else where(near, one, 0)
        size += counted
        heading_x = where(near, heading_x + load_span(slots.nx, span), heading_x)
        heading_y = where(near, heading_y + load_span(slots.ny, span), heading_y)
        store(theirs, SIZE, load_vector(theirs, SIZE) + counted)
        _add(theirs, HEADING_X, near, nx)
        _add(theirs, HEADING_Y, near, ny)
        late = span, mask_bits(r_squared < paper.core_squared), (dx, dy, inverse_root(r_squared))
        return attract(
            (size, heading_x, heading_y, pull_x, pull_y), tile, last, last_apart, paper, slots
        ), late

    @inlined
    def leave(state: Any, own: Any, front: Front, paper: Parameters) -> None:
        (sums, (last, close, apart)), tile, slots = state, own[0], front.slots
        size, heading_x, heading_y, pull_x, pull_y = attract(sums, tile, last, apart, paper, slots)
        partials = partials_of(slots, tile, SUMS)  # this overwrites what the empty meeting added
        if pulls:
            size -= (size & ~COUNT) << 1  # the tile subtracted its pulls, and so their EXCESS
            store_as_spans(offset(partials, PULL_X), STRIDE, pull_x)
            store_as_spans(offset(partials, PULL_Y), STRIDE, pull_y)
        store_as_spans(offset(partials, SIZE), STRIDE, size)
        store_as_spans(offset(partials, HEADING_X), STRIDE, heading_x)
        store_as_spans(offset(partials, HEADING_Y), STRIDE, heading_y)
        if rarely(close != 0):
            _push_apart(tile, last, close, front.grid.stretch, paper, slots)

    return pair_loop(_begin, meet, leave, shape)


@inlined
def sums_pulls(front: Front, paper: Parameters) -> bool:
    """Whether this step's pair loop sums the pulls. If not, `sparse_attraction` does."""
    return paper.attracts_pairs_only or not front.few_align or front.grid.rows < ROWS_TO_HIDE_BLANKS


def paper_pairs(pairs_only: bool, shape: Shape) -> Any:
    with_pulls, without = _summer(True, pairs_only, shape), _summer(False, False, shape)
    if pairs_only or shape.tiny:
        return with_pulls

    @inlined
    def either(front: Front, paper: Parameters) -> None:
        if sums_pulls(front, paper):
            with_pulls(front, paper)
        else:
            without(front, paper)

    return either
