"""A rule's `pair` as functions for compiled code. Terms and sums are tuples of integer lanes."""

from typing import Any, NamedTuple

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mpispp.kernel.graph.formulas import FLOAT, Value, needed
from mpispp.kernel.graph.inputs import SLACK, Inputs, Plan
from mpispp.kernel.graph.symmetry import symmetries
from mpispp.kernel.pair_terms import EXCESS
from mpispp.kernel.parameters import ONE
from mpispp.kernel.simd.functions import ROUNDER
from mpispp.kernel.simd.lanes import call_llvm
from mpispp.kernel.simd.target import VECTOR
from mpispp.rules.graph import Node

_SLOW = ("sqrt", "div", "exp", "log", "tanh", "power", "arctan2", "sin", "cos")


class Term(NamedTuple):
    whole: Any  # times ONE, and 0 where the pair is out of range
    value: Any  # as a float, if its range needs a check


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


def _values(
    inputs: Inputs, me: Any, other: Any, offset: list[Value], known: dict[int, Any]
) -> dict[int, Value]:
    def leaf(node: Node) -> Value:
        is_offset = node.op == "input" and str(node.value).startswith("offset.")
        return (
            offset[inputs.axis(str(node.value))]
            if is_offset
            else inputs.read(node, {"me": me, "other": other})
        )

    return inputs.values(inputs.plan.graph, inputs.plan.graph.terms.values(), leaf, known)


def _terms(
    inputs: Inputs, me: Any, other: Any, offset: list[Value], near: Any, known: dict[int, Any]
) -> dict[str, Term]:
    """What `other` adds to each of my sums."""
    builder, plan, particles = inputs.builder, inputs.plan, {"me": me, "other": other}

    def if_near(whole: Any, value: Any = None) -> Term:
        return Term(builder.select(near, whole, inputs.number(0, whole)), value)

    values = _values(inputs, me, other, offset, known)
    for place in values:
        values[place] = values[place]._replace(whole=_whole(inputs, place, values, particles))
    terms = {name: if_near(other[4 + inputs.axis(name)]) for name in ("near.cos", "near.sin")}
    terms["near.count"] = if_near(inputs.number(1, me[0]))
    for name, place in plan.graph.terms.items():
        value, whole = values[place].single, values[place].whole
        rounded = inputs.llvm("fma", value, inputs.number(ONE, value), inputs.number(ROUNDER, value))
        rounded = builder.sub(builder.bitcast(rounded, me[0].type), inputs.number(EXCESS, me[0]))
        terms[name] = if_near(rounded, value) if whole is None else if_near(whole)
    return terms


def _check_ranges(inputs: Inputs, counts: Any, sides: list[tuple[dict[str, Term], Any]]) -> None:
    """Given each side's terms and ids. Any value out of range, NaN included, rounds to a large integer."""
    builder, worst, checks = inputs.builder, inputs.ints.vector(None), []
    limit, kind = inputs.number(round((1 + SLACK) * ONE), worst), f"v{VECTOR}i32"
    for terms, ids in sides:
        for place, name in enumerate(inputs.plan.graph.terms):
            if terms[name].value is not None:
                size = call_llvm(builder, f"abs.{kind}", worst.type, terms[name].whole, cgutils.false_bit)
                worst = call_llvm(builder, f"umax.{kind}", worst.type, worst, size)
                checks.append((place, builder.icmp_unsigned(">", size, limit), terms[name].value, ids))
    if checks:
        inputs.report(counts, builder.icmp_unsigned(">", worst, limit), checks)


def slow_nodes(plan: Plan) -> list[int]:
    """Those of `pair` that take long to compute, other than from parameters alone."""
    nodes = plan.graph.nodes
    slow = [place for place in needed(plan.graph, plan.graph.terms.values()) if nodes[place].op in _SLOW]
    return [place for place in slow if any(nodes[at].op == "input" for at in needed(plan.graph, [place]))]


def _sides(inputs: Inputs, pair: Any) -> list[tuple[Any, Any, list[Value]]]:
    """`me`, `other` and `offset` as each of the two sees them."""
    builder, (first, second, *apart) = inputs.builder, cgutils.unpack_tuple(inputs.builder, pair)
    me, other = cgutils.unpack_tuple(builder, first), cgutils.unpack_tuple(builder, second)
    to_me = [builder.fmul(part, inputs.spread(builder.fptrunc(inputs.unit[0], FLOAT))) for part in apart]
    # 0 - x, unlike -x, is +0 for x = 0, so a pair gives the same bits whichever particle looks.
    to_other = [Value(builder.fsub(inputs.number(0, part), part), mirror=part) for part in to_me]
    return [(me, other, to_other), (other, me, [Value(part) for part in to_me])]


def slow_values_of(plan: Plan) -> Any:
    """`slow_values(pair, data)`: dx, and then the `slow_nodes` for each side.

    A pair is (me, other, dx, dy), with the vector from the other to me.
    """
    slow = slow_nodes(plan)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        inputs = Inputs(context, builder, VECTOR, plan, arguments[1])
        sides = [_values(inputs, *side, {}) for side in _sides(inputs, arguments[0])]
        singles = [values[place].single for values in sides for place in slow]
        return cgutils.pack_array(builder, [builder.extract_value(arguments[0], 2), *singles])

    return intrinsic(lambda _, pair, data: (types.UniTuple(pair[2], 1 + 2 * len(slow))(pair, data), generate))


def terms_of(plan: Plan) -> Any:
    """`terms(pair, slow_values, near, counts, data)`: the terms of my sums, and those of the other's."""
    slow, symmetry = slow_nodes(plan), symmetries(plan.graph)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pair, slow_values, near, counts, data = arguments
        inputs, ready = (
            Inputs(context, builder, VECTOR, plan, data),
            iter(cgutils.unpack_tuple(builder, slow_values)[1:]),
        )
        sides = _sides(inputs, pair)
        mine, theirs = (_terms(inputs, *side, near, {place: next(ready) for place in slow}) for side in sides)
        for name, place in plan.graph.terms.items():
            if sign := symmetry[place].sign:
                theirs[name] = (
                    mine[name] if sign > 0 else Term(builder.neg(mine[name].whole), mine[name].value)
                )
        _check_ranges(inputs, counts, [(mine, sides[0][0][3]), (theirs, sides[1][0][3])])
        sums = [
            cgutils.pack_array(builder, [terms[name].whole for name in plan.sums]) for terms in (mine, theirs)
        ]
        return cgutils.pack_array(builder, sums)

    def typed(_: Any, pair: Any, slow_values: Any, near: Any, counts: Any, data: Any) -> Any:
        terms = types.UniTuple(types.UniTuple(pair[0][0], len(plan.sums)), 2)
        return terms(pair, slow_values, near, counts, data), generate

    return intrinsic(typed)
