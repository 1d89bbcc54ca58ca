"""Each mistake in a rule file gets its file, its line and a remedy, before any work."""

import re

import pytest

from mpispp.errors import InputError
from mpispp.rules import load_rule

STEP = """\
import math, cmath
import numpy as np

def pair(me, other, offset):
    return {{"push": -offset}}

def step(me, near, random, *, speed=0.5):
    angle = me.angle
    {}
    return {{"angle": angle}}
"""

# A line of `step`, and a part of its message.
LINES = {
    "if me.state: angle = 0": "np.where(condition, a, b) in place of `if`",
    "angle = 1 if speed > 0 else 0": "in place of `if`",
    "angle = me.state and near.count > 0": "(a) & (b) in place of `and`",
    "angle = me.state or near.count > 0": "(a) | (b) in place of `or`",
    "angle = not me.state": "~(a) in place of `not`",
    "angle = 0 < angle < 1": "(a < x) & (x < b)",
    "while angle > 1: angle = angle - 1": "fixed length",
    "angle = min(angle, 1)": "np.minimum",
    "angle = max(near.count, 1)": "np.maximum",
    "angle = near.count in (1, 2)": "with | or &",
    "angle = angle > 0.5 & near.count": "each comparison in brackets",
    "angle = near.count > 0 & me.state": "each comparison in brackets",
    "angle = me.id % 2 == 1 | me.state": "each comparison in brackets",
    "angle = me.state is True": "write me.state or ~me.state",
    "angle = angle ^ 2": "write ** for a power",
    "angle = other.angle": "only pair() sees a neighbour",
    "angle = np.zeros(angle.shape)": "a plain number",
    "angle = np.asarray(angle)": "leave out np.array",
    "angle[me.state] = 0": "np.where(condition, a, b)",
    "angle = ~near.count": "needs truth values",
    "angle = me.id & 1": "me.id % 2",
    "angle = math.cos(angle)": "write np.cos",
    "angle = math.atan2(angle, 1)": "write np.arctan2",
    "angle = math.tan(angle)": "np.sin(x) / np.cos(x)",
    "angle = math.floor(angle)": "write np.floor",
    "angle = cmath.phase(me.heading)": "write np.angle",
    "angle = int(angle)": "np.floor",
    "angle = float(me.state)": "1.0 * x",
    "angle = round(angle)": "np.floor(x + 0.5)",
    "angle = complex(angle, 1).real": "x + 1j * y",
    "angle = [0.1, 0.2][me.state]": "in place of an index",
    "angle = np.array([0.1, 0.2])[me.state]": "np.where(condition, a, b)",
    "angle = {True: 0.1, False: 0.2}[me.state]": "np.where(condition, a, b)",
    "for k in range(near.count): pass": "fixed length",
    "angle = np.random.normal()": "random.normal()",
    "angle = np.random.default_rng(1).normal()": "random.normal()",
    "import random as r; angle = r.random()": "random.uniform",
    "angle = random.random()": "random.uniform(low, high)",
    "angle = random.normal(0, speed)": "mean + width * random.normal()",
    "angle = random.uniform(size=3)": "leave out size",
    "angle = angle + random.uniform": "call it",
    "angle = np.arccos(angle)": "np.arctan2(np.sqrt(np.maximum(1 - x**2, 0)), x)",
    "angle = np.linalg.norm(near.push)": "abs(z)",
    "angle = np.dot(me.heading, near.push)": "(np.conj(a) * b).real",
    "angle = np.sum(near.push)": "in pair()",
    "angle = near.push.mean()": "in pair()",
    "angle = np.sinc(angle)": "cannot use np.sinc",
    "angle = np.where(me.state, 1)": "both choices",
    "angle = np.exp(angle, out=angle)": "1 plain argument",
    "angle = np.array([angle, 1])": "not with arrays",
    "angle = me.heading[0]": ".real and .imag",
    "x, y = me.position": ".real and .imag",
    "angle = me.position.x": "z.real",
    "angle = near.psuh": 'Did you mean "push"?',
    "angle = near['push']": "near.push",
    "angle = len(near)": "no list",
    "for other in near: pass": "term from pair()",
    "angle = me.velocity": "angle, state, id, heading, position",
    "me.angle = 1": "let step() return",
    "angle = me.heading > 0": "take .real",
    "angle = me.state - (near.count > 0)": "1.0 * a - b",
    "angle = noise * angle": "make it a parameter",
    "angle = 1 / 0": "ZeroDivisionError",
    "raise SystemExit(0)": "SystemExit",
    "angle = = 1": "not valid Python",
    "return angle": "must return a dict",
    "return {'angel': angle}": 'Did you mean "angle"?',
    "return {'heading': me.heading}": "np.angle(heading)",
    "return {'angle': me.heading}": "np.angle(z)",
    "return {'state': near.count}": "a comparison",
    "return {'move': (1, 0)}": "x + 1j * y",
    "return {'move': None}": "not a number",
}

