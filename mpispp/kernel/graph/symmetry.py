"""Which of a pair's values stay, or only change sign, when its two particles swap roles.

Such a term is computed once for both. That must give the very bits of computing it twice, since the ranks
decide which particle of a pair looks at the other. The catch is the sign of a zero, which 1 / x can see.
"""

from enum import Enum

from mpispp.rules.graph import Graph, Node


class Symmetry(Enum):
    SAME = 2  # in every bit
    EVEN = 1  # but for the sign of a zero
    ODD = -1  # likewise
    NONE = 0

    @property
    def sign(self) -> int:
        return min(self.value, 1)


def _of(node: Node, parts: list[Symmetry]) -> Symmetry:
    op, signs = node.op, [part.sign for part in parts]
    if op == "input":
        return Symmetry.ODD if str(node.value).startswith("offset.") else Symmetry.NONE
    if all(part is Symmetry.SAME for part in parts):
        return Symmetry.SAME
    if 0 in signs:
        return Symmetry.NONE
    is_square = op == "mul" and node.arguments[0] == node.arguments[1]
    if is_square or op == "abs" or (op in ("lt", "le", "eq") and signs == [1, 1]):
        return Symmetry.SAME
    if op in ("mul", "neg") or (op == "div" and parts[1] is Symmetry.SAME):
        return Symmetry(signs[0] * (signs[1] if op != "neg" else 1))
    if op in ("add", "sub", "where") and signs[-1] == signs[-2]:
        return Symmetry(signs[-1])
    return Symmetry.NONE


def symmetries(graph: Graph) -> list[Symmetry]:
    """For each node that `pair` computes."""
    found: list[Symmetry] = []
    for node in graph.nodes:
        parts = [found[at] for at in node.arguments]
        if node.op == "where" and Symmetry.ODD in parts:  # a zero is its own opposite
            zeros = [graph.nodes[at] == Node("constant", (), 0) for at in node.arguments]
            parts = [Symmetry.ODD if is_zero else part for is_zero, part in zip(zeros, parts, strict=True)]
        found.append(_of(node, parts))
    return found
