"""Seeded random formulas, as the text of rule files. They use every operation, and stay finite."""

import numpy as np

# {r}, {c} and {t} stand for a real, a complex and a truth formula.
OPERATIONS = {
    "r": [
        *("{r} + {r}", "{r} - {r}", "{r} * {r}", "{r} / (1 + abs({r}))", "-{r}", "{r} ** 2", "{r} ** 3"),
        *("(1 + abs({r})) ** -0.5", "(0.5 + abs({r})) ** np.sin({r})", "2 ** np.cos({r})", "{r} % 0.7"),
        *("np.minimum({r}, {r})", "np.maximum({r}, {r})", "np.clip({r}, -0.4, 0.6)", "np.sign({r})"),
        *(
            "np.sqrt(abs({r}))",
            "np.exp(-abs({r}))",
            "np.log(0.1 + abs({r}))",
            "np.tanh({r})",
            "np.floor({r})",
        ),
        *("np.sin(3 * {r})", "np.cos({r})", "np.arctan2({r}, 0.1 + {r})", "np.angle(0.1j + {c})", "abs({c})"),
        *(
            "{c}.real",
            "np.imag({c})",
            "np.where({t}, {r}, {r})",
            "{t} * {r}",
            "{t} + {r}",
            "np.hypot({r}, {r})",
        ),
    ],
    "c": [
        *("{c} + {c}", "{c} - {r}", "{c} * {c}", "{r} * {c}", "{c} / (2 + np.exp(1j * {r}))", "{c} ** 2"),
        *(
            "np.conj({c})",
            "-{c}",
            "{r} + 1j * {r}",
            "np.exp(np.tanh({r}) + 1j * {r})",
            "np.where({t}, {c}, {r})",
        ),
        *("np.sqrt({c} + 0.3j)", "np.log({c} + 0.3j)", "np.sign({c})", "np.sin({r} + 0.5j)", "{t} * {c}"),
        *("np.cos({r} - 0.5j)", "np.tanh({r} + 0.5j)", "(0.3j + {c}) ** 0.3"),
    ],
    "t": [
        *("{r} < {r}", "{r} >= {r}", "{r} > 0.25", "{r} <= -0.125", "{t} & {t}", "{t} | {t}", "{t} ^ {t}"),
        *("~{t}", "{t} == {t}", "{t} != {t}", "np.where({t}, {t}, {t})", "{t} * {t}"),
    ],
}


def _own(who):
    return {
        "r": [f"{who}.angle", f"{who}.position.real / 8", f"{who}.position.imag / 8", f"{who}.id % 5", "a"],
        "c": [f"{who}.heading"],
        "t": [f"{who}.state", f"{who}.id % 2 == 1"],
    }


def _joined(*tables):
    return {kind: [leaf for table in tables for leaf in table.get(kind, [])] for kind in "rct"}


PAIR = _joined(_own("me"), _own("other"), {"r": ["abs(offset)"], "c": ["offset"], "t": ["me.id < other.id"]})
STEP = _joined(
    _own("me"),
    {"r": ["near.count / 4", "near.u", "near.w", "x", "y", "b"], "c": ["near.heading", "near.v"]},
    {"t": ["near.count > 5", "near.w == 2"]},
)

RULE = """\
import numpy as np

def pair(me, other, offset, *, a=0.37):
    v = {} + other.heading * np.conj(me.heading) * np.cos(me.position.real)
    return {{"u": np.sin({}), "v": v / (1 + abs(v)), "w": {}}}

def step(me, near, random, *, a=0.37, b=-1.5):
    x, y = random.uniform(-1, 2), random.normal()
    move = {} + near.v
    return {{"angle": {} + near.u + near.w + x, "state": {}, "move": move / (1 + abs(move))}}
"""


class Formulas:
    """Operations are dealt like cards, so that a few rules hold them all."""

    def __init__(self, seed):
        self.generator = np.random.default_rng(seed)
        self.decks = {kind: [] for kind in OPERATIONS}

    def of(self, kind, leaves, depth):
        if not depth:
            return f"({self.generator.choice(leaves[kind])})"
        deck = self.decks[kind] = self.decks[kind] or list(self.generator.permutation(OPERATIONS[kind]))
        first, *parts = deck.pop().split("{")
        return f"({first}{''.join(self.of(part[0], leaves, depth - 1) + part[2:] for part in parts)})"

    def rule(self, depth):
        terms = [self.of(kind, PAIR, depth) for kind in "crt"]
        return RULE.format(*terms, *(self.of(kind, STEP, depth) for kind in "crt"))
