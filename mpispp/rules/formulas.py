"""Formulas in real numbers and truth values, and the one graph that stands for all spellings of them.

A graph's digest names stored runs and keys their noise. So whatever changes the graph of a rule that loads
today, such as a new simplification here, renames that rule's runs.
"""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from mpispp.rules.graph import TRUTH_OPERATIONS, Graph, Node

COMMUTATIVE = frozenset(("add", "mul", "min", "max", "eq", "and", "or", "xor"))
DRAWS = ("uniform", "normal")

# What each operation means.
NUMPY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("abs", "floor", "sqrt", "exp", "log", "sin", "cos", "tanh")},
    **{name: getattr(np, name) for name in ("add", "mod", "power", "arctan2", "where")},
    **{name: getattr(np, f"logical_{name}") for name in ("and", "or", "xor", "not")},
    **{"neg": np.negative, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "real": np.float64},
    **{"min": np.minimum, "max": np.maximum, "lt": np.less, "le": np.less_equal, "eq": np.equal},
}


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Formula:
    """Like a `Node`, but a "sum" has its term as argument, and a draw has the number of its call as value."""

    op: str
    arguments: tuple["Formula", ...] = ()
    value: Any = None

    @property
    def is_truth(self) -> bool:
        is_state = self.op == "input" and self.value.endswith(".state")
        return is_state or self.op == "truth" or self.op in TRUTH_OPERATIONS

    @property
    def is_known(self) -> bool:
        return self.op in ("constant", "truth")

    def equals(self, number: float) -> bool:
        return self.op == "constant" and self.value == number


def constant(number: float) -> Formula:
    """Rounded to 12 digits, since the last bits of np.cos(0.3) depend on the machine.

    Whole numbers and simple fractions stay exact, so that np.floor(me.id * (1 / 3)) does too.
    """
    if math.isfinite(number) and not (number.is_integer() and abs(number) <= 2**53):
        simple = float(Fraction(number).limit_denominator(10_000))
        number = simple if math.isclose(simple, number, rel_tol=1e-14) else float(f"{number:.11e}")
    return Formula("constant", value=number + 0.0)


def truth(holds: bool) -> Formula:
    return Formula("truth", value=holds)


ZERO, ONE = constant(0.0), constant(1.0)


def apply(op: str, *arguments: Formula) -> Formula:
    """The operation, with what is known worked out."""
    if all(argument.is_known for argument in arguments):
        with np.errstate(all="ignore"):
            result = NUMPY[op](*(argument.value for argument in arguments))
        return truth(bool(result)) if op in TRUTH_OPERATIONS else constant(float(result))
    if op in COMMUTATIVE and arguments[0].is_known:
        arguments = arguments[::-1]
    return _shortened(op, *arguments) or _sign_outside(op, *arguments) or Formula(op, arguments)


def _shortened(op: str, a: Formula, b: Formula = ZERO, c: Formula = ZERO) -> Formula | None:
    """Drop the zeros and ones that a product of a real and a complex number is full of."""
    match op:
        case "add" | "sub" if b.equals(0):
            return a
        case "sub" if a.equals(0):
            return apply("neg", b)
        case "mul" if b.equals(0):
            return ZERO
        case "div" if a.equals(0):
            return ZERO
        case "mul" | "div" if b.equals(1):
            return a
        case "mul" | "div" if b.equals(-1):
            return apply("neg", a)
        case "neg" | "not" if a.op == op:
            return a.arguments[0]
        case "cos" | "sin" if a.op == "input" and a.value.endswith(".angle"):
            return Formula("input", value=a.value.replace("angle", op))
        case "where" if a.is_known:
            return b if a.value else c
        case "where" if b.is_known and c.equals(b.value):
            return b
        case "where" if a.op == "not":
            return apply("where", a.arguments[0], c, b)
        case "eq" if a.op == "real" and (b.equals(0) or b.equals(1)):
            return a.arguments[0] if b.value else apply("not", a.arguments[0])
        case "and" if b.is_known:
            return a if b.value else b
        case "or" if b.is_known:
            return b if b.value else a
        case "xor" if b.is_known:
            return apply("not", a) if b.value else a
    return None


def _sign_outside(op: str, a: Formula, b: Formula = ZERO, c: Formula = ZERO) -> Formula | None:
    """Move minus signs outwards, which rounds nothing. Then (a * conj(b)).real is the same for b and a."""
    match op:
        case "add" | "sub" if b.op == "neg":
            return apply("sub" if op == "add" else "add", a, b.arguments[0])
        case "add" if a.op == "neg":
            return apply("sub", b, a.arguments[0])
        case "sub" if a.op == "neg":
            return apply("neg", apply("add", a.arguments[0], b))
        case "mul" | "div" if a.op == "neg":
            return apply("neg", apply(op, a.arguments[0], b))
        case "mul" | "div" if b.op == "neg":
            return apply("neg", apply(op, a, b.arguments[0]))
        case "abs" | "cos" if a.op == "neg":
            return apply(op, a.arguments[0])
        case "sin" if a.op == "neg":
            return apply("neg", apply(op, a.arguments[0]))
    return None


def _walk(roots: Iterable[Formula], arguments: Callable[[Formula], Iterable[Formula]]) -> Iterator[Formula]:
    """Each formula once, after its arguments. A long loop in a rule nests too deeply for recursion."""
    seen: set[Formula] = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        formula, is_ready = stack.pop()
        if is_ready:
            yield formula
        elif formula not in seen:
            seen.add(formula)
            stack += [(formula, True), *[(argument, False) for argument in arguments(formula)][::-1]]


def _hash(*words: str) -> str:
    return hashlib.sha256(" ".join(words).encode()).hexdigest()


def graph_of(results: Mapping[str, Formula]) -> tuple[Graph, str, dict[int, int]]:
    """The graph, its digest, and the stream of each call of `random` that matters.

    Graphs with one digest are the same in every node and in every order, but for the names of their terms.
    """
    roots = dict(sorted(results.items()))
    used = list(_walk(roots.values(), lambda formula: formula.arguments))
    streams = {call: k for k, call in enumerate(sorted(f.value for f in used if f.op in DRAWS))}
    hashes: dict[Formula, str] = {}

    def value(formula: Formula) -> Any:
        return streams[formula.value] if formula.op in DRAWS else formula.value

    def ordered(formula: Formula) -> list[Formula]:
        if formula.op in COMMUTATIVE:
            return sorted(formula.arguments, key=hashes.__getitem__)
        return list(formula.arguments)

    for formula in used:
        label = "" if formula.arguments else str(value(formula))
        hashes[formula] = _hash(formula.op, label, *(hashes[argument] for argument in ordered(formula)))

    nodes: list[Node] = []
    places: dict[str, int] = {}
    terms: dict[str, int] = {}
    for formula in _walk(roots.values(), ordered):
        if hashes[formula] not in places:
            arguments = tuple(places[hashes[argument]] for argument in ordered(formula))
            if formula.op == "sum":
                terms[formula.value], arguments = arguments[0], ()
            places[hashes[formula]] = len(nodes)
            nodes.append(Node(formula.op, arguments, value(formula)))
    graph = Graph(tuple(nodes), terms, {name: places[hashes[root]] for name, root in roots.items()})
    return graph, _hash(*(f"{name} {hashes[root]}" for name, root in roots.items()))[:16], streams
