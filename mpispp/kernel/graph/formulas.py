"""The formulas of a rule's graph as vector instructions.

Values are float32, and each operation is rounded once, so every processor gives the same bits. Arithmetic on
ids, positions and parameters alone is float64, since a float32 cannot tell ids above 2^24 apart. Both forms
are written wherever both exist; LLVM drops what nobody reads, and computes equal expressions once.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from llvmlite import ir

from mpispp.kernel.simd import elementary, functions
from mpispp.kernel.simd.calls import invoke
from mpispp.kernel.simd.lanes import LanesType, call_llvm
from mpispp.rules.graph import LEAVES, Graph, Node

FLOAT, DOUBLE, TRUTH = ir.FloatType(), ir.DoubleType(), ir.IntType(1)
_INSTRUCTIONS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
_LOGIC = {"and": "and_", "or": "or_", "xor": "xor", "not": "not_"}
_COMPARISONS = {"lt": "<", "le": "<=", "eq": "=="}
_OF_LLVM = {"abs": "fabs", "floor": "floor", "sqrt": "sqrt"}
_FUNCTIONS = {
    "exp": elementary.exp,
    "log": elementary.log,
    "tanh": elementary.tanh,
    "power": elementary.power,
    "arctan2": functions.arctan2,
}


class Value(NamedTuple):
    single: Any  # float32 lanes, or truth values
    double: Any = None  # float64 lanes, where every operand has them
    uniform: bool = False  # the same for all particles
    large: bool = False  # `single` would lose what `double` holds, as with an id
    mirror: Any = None  # this is 0 - mirror
    whole: Any = None  # the same value times ONE, as integers


def needed(graph: Graph, roots: Iterable[int]) -> list[int]:
    """The places of the nodes that the roots depend on, in order."""
    found = set(roots)
    for place in reversed(range(len(graph.nodes))):
        if place in found:
            found.update(graph.nodes[place].arguments)
    return sorted(found)


class Writer:
    """Writes operations on vectors of `lanes` values."""

    def __init__(self, context: Any, builder: Any, lanes: int) -> None:
        self.context, self.builder, self.lanes = context, builder, lanes
        self.floats, self.ints = LanesType("floats", lanes), LanesType("ints", lanes)

    def kind(self, element: Any) -> Any:
        return ir.VectorType(element, self.lanes)

    def number(self, value: float, like: Any) -> Any:
        return like.type([value] * self.lanes)

    def call(self, function: Any, kinds: list[Any], *values: Any) -> Any:
        return invoke(self.context, self.builder, function, kinds, *values)

    def llvm(self, name: str, *values: Any) -> Any:
        bits = 32 if values[0].type.element == FLOAT else 64
        return call_llvm(self.builder, f"{name}.v{self.lanes}f{bits}", values[0].type, *values)

    def exact(self, double: Any, *, uniform: bool = False) -> Value:
        return Value(self.builder.fptrunc(double, self.kind(FLOAT)), double, uniform, not uniform)

    def radians(self, angle: Value) -> Any:
        """Float32 lanes of the same direction. Whole turns come off first where float64 knows them better."""
        if not angle.large:
            return angle.single
        return self.exact(self._operation("mod", angle.double, self.number(math.tau, angle.double))).single

    def _operation(self, op: str, *values: Any) -> Any:
        """One that both precisions have."""
        builder, a, b = self.builder, values[0], values[-1]
        if op in _INSTRUCTIONS:
            return getattr(builder, _INSTRUCTIONS[op])(*values)
        if op in _OF_LLVM:
            return self.llvm(_OF_LLVM[op], a)
        if op in _COMPARISONS:
            return builder.fcmp_ordered(_COMPARISONS[op], a, b)
        if op == "where":
            return builder.select(*values)
        if op == "mod":
            rest = self.llvm("fma", builder.fneg(self.llvm("floor", builder.fdiv(a, b))), b, a)
            overshot = builder.fcmp_ordered("<", builder.fmul(rest, b), self.number(0, a))
            return builder.select(overshot, builder.fadd(rest, b), rest)
        a, b = (b, a) if isinstance(b, ir.Constant) else (a, b)
        first = builder.fcmp_ordered({"min": "<", "max": ">"}[op], a, b)
        if isinstance(a, ir.Constant) and not math.isnan(a.constant[0].constant):
            return builder.select(first, a, b)  # one instruction, which keeps a NaN in b
        return builder.select(builder.or_(first, builder.fcmp_unordered("uno", a, a)), a, b)  # NaN wins

    def apply(self, op: str, *values: Value) -> Value:
        builder, singles = self.builder, [value.single for value in values]
        uniform = all(value.uniform for value in values)
        if op in _LOGIC:
            return Value(getattr(builder, _LOGIC[op])(*singles), None, uniform)
        if op in _FUNCTIONS:
            return Value(self.call(_FUNCTIONS[op], [self.floats] * len(values), *singles), None, uniform)
        if op in ("cos", "sin"):
            both = self.call(functions.cos_sin, [self.floats], self.radians(values[0]))
            return Value(builder.extract_value(both, int(op == "sin")), None, uniform)
        if op == "real":
            return Value(
                builder.uitofp(singles[0], self.kind(FLOAT)),
                builder.uitofp(singles[0], self.kind(DOUBLE)),
                uniform,
            )
        if op == "mul" and values[0] is values[1] and values[0].mirror is not None:
            singles = [values[0].mirror] * 2  # so both directions of a pair share its distance
        reals = values[op == "where" :]
        if any(value.double is None for value in reals):
            return Value(self._operation(op, *singles), None, uniform)
        double = self._operation(op, *singles[: op == "where"], *(value.double for value in reals))
        if op in _COMPARISONS:
            return Value(double, None, uniform)
        if uniform or any(value.large for value in reals):
            return self.exact(double, uniform=uniform)
        return Value(self._operation(op, *singles), double)

    def values(
        self, graph: Graph, roots: Iterable[int], leaf: Callable[[Node], Value], known: Mapping[int, Any]
    ) -> dict[int, Value]:
        """Every node that the roots need.

        `leaf` gives the inputs, parameters, sums and random numbers, and `known` the nodes that are ready.
        """
        found: dict[int, Value] = {}
        for place in needed(graph, roots):
            op, arguments, value = node = graph.nodes[place]
            if op == "constant":
                single, double = (self.kind(kind)([value] * self.lanes) for kind in (FLOAT, DOUBLE))
                found[place] = Value(single, double, uniform=True)
            elif op == "truth":
                found[place] = Value(self.kind(TRUTH)([value] * self.lanes), uniform=True)
            else:
                found[place] = (
                    leaf(node) if op in LEAVES else self.apply(op, *(found[at] for at in arguments))
                )
            if place in known:
                found[place] = found[place]._replace(single=known[place])
        return found
