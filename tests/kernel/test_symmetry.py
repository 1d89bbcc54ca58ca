import numpy as np
import pytest

from mpispp.kernel.graph.symmetry import symmetries
from mpispp.rules import load_rule

TERMS = [
    (lambda me, other, offset: 1 - abs(offset), 1),
    (lambda me, other, offset: offset.real * offset.imag, 1),
    (lambda me, other, offset: np.where(abs(offset) > 0, offset.real / abs(offset), 0), -1),
    (lambda me, other, offset: offset.real * np.exp(-abs(offset)) - offset.imag, -1),
    (lambda me, other, offset: offset.real + abs(offset), 0),
    (lambda me, other, offset: np.where(offset.real > 0, offset.imag, 0), 0),
    (lambda me, other, offset: np.where(me.state, offset.real, 0), 0),
    (lambda me, other, offset: np.maximum(offset.real, 0), 0),
    # These two see the sign of a zero.
    (lambda me, other, offset: np.tanh(1 / (offset.real * offset.imag)), 0),
    (lambda me, other, offset: np.arctan2(offset.real * offset.imag, -1) / 4, 0),
]


@pytest.mark.parametrize(("term", "sign"), TERMS)
def test_only_terms_that_surely_mirror_are_shared(term, sign):
    def pair(me, other, offset):
        return {"term": term(me, other, offset)}

    def step(me, near, random):
        return {"angle": near.term}

    graph = load_rule((pair, step)).graph
    assert symmetries(graph)[graph.terms["term"]].sign == sign
