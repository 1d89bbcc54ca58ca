"""A rule's `step`, applied to a band whose pairs have all been met."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mpispp.kernel.cell_list import BLANK
from mpispp.kernel.graph.formulas import DOUBLE, FLOAT, Value
from mpispp.kernel.graph.inputs import SLACK, Inputs, Plan, seer
from mpispp.kernel.graph.pairs import graph_totals
from mpispp.kernel.jit import inlined
from mpispp.kernel.parameters import MAX_NEIGHBOURS, ONE
from mpispp.kernel.random import NoiseKey, threefry
from mpispp.kernel.scratch import partials_of
from mpispp.kernel.simd import elementary
from mpispp.kernel.simd.functions import HALF, MAX_RADIANS, of_radians
from mpispp.kernel.simd.lanes import (
    Floats,
    Ints,
    count_bits,
    mask_bits,
    maximum,
    minimum,
    opaque,
    rounded,
    to_floats,
)
from mpispp.kernel.simd.memory import load_wide, store
from mpispp.kernel.simd.sums import load_sums_like
from mpispp.kernel.simd.target import LANES
from mpispp.kernel.stage import CROWDED, STEP, Front
from mpispp.rules.graph import NEAR, Node

_seen = seer(load_wide)
_STREAM = 0x9E3779B9  # what each further stream of random numbers adds to the first word of the key


@inlined
def _uniform(key: NoiseKey, id: Ints, step: int) -> Floats:
    return to_floats(threefry(key, id, step)[0] >> 8) * 2.0**-24


@inlined
def _normal(key: NoiseKey, id: Ints, step: int) -> Floats:
    a, b = threefry(key, id, step)
    return elementary.normal(a, b)


@inlined
def _shifted(place: Ints, distance: Floats) -> Ints:
    return place + rounded(minimum(maximum(distance, 256.0 - HALF), HALF - 256.0))  # which fits in 32 bits


def _new_heading(inputs: Inputs, me: Any, results: dict[str, Value], checks: list[Any]) -> Any:
    builder, heading = inputs.builder, me[2]
    angle, state = (builder.and_(heading, inputs.number(bits, heading)) for bits in (-2, 1))
    if "angle" in results:
        radians = inputs.radians(results["angle"])
        failed = inputs.beyond(radians, MAX_RADIANS)
        checks.append((len(inputs.plan.checked) - 2, failed, radians, me[3]))
        radians = builder.select(failed, inputs.number(0, radians), radians)
        angle = inputs.angle(inputs.call(of_radians, [inputs.floats], radians))
    if "state" in results:
        state = builder.zext(results["state"].single, heading.type)
    return builder.or_(angle, state)


def _new_position(inputs: Inputs, me: Any, results: dict[str, Value], checks: list[Any]) -> list[Any]:
    builder, position = inputs.builder, list(me[:2])
    if "move.x" not in results:
        return position
    move = {name: results[name].single for name in ("move.x", "move.y")}
    squared = builder.fadd(*(builder.fmul(part, part) for part in move.values()))
    failed = inputs.beyond(squared, (1 + SLACK) ** 2)
    checks.append((len(inputs.plan.checked) - 1, failed, squared, me[3]))
    for name, part in move.items():
        axis = inputs.axis(name)
        per_length = inputs.spread(builder.fptrunc(builder.fdiv(DOUBLE(1), inputs.unit[axis]), FLOAT))
        distance = builder.select(failed, inputs.number(0, part), builder.fmul(part, per_length))
        position[axis] = inputs.call(_shifted, [inputs.ints, inputs.floats], position[axis], distance)
    return position


def _step_of(plan: Plan) -> Any:
    """`step(me, sums, time, counts, data)`, which gives the new x, y and heading."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        me, totals = (cgutils.unpack_tuple(builder, part) for part in arguments[:2])
        time, counts, data = arguments[2:]
        inputs, sums = Inputs(context, builder, LANES, plan, data), dict(zip(plan.sums, totals, strict=False))

        def leaf(node: Node) -> Value:
            if node.op in ("uniform", "normal"):
                first = builder.add(inputs.key[0], time.type(int(node.value or 0) * _STREAM))
                key = cgutils.pack_array(builder, [first, inputs.key[1]])
                kinds = [types.UniTuple(types.int64, 2), inputs.ints, types.int64]
                return Value(
                    inputs.call(_uniform if node.op == "uniform" else _normal, kinds, key, me[3], time)
                )
            if node.op == "sum" or (node.op == "input" and node.value in NEAR):
                return inputs.scaled(sums[str(node.value)], 1 if node.value == NEAR[0] else 1 / ONE)
            return inputs.read(node, {"me": me})

        values, checks = inputs.values(plan.graph, plan.graph.results.values(), leaf, {}), []  # type: ignore[var-annotated]
        results = {name: values[place] for name, place in plan.graph.results.items()}
        new = [*_new_position(inputs, me, results, checks), _new_heading(inputs, me, results, checks)]
        if checks:
            inputs.report(counts, builder.or_(checks[0][1], checks[-1][1]), checks)
        return cgutils.pack_array(builder, new)

    def typed(_: Any, me: Any, sums: Any, time: Any, counts: Any, data: Any) -> Any:
        return types.UniTuple(me[0], 3)(me, sums, types.int64, counts, data), generate

    return intrinsic(typed)


def graph_update(plan: Plan) -> Any:
    step, add_up, count = _step_of(plan), graph_totals(plan), len(plan.sums)
    names = (0,) * max(count, 1)

    @inlined
    def update(front: Front, data: Any) -> None:
        if count:
            add_up(front, data)
        slots, at, time, crowded = front.slots, front.band.first, front.counts[STEP], 0
        while at < front.band.end:
            me, sums = _seen(slots, at), load_sums_like(names, partials_of(slots, at, count))
            x, y, heading = step(me, sums, time, front.counts, data)
            store(slots.new_x, at, x)
            store(slots.new_y, at, y)
            store(slots.new_heading, at, heading)
            if count:
                crowded += count_bits(mask_bits((sums[0] > MAX_NEIGHBOURS) & (me[3] != BLANK)))
            at = opaque(at + LANES)
        front.counts[CROWDED] += crowded

    return update
