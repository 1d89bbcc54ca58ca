"""A rule's `pair` in the pair loop, and for the pairs within each tile."""

from typing import Any

from mpispp.kernel.cell_list import BLANK
from mpispp.kernel.graph.inputs import Plan, seer
from mpispp.kernel.graph.terms import slow_nodes, slow_values_of, terms_of
from mpispp.kernel.jit import inlined
from mpispp.kernel.pair_loop import Shape, pair_loop
from mpispp.kernel.pair_terms import FAR, separation
from mpispp.kernel.scratch import partials_of
from mpispp.kernel.simd.lanes import opaque, to_floats
from mpispp.kernel.simd.sums import (
    add_in_memory,
    added,
    from_previous,
    leave_in_memory,
    no_sums_like,
    store_sums,
    totals_like,
    zeros_like,
)
from mpispp.kernel.simd.target import VECTOR
from mpispp.kernel.simd.tiles import load_span, load_tile, load_vector, next_in_tile, no_sums
from mpispp.kernel.stage import Front

_seen_in_tile, _seen_in_span, _seen = seer(load_tile), seer(load_span), seer(load_vector)


def graph_pairs(plan: Plan, shape: Shape) -> Any:
    """If `pair` has slow operations, each meeting only starts them, and finishes the meeting before it."""
    slow_values, terms, is_late = slow_values_of(plan), terms_of(plan), bool(slow_nodes(plan))
    names, count = (0,) * len(plan.sums), len(plan.sums)

    @inlined
    def start(me: Any, span: int, apart: Any, front: Front, data: Any) -> Any:
        return span, apart, slow_values((me, _seen_in_span(front.slots, span), apart[0], apart[1]), data)

    @inlined
    def finish(sums: Any, me: Any, started: Any, front: Front, data: Any) -> Any:
        span, (dx, dy, r_squared), slow = started
        pair, near = (me, _seen_in_span(front.slots, span), dx, dy), r_squared < front.grid.range_squared
        mine, theirs = terms(pair, slow, near, front.counts, data)
        add_in_memory(partials_of(front.slots, span, count), theirs)
        return added(sums, mine)

    @inlined
    def begin(tile: int, front: Front, data: Any) -> Any:
        me, zero = _seen_in_tile(front.slots, tile), to_floats(no_sums())
        return (tile, me), (
            no_sums_like(names),
            (tile, (zero, zero, zero + FAR), zeros_like(slow_values((me, me, zero, zero), data))),
        )

    @inlined
    def meet(state: Any, own: Any, span: int, apart: Any, front: Front, data: Any) -> Any:
        started = start(own[1], span, apart, front, data)
        return finish(state[0], own[1], state[1] if is_late else started, front, data), started

    @inlined
    def leave(state: Any, own: Any, front: Front, data: Any) -> None:
        sums = finish(state[0], own[1], state[1], front, data) if is_late else state[0]
        leave_in_memory(partials_of(front.slots, own[0], count), sums)

    return pair_loop(begin, meet, leave, shape)


@inlined
def _next(seen: Any) -> Any:
    x, y, heading = next_in_tile(seen[0]), next_in_tile(seen[1]), next_in_tile(seen[2])
    return x, y, heading, next_in_tile(seen[3]), next_in_tile(seen[4]), next_in_tile(seen[5])


def graph_totals(plan: Plan) -> Any:
    """A function that finishes a band's sums, and leaves them in place of their partial sums."""
    slow_values, terms, names, count = (
        slow_values_of(plan),
        terms_of(plan),
        (0,) * len(plan.sums),
        len(plan.sums),
    )

    @inlined
    def between(me: Any, other: Any, front: Front, data: Any) -> Any:
        dx, dy, r_squared = separation(me[0] - other[0], me[1] - other[1], front.grid.stretch)
        near = (r_squared < front.grid.range_squared) & (me[3] != BLANK) & (other[3] != BLANK)
        return terms((me, other, dx, dy), slow_values((me, other, dx, dy), data), near, front.counts, data)

    @inlined
    def add_up(front: Front, data: Any) -> None:
        """A tile is a ring. A particle meets the next, which also settles the previous, and the opposite."""
        slots, at = front.slots, front.band.first
        while at < front.band.end:
            me, sums = _seen(slots, at), totals_like(names, partials_of(slots, at, count))
            mine, theirs = between(me, _next(me), front, data)
            sums = added(added(sums, mine), from_previous(theirs))
            store_sums(
                partials_of(slots, at, count), added(sums, between(me, _next(_next(me)), front, data)[0])
            )
            at = opaque(at + VECTOR)

    return add_up
