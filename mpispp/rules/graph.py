"""A rule as plain data: the formulas that its two functions compute, in real numbers and truth values.

The kernel compiles a graph, and its hash names the rule. Complex numbers are already split into their parts.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

# What an "input" node may name. `pair` reads the first two groups, and `step` reads `me` and the third.
PARTICLE = ("x", "y", "angle", "cos", "sin", "state", "id")  # as "me.x" and "other.x"; a state is a truth
OFFSET = ("offset.x", "offset.y")
NEAR = ("near.count", "near.cos", "near.sin")

# Each operation, with its number of arguments.
LEAVES = {
    "constant": 0,  # value: a float
    "truth": 0,  # value: a bool
    "parameter": 0,  # value: its name
    "input": 0,  # value: its name
    "sum": 0,  # value: the name of a term
    "uniform": 0,  # in [0, 1); value: the number of its stream
    "normal": 0,  # value: the number of its stream, which no other draw shares
}
REAL_OPERATIONS = {
    **dict.fromkeys(("neg", "abs", "floor", "sqrt", "exp", "log", "sin", "cos", "tanh"), 1),
    **dict.fromkeys(("add", "sub", "mul", "div", "mod", "power", "min", "max", "arctan2"), 2),
    "real": 1,  # a truth as 0 or 1
    "where": 3,  # a truth, and two reals
}
TRUTH_OPERATIONS = {"lt": 2, "le": 2, "eq": 2, "and": 2, "or": 2, "xor": 2, "not": 1}


class Node(NamedTuple):
    op: str
    arguments: tuple[int, ...] = ()  # the places of earlier nodes
    value: float | int | bool | str | None = None


class Graph(NamedTuple):
    nodes: tuple[Node, ...]  # each is used, and none comes twice
    terms: Mapping[str, int]  # the real terms that `step` reads; a complex one is "name.real", "name.imag"
    results: Mapping[str, int]  # any of "angle", "state", and both of "move.x" and "move.y"


@dataclass(frozen=True)
class Rule:
    """Two rules are equal if their formulas are, whatever their names, comments and defaults."""

    digest: str  # 16 hexadecimal digits
    name: str = field(compare=False)
    defaults: Mapping[str, float] = field(compare=False)  # of its parameters, in order
    text: str = field(compare=False, repr=False)  # a record, which is never executed
    graph: Graph | None = field(compare=False, repr=False)  # None if only known from a stored file
