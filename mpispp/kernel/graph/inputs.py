"""What a rule's formulas read, in the user's units, and how the kernel notes a value that it may not give."""

import math
from functools import cache
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils

from mpispp.kernel.cell_grid import WIDTH, period_of
from mpispp.kernel.cell_list import BLANK
from mpispp.kernel.graph.formulas import DOUBLE, FLOAT, Value, Writer
from mpispp.kernel.jit import inlined
from mpispp.kernel.parameters import ONE
from mpispp.kernel.particle_data import unsigned
from mpispp.kernel.scratch import Slots
from mpispp.kernel.simd.calls import Longs, kind_of
from mpispp.kernel.simd.functions import QUARTER, TURN
from mpispp.kernel.simd.lanes import I32, call_llvm, shuffle
from mpispp.kernel.stage import FAULT, FAULT_STEP, FAULTS, STEP
from mpispp.model import Model
from mpispp.rules.graph import NEAR, Graph, Node

SLACK = 2e-5  # a term or a move may pass 1 by this much, which rounding explains


class Plan(NamedTuple):
    """A graph, and how its code sees the box. Equal plans have equal text, which keys the compiled code."""

    graph: Graph
    mirrored: bool  # the kernel's x is the user's y

    @property
    def parameters(self) -> list[str]:
        return [str(node.value) for node in self.graph.nodes if node.op == "parameter"]

    @property
    def sums(self) -> list[str]:
        """Those that the rule reads. With any, the count comes first, as a guard against overflow."""
        read = {node.value for node in self.graph.nodes if node.op == "input"}
        others = [name for name in NEAR[1:] if name in read] + list(self.graph.terms)
        return [NEAR[0], *others] if others or NEAR[0] in read else []

    @property
    def checked(self) -> list[str]:
        """The values that can be at fault, in the order in which a step meets them."""
        return [*self.graph.terms, "angle", "move"]


@cache
def _data_type(parameters: int) -> Any:
    values = tuple[(float,) * (parameters + 1)]  # type: ignore[misc, valid-type]
    return NamedTuple(
        "RuleData", [("key", tuple[int, int]), ("unit", tuple[float, float]), ("values", values)]
    )


def data_of(plan: Plan, model: Model, key: tuple[int, int]) -> Any:
    """What the compiled rule is given: a change here compiles nothing."""
    values = [model.parameters[name] for name in plan.parameters]
    return _data_type(len(values))(key, [length / WIDTH for length in period_of(model)], [*values, 0.0])


def seer(load: Any) -> Any:
    """A function that loads particles as (x, y, heading, id, nx, ny). LLVM drops the unread loads."""

    @inlined
    def seen(slots: Slots, at: int) -> Any:
        x, y, heading = load(slots.x, at), load(slots.y, at), load(slots.heading, at)
        return x, y, heading, load(slots.id, at), load(slots.nx, at), load(slots.ny, at)

    return seen


@inlined
def _note_fault(counts: Longs, code: int, id: int) -> None:
    """Keep the first fault by step, code and id, which is the same on any number of ranks."""
    fault = code << 32 | unsigned(id)
    earlier = not counts[FAULTS] or (counts[FAULT_STEP] == counts[STEP] and fault < counts[FAULT])
    if id != BLANK and earlier:
        counts[FAULTS], counts[FAULT_STEP], counts[FAULT] = 1, counts[STEP], fault


class Inputs(Writer):
    def __init__(self, context: Any, builder: Any, lanes: int, plan: Plan, data: Any) -> None:
        super().__init__(context, builder, lanes)
        self.plan = plan
        self.key, self.unit, self.numbers = (
            cgutils.unpack_tuple(builder, part) for part in cgutils.unpack_tuple(builder, data)
        )

    def spread(self, scalar: Any) -> Any:
        first = self.builder.insert_element(self.kind(scalar.type)(ir.Undefined), scalar, I32(0))
        return shuffle(self.builder, first, [0] * self.lanes)

    def axis(self, name: str) -> int:
        """The kernel's axis for a name that ends in x, y, cos or sin."""
        return int(name.endswith(("y", "sin")) != self.plan.mirrored)

    def scaled(self, ints: Any, factor: float = 1 / ONE) -> Value:
        floats = self.builder.sitofp(ints, self.kind(FLOAT))
        return Value(self.builder.fmul(floats, self.number(factor, floats)))

    def angle(self, heading: Any) -> Any:
        """From the kernel's angle to the user's, or back. The lowest bit is cleared."""
        angle = self.builder.and_(heading, self.number(-2, heading))
        return self.builder.sub(self.number(QUARTER, angle), angle) if self.plan.mirrored else angle

    def read(self, node: Node, particles: dict[str, Any]) -> Value:
        """A parameter, or what an input names of "me" or "other"."""
        builder, name = self.builder, str(node.value)
        if node.op == "parameter":
            return self.exact(self.spread(self.numbers[self.plan.parameters.index(name)]), uniform=True)
        who, what = name.split(".")
        x, y, heading, id, nx, ny = particles[who]
        if what in ("cos", "sin"):
            return self.scaled((nx, ny)[self.axis(what)])
        if what == "angle":
            return self.scaled(self.angle(heading), math.tau / TURN)
        if what == "state":
            return Value(
                builder.icmp_signed("!=", builder.and_(heading, self.number(1, x)), self.number(0, x))
            )
        if what == "id":
            return self.exact(builder.uitofp(id, self.kind(DOUBLE)))
        place = builder.uitofp((x, y)[self.axis(what)], self.kind(DOUBLE))
        return self.exact(builder.fmul(place, self.spread(self.unit[self.axis(what)])))

    def beyond(self, value: Any, limit: float) -> Any:
        """Where the value is NaN, or further from zero than the limit."""
        return self.builder.fcmp_unordered(">", self.llvm("fabs", value), self.number(limit, value))

    def report(self, counts: Any, any_failed: Any, checks: list[tuple[int, Any, Any, Any]]) -> None:
        """Each check is a place in `plan.checked`, where it failed, the values, and the particles' ids.

        A fault's code is twice that place, plus 1 unless the value is NaN.
        """
        builder = self.builder
        bits = builder.bitcast(any_failed, ir.IntType(self.lanes))
        with builder.if_then(builder.icmp_unsigned("!=", bits, bits.type(0)), likely=False):
            for place, failed, value, ids in checks:
                for code, test in enumerate(("uno", "ord"), 2 * place):
                    chosen = builder.and_(failed, builder.fcmp_ordered(test, value, value))
                    culprits = builder.select(chosen, ids, self.number(BLANK, ids))
                    lowest = call_llvm(builder, f"vector.reduce.umin.v{self.lanes}i32", I32, culprits)
                    self.call(
                        _note_fault,
                        [kind_of(Longs), types.int64, types.int32],
                        counts,
                        ir.IntType(64)(code),
                        lowest,
                    )
