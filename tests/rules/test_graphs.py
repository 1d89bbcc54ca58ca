"""What names a rule, and that its graph means what numpy makes of the same functions."""

import functools
from types import SimpleNamespace

import numpy as np
import pytest

from mpispp.job.keys import KEYS
from mpispp.model import PAPER_KEYS
from mpispp.observables import OBSERVABLES
from mpispp.rules import SHIPPED, load_rule, recorded_rule
from mpispp.rules.formulas import NUMPY
from mpispp.rules.parameters import RESERVED
from mpispp.rules.shipped import rods
from mpispp.rules.sources import shipped_path
from tests.rules.expressions import Formulas

RODS = shipped_path("rods").read_text()


def loaded(tmp_path, text, encoding="utf-8"):
    (tmp_path / "mine.py").write_bytes(text.encode(encoding))
    return load_rule(tmp_path / "mine.py")


def test_the_shipped_rules_keep_their_digests():
    """A digest names stored runs and keys their noise, so a change here orphans users' results."""
    assert {name: load_rule(name).digest for name in SHIPPED} == {
        "vicsek": "c3428b8d716997bd",
        "vectorial": "2ea21d42aa5b62d0",
        "rods": "4745b5018d679ba9",
        "quorum": "15f4e964968f642e",
        "two-species": "878fbffb7f5a8953",
        "walkers": "c353cafee1e30609",
        "switching": "194c2e8ddd2103fc",
    }


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("import numpy as np", "# Größe\nimport numpy as np\n\nUNUSED = 3"),
        ("parallel", "same_way"),
        ("axis", "director"),
        ("me.heading + near.axis", "near.axis + me.heading"),
        ("np.conj(other.heading)", "other.heading.conjugate()"),
        ("noise=0.3", "noise=0.1"),
        ("    angle = np", "    unused = np.tanh(random.normal())\n    angle = np"),
        ('return {"axis"', 'return {"unused": offset, "axis"'),
        ("\n", "\r\n"),
        ("    ", "\t"),
    ],
)
def test_the_same_formulas_are_the_same_rule(tmp_path, old, new):
    assert old in RODS
    assert loaded(tmp_path, RODS.replace(old, new)) == load_rule("rods")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_the_encoding_does_not_matter(tmp_path, encoding):
    assert loaded(tmp_path, f"# Größe\n{RODS}", encoding) == load_rule("rods")


def test_each_changed_formula_is_another_rule(tmp_path):
    changes = [
        (">= 0", "> 0"),
        (">= 0", ">= 1e-9"),
        ("-other.heading", "-me.heading"),
        ("me.heading + near.axis", "me.heading - near.axis"),
        ("me.heading + near.axis", "near.axis - me.heading"),
        ("uniform(-1, 1)", "normal()"),
        ("np.pi", "3.14159"),
        ('"angle": angle, ', ""),
        ("speed * np", "noise * np"),
        ("", ""),
    ]
    assert len({loaded(tmp_path, RODS.replace(*change)).digest for change in changes}) == len(changes)


def test_functions_from_python_are_the_same_rule_as_their_file():
    class Rods:
        pair, step = staticmethod(rods.pair), staticmethod(rods.step)

    slower = functools.partial(rods.step, speed=0.1)
    sources = [rods, (rods.pair, rods.step), SimpleNamespace(**vars(rods)), Rods(), (rods.pair, slower)]
    assert {load_rule(source) for source in sources} == {load_rule("rods")}
    assert load_rule(sources[-1]).defaults == {"speed": 0.1, "noise": 0.3}


def test_a_rule_keeps_only_the_sums_and_draws_that_it_reads():
    def pair(me, other, offset):
        return {"all": True, "flow": other.heading, "unread": offset, "right": offset.real > 0}

    def step(me, near, random):
        random.normal()
        return {"angle": np.angle(near.flow) + near.all + near.right * random.uniform()}

    graph = load_rule((pair, step)).graph
    assert list(graph.terms) == ["right"]
    assert [(node.op, node.value) for node in graph.nodes if node.op in ("uniform", "normal")] == [
        ("uniform", 0)
    ]


def test_a_stored_text_is_never_run(tmp_path):
    text = f"open({str(tmp_path / 'ran')!r}, 'w')\n{RODS}"
    rule = recorded_rule("mine", "0" * 16, {"noise": 0.1}, text)
    assert rule.text == text and rule.graph is None and not (tmp_path / "ran").exists()


def test_no_parameter_can_shadow_a_key_or_an_observable():
    assert {*KEYS, *OBSERVABLES} - set(PAPER_KEYS) <= RESERVED


def evaluated(graph, inputs):
    """The results of a graph without sums, by numpy."""
    values = []
    for op, arguments, value in graph.nodes:
        if arguments:
            values.append(NUMPY[op](*(values[argument] for argument in arguments)))
        else:
            values.append(inputs[value] if op in ("input", "parameter") else value)
    return {name: values[place] for name, place in graph.results.items()}


@pytest.mark.parametrize("kind", "rct")
def test_the_graphs_of_random_formulas_agree_with_numpy(kind):
    generator, formulas = np.random.default_rng(0), Formulas(0)
    angle, x, y = generator.uniform(-3, 3, (3, 200))
    own = {"angle": angle, "state": generator.random(200) < 0.5, "id": np.arange(200)}
    me = SimpleNamespace(**own, heading=np.exp(1j * angle), position=x + 1j * y)
    inputs = {
        f"me.{k}": v for k, v in (own | {"x": x, "y": y, "cos": np.cos(angle), "sin": np.sin(angle)}).items()
    }
    leaves = {
        "r": ["me.angle", "me.position.real", "me.id % 5", "a"],
        "c": ["me.heading + 0.2"],
        "t": ["me.state"],
    }
    for _ in range(100):
        formula = formulas.of(kind, leaves, 3)
        step = eval(f"lambda me, near, random, *, a=0: {{'move': {formula}}}")
        found = evaluated(load_rule(step).graph, inputs | {"a": 0.37})
        expected = step(me, None, None, a=np.float64(0.37))["move"]
        assert np.allclose(found["move.x"] + 1j * found["move.y"], expected), formula
