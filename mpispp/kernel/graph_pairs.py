"""A rule's `pair` in the pair loop, and for the pairs within each tile. Sums are tuples of integer lanes."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mpispp.kernel.cell_list import BLANK
from mpispp.kernel.graph_code import FLOAT, Value
from mpispp.kernel.graph_inputs import SLACK, Inputs, Plan, seer
from mpispp.kernel.jit import inlined
from mpispp.kernel.pair_loop import Shape, pair_loop
from mpispp.kernel.pair_terms import EXCESS, separation
from mpispp.kernel.parameters import ONE
from mpispp.kernel.scratch import Slots, partials_of
from mpispp.kernel.simd.functions import ROUNDER
from mpispp.kernel.simd.lanes import opaque
from mpispp.kernel.simd.sums import (
    add_in_memory,
    added,
    leave_in_memory,
    no_sums_like,
    store_sums,
    totals_like,
)
from mpispp.kernel.simd.target import VECTOR
from mpispp.kernel.simd.tiles import load_span, load_tile, load_vector, next_in_tile
from mpispp.kernel.stage import Front
from mpispp.rules.graph import Node

_seen_in_tile, _seen_in_span, _seen = seer(load_tile), seer(load_span), seer(load_vector)


def _whole(inputs: Inputs, place: int, values: dict[int, Value], particles: dict[str, Any]) -> Any:
    """A term as an integer, if it only chooses among headings, truths and constants; else None.

    Such a term needs no rounding, and no check of its range.
    """
    builder, (op, arguments, value) = inputs.builder, inputs.plan.graph.nodes[place]
    zero = inputs.ints.vector(None)
    if op == "input" and str(value).endswith((".cos", ".sin")):
        return particles[str(value).split(".")[0]][4 + inputs.axis(str(value))]
    if op == "constant" and abs(float(value or 0)) <= 1:
        return inputs.number(round(float(value or 0) * ONE), zero)
    if op == "real":
        return builder.select(values[arguments[0]].single, inputs.number(ONE, zero), zero)
    if op not in ("neg", "where"):
        return None
    parts = [values[at].whole for at in arguments[op == "where" :]]
    if any(part is None for part in parts):
        return None
    return builder.sub(zero, parts[0]) if op == "neg" else builder.select(values[arguments[0]].single, *parts)


def _terms(inputs: Inputs, me: Any, other: Any, offset: list[Value], near: Any, checks: list[Any]) -> Any:
    """What `other` adds to each of my sums."""
    builder, plan, particles = inputs.builder, inputs.plan, {"me": me, "other": other}

    def leaf(node: Node) -> Value:
        is_offset = node.op == "input" and str(node.value).startswith("offset.")
        return offset[inputs.axis(str(node.value))] if is_offset else inputs.read(node, particles)

    values = inputs.values(plan.graph, plan.graph.terms.values(), leaf)
    for place in values:
        values[place] = values[place]._replace(whole=_whole(inputs, place, values, particles))
    terms = {name: other[4 + inputs.axis(name)] for name in ("near.cos", "near.sin")}
    terms["near.count"] = inputs.number(1, me[0])
    for name, place in plan.graph.terms.items():
        value, terms[name] = values[place].single, values[place].whole
        if terms[name] is None:
            rounded = inputs.llvm("fma", value, inputs.number(ONE, value), inputs.number(ROUNDER, value))
            terms[name] = builder.sub(builder.bitcast(rounded, me[0].type), inputs.number(EXCESS, me[0]))
            failed = builder.and_(near, inputs.beyond(value, 1 + SLACK))
            checks.append((list(plan.graph.terms).index(name), failed, value, me[3]))
    return cgutils.pack_array(builder, [terms[name] for name in plan.sums])


def _terms_of(plan: Plan, both: bool) -> Any:
    """`terms(me, other, dx, dy, near, counts, data)`, where (dx, dy) points from the other to me.

    It gives the terms of my sums, and those of the other's if `both`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        me, other = (cgutils.unpack_tuple(builder, particle) for particle in arguments[:2])
        near, counts, data = arguments[4:]
        inputs, checks = Inputs(context, builder, VECTOR, plan, data), []  # type: ignore[var-annotated]
        unit = inputs.spread(builder.fptrunc(inputs.unit[0], FLOAT))
        to_me = [builder.fmul(part, unit) for part in arguments[2:4]]
        # 0 - x, unlike -x, is +0 for x = 0, so a pair gives the same bits whichever particle looks.
        to_other = [Value(builder.fsub(inputs.number(0, part), part), mirror=part) for part in to_me]
        terms = [_terms(inputs, me, other, to_other, near, checks)]
        if both:
            terms.append(_terms(inputs, other, me, [Value(part) for part in to_me], near, checks))
        inputs.report(counts, checks)
        return cgutils.pack_array(builder, terms)

    def typed(_: Any, me: Any, other: Any, dx: Any, dy: Any, near: Any, counts: Any, data: Any) -> Any:
        terms = types.UniTuple(types.UniTuple(me[0], len(plan.sums)), 1 + both)
        return terms(me, other, dx, dy, near, counts, data), generate

    return intrinsic(typed)


def graph_pairs(plan: Plan, shape: Shape) -> Any:
    terms, names, count = _terms_of(plan, both=True), (0,) * len(plan.sums), len(plan.sums)

    @inlined
    def begin(tile: int, slots: Slots) -> Any:
        return (tile, _seen_in_tile(slots, tile)), no_sums_like(names)

    @inlined
    def meet(sums: Any, own: Any, span: int, apart: Any, front: Front, data: Any) -> Any:
        near, other = apart[2] < front.grid.range_squared, _seen_in_span(front.slots, span)
        mine, theirs = terms(own[1], other, apart[0], apart[1], near, front.counts, data)
        add_in_memory(partials_of(front.slots, span, count), theirs, near)
        return added(sums, mine, near)

    @inlined
    def leave(sums: Any, own: Any, front: Front, data: Any) -> None:
        leave_in_memory(partials_of(front.slots, own[0], count), sums)

    return pair_loop(begin, meet, leave, shape)


@inlined
def _next(seen: Any) -> Any:
    x, y, heading = next_in_tile(seen[0]), next_in_tile(seen[1]), next_in_tile(seen[2])
    return x, y, heading, next_in_tile(seen[3]), next_in_tile(seen[4]), next_in_tile(seen[5])


def graph_totals(plan: Plan) -> Any:
    """A function that finishes a band's sums, and leaves them in place of their partial sums."""
    terms, names, count = _terms_of(plan, both=False), (0,) * len(plan.sums), len(plan.sums)

    @inlined
    def add_up(front: Front, data: Any) -> None:
        slots, at = front.slots, front.band.first
        while at < front.band.end:
            me = other = _seen(slots, at)
            sums = totals_like(names, partials_of(slots, at, count))
            for _ in range(3):
                other = _next(other)
                dx, dy, r_squared = separation(me[0] - other[0], me[1] - other[1], front.grid.stretch)
                near = (r_squared < front.grid.range_squared) & (me[3] != BLANK) & (other[3] != BLANK)
                sums = added(sums, terms(me, other, dx, dy, near, front.counts, data)[0], near)
            store_sums(partials_of(slots, at, count), sums)
            at = opaque(at + VECTOR)

    return add_up
