"""Compiled rules against numpy, exact values and the built-in rule."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from mpispp.errors import RunError
from mpispp.model import Model
from mpispp.rule_check import check, compare
from mpispp.rules import SHIPPED
from mpispp.rules.shipped import vicsek
from tests.rules.expressions import Formulas
from tests.systems import generated, particles_of, wrapped

PROBE = Path(__file__).with_name("probe.py")
SMALL = {"particles": 300, "density": 2}


def assert_agrees(found, share=0.97):
    assert found.differences == [] and found.compared > share * found.updates


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_rule_against_its_twin(name):
    assert_agrees(check(Model(rule=name, **SMALL), name))


@pytest.mark.parametrize(
    "keys",
    [
        {"particles": 5, "density": 1.2},
        {"particles": 150, "density": 25},
        {"density": 0.05, "speed": 1},
        {"aspect": 9, "walls": "y", "speed": 1},
        {"aspect": 0.3, "walls": "xy", "obstacle_density": 0.1, "obstacle_radius": 0.8},
        {"obstacles": [(0, 0, 2), (1, 1, 2)], "speed": -0.7},
    ],
    ids=str,
)
def test_any_box_against_the_twin(keys):
    assert_agrees(check(Model(rule="rods", **SMALL | keys), "rods"), 0.9)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 25))])
def test_random_formulas_against_numpy(seed, tmp_path):
    (path := tmp_path / "random.py").write_text(Formulas(seed).rule(depth=3))
    box = [{}, {"aspect": 3}, {"aspect": 0.5, "walls": "x"}, {"obstacle_density": 0.05}][seed % 4]
    assert_agrees(check(Model(rule=path, **SMALL, **box), path), 0.8)


@pytest.mark.parametrize("wrong", [{"angle": 1e-4}, {"move": 1e-4j}], ids=str)
def test_the_comparison_notices_a_small_difference(wrong):
    def step(me, near, random, *, speed=0.5, noise=0.3):
        right = vicsek.step(me, near, random, speed=speed, noise=noise)
        return {name: value + wrong.get(name, 0) for name, value in right.items()}

    found = compare(generated(Model(rule="vicsek", **SMALL)), step, 1)
    assert len(found.differences) > 0.5 * found.updates


@pytest.mark.parametrize("start", ["random", "nonaligners"])
def test_switching_is_the_built_in_rule(start):
    """The two draw their noise in their own ways, so this is without any."""
    keys = SMALL | {"noise": 0, "threshold": 0.5}
    systems = [generated(Model(rule=rule, **keys), start=start) for rule in (None, "switching")]
    for system in systems:
        system.advance(1)
    built_in, from_file = map(particles_of, systems)
    assert (built_in.state == from_file.state).all() and 0.2 < built_in.state.mean() < 0.8
    turned = wrapped(built_in.angle - from_file.angle, 2 * np.pi)
    assert np.median(turned) < 1e-5 and turned.max() < 1e-2
    assert wrapped(built_in.position - from_file.position, systems[0].model.box).max() < 1e-4


def test_the_vicsek_model_has_the_order_that_other_codes_find():
    system, values = generated(Model(rule="vicsek", particles=512, density=2, noise=0.2), start="aligned"), []
    for _ in range(1000):
        system.advance(20)
        values.append(system.measure().values["polarization"])
    assert np.mean(values[50:]) == pytest.approx(0.894, abs=0.003)


@pytest.mark.parametrize(
    ("keys", "name", "low", "high"),
    [
        ({"rule": "rods", "noise": 0.1}, "nematic_order", 0.8, 1),
        ({"rule": "rods", "noise": 0.1}, "polarization", 0, 0.3),
        ({"rule": "vectorial", "noise": 0.5}, "polarization", 0.7, 1),
        ({"rule": "vectorial", "noise": 0.7}, "polarization", 0, 0.2),
        ({"rule": "quorum", "density": 4}, "largest_nonaligner_cluster", 250, 1024),
        ({"rule": "quorum", "density": 4, "crowded_speed": 0.5}, "largest_nonaligner_cluster", 0, 150),
        ({"rule": "two-species", "coupling_ab": 1, "coupling_ba": 1}, "polarization", 0.7, 1),
        ({"rule": "two-species"}, "polarization", 0, 0.2),
    ],
    ids=str,
)
def test_a_shipped_rule_has_the_phases_that_it_is_known_for(keys, name, low, high):
    system = generated(Model(**{"particles": 1024, "density": 2} | keys))
    system.advance(2000)
    assert low <= system.measure().values[name] <= high


def test_streams_are_independent_across_calls_particles_and_steps():
    count, series = 20_000, []
    for draw, law in enumerate([stats.uniform(-3, 6)] * 2 + [stats.norm(0, 1 / 3)] * 2):
        system = generated(Model(rule=PROBE, particles=count + 1, density=0.1, draw=draw))
        for _ in range(3):
            system.advance(1)
            angle = particles_of(system).angle
            assert stats.kstest(angle, law.cdf).pvalue > 1e-4
            series += [angle[1:], angle[:-1]]
    for values in (np.array(series), np.square(series)):  # two draws from one word may share their size alone
        correlations = np.corrcoef(values)[np.triu_indices(len(values), 1)] * np.sqrt(count)
        assert np.abs(correlations).max() < 4.5


FAULTS = [
    ({"term": 30}, "weight"),
    ({"length": 1.001}, "move"),
    ({"length": 1e30}, "move"),
    ({"root": -1}, "angle"),
]


def assert_fails(system, name):
    with pytest.raises(RunError) as caught:
        system.advance(5)
    assert all(word in str(caught.value) for word in (name, "particle 123", "step 1")), caught.value


@pytest.mark.parametrize(("keys", "name"), FAULTS, ids=str)
def test_a_broken_contract_fails_with_the_name_the_particle_and_the_step(keys, name):
    assert_fails(generated(Model(rule=PROBE, culprit=123, **SMALL, **keys)), name)


@pytest.mark.mpi
@pytest.mark.parametrize(("keys", "name"), FAULTS, ids=str)
def test_every_rank_reports_the_same_fault(keys, name, comm):
    assert_fails(generated(Model(rule=PROBE, culprit=123, particles=2000, density=2, **keys), comm), name)