ANY_STEP = "def step(me, near, random):\n    return {}\n"

# A whole file, the line of its mistake, and a part of its message.
FILES = [
    ("def step(me, near):\n    return {}", 1, "def step(me, near, random"),
    ("def step(me, near, random, noise=0.1):\n    return {}", 1, "random, *, noise="),
    ("def step(me, near, random, *, noise):\n    return {}", 1, "needs a default"),
    ("def step(me, near, random, *, shape='a'):\n    return {}", 1, "real number"),
    ("def step(me, near, random, *, on=True):\n    return {}", 1, "write on=1"),
    ("def step(me, near, random, *, η=0.1):\n    return {}", 1, "ASCII"),
    ("def step(me, near, random, *,\n         density=1):\n    return {}", 2, '"density" is reserved'),
    ("def step(me, near, random, *, fit_error=1):\n    return {}", 1, "another name"),
    ("def step(me, near, random):\n    return {'angle': np.pi}", 2, "import numpy as np"),
    ("def step(me, near, random):\n    angle = me.angle", 1, "must return a dict"),
    ("def pair(me, other, offset):\n    return {'count': 1}\n" + ANY_STEP, 2, '"count" is reserved'),
    ("def pair(me, other, offset):\n    return {'my sum': 1}\n" + ANY_STEP, 2, "another name"),
    ("def pair(me, other, offset):\n    return {'a': 2}\n" + ANY_STEP, 2, "outside [-1, 1]"),
    ("def pair(me, other, offset):\n    return {'a': random.normal()}\n" + ANY_STEP, 2, "only step()"),
    ("def pair(me, other, offset, random):\n    return {}\n" + ANY_STEP, 1, "only step()"),
    (
        "def pair(me, other, offset, *, a=1):\n    return {}\n"
        "def step(me, near, random, *, a=2):\n    return {}",
        3,
        "make them equal",
    ),
    ("import helpers_of_mine\n" + ANY_STEP, 1, "copy your helpers"),
    (
        "def turn(a):\n    return 1 if a > 0 else 0\n"
        "def step(me, near, random):\n    return {'angle': turn(me.angle)}",
        2,
        "in place of `if`",
    ),
    (
        "from numpy.random import rand\ndef noise():\n    return rand()\n"
        "def step(me, near, random):\n    return {'angle': noise()}",
        3,
        "one number, for ever",
    ),
    (
        "import numpy as np\nKICK = np.random.rand()\n"
        "def step(me, near, random):\n    return {'angle': KICK}",
        2,
        "one number, for ever",
    ),
    (
        "calls = []\ndef step(me, near, random):\n    calls.append(1)\n    return {'angle': len(calls)}",
        2,
        "no counter or clock",
    ),
    (
        "def step(me, near, random):\n    return {'angle': sum(random.normal() for _ in range(17))}",
        1,
        "16 random numbers a step, not 17",
    ),
    (
        "def step(me, near, random):\n    a = me.angle\n"
        "    for _ in range(5000): a = a * a + 1\n    return {'angle': a}",
        1,
        "1000 operations",
    ),
    (
        "def pair(me, other, offset):\n    return {f't{k}': offset**k for k in range(1, 10)}\n"
        "def step(me, near, random):\n    return {'move': sum(getattr(near, f't{k}') for k in range(1, 10))}",
        1,
        "16 real sums",
    ),
]


def message(tmp_path, text):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError) as caught:
        load_rule(tmp_path / "mine.py")
    return str(caught.value)


@pytest.mark.parametrize(("line", "remedy"), LINES.items(), ids=lambda x: x[:30])
def test_a_mistake_in_a_line(tmp_path, line, remedy):
    first, quoted = message(tmp_path, STEP.format(line)).split("\n")
    assert first.startswith(f"{tmp_path / 'mine.py'}, line 9: ") and remedy in first
    assert quoted.strip() == line


@pytest.mark.parametrize(("text", "line", "remedy"), FILES, ids=[remedy for *_, remedy in FILES])
def test_a_mistake_in_a_file(tmp_path, text, line, remedy):
    assert re.search(rf"mine\.py, line {line}: .*{re.escape(remedy)}", message(tmp_path, text))


@pytest.mark.parametrize(
    ("source", "remedy"),
    [
        ("viscek", 'Did you mean "vicsek"?'),
        ("absent.py", "absent.py"),
        ("", "vicsek, vectorial"),
        (3, "a shipped name, a .py file"),
        ((1, len), "function or None"),
    ],
)
def test_a_source_that_is_no_rule(source, remedy):
    with pytest.raises(InputError, match=re.escape(remedy)):
        load_rule(source)


@pytest.mark.parametrize("text", ["", "def update(me, near, random):\n    return {}", "step = 3"])
def test_a_file_without_step(tmp_path, text):
    assert "mine.py has no function step" in message(tmp_path, text)
