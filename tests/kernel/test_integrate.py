import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp.domain.decomposition import Slab
from mpispp.errors import RunError
from mpispp.kernel.parameters import MAX_NEIGHBOURS
from mpispp.kernel.stages import physics
from mpispp.model import ATTRACTIONS, Model
from mpispp.parallel import SOLO
from tests.systems import all_records, assert_step_matches_twin, generated, particles_of, placed, wrapped

VARIANTS = [
    {},
    {"upper_threshold": 0.8},
    {"quenched_fraction": 0.25},
    {"noise": 0},
    {"coupling": 0, "threshold": 0},
    {"noise": 1, "aligner_speed": 1, "nonaligner_speed": 0.7},
    {"equilibrium_distance": 0.5, "attraction_distance": 0.6, "repulsion": 0.5, "coupling": 2},
]


@pytest.mark.parametrize("attraction", ATTRACTIONS)
@pytest.mark.parametrize("density", [0.01, 0.5, 1.6, 10])
@pytest.mark.parametrize("variant", VARIANTS, ids=lambda variant: ",".join(variant))
def test_steps_match_the_twin(density, attraction, variant):
    system = generated(Model(particles=300, density=density, attraction=attraction, **variant))
    for steps in (0, 0, 500):
        system.advance(steps)
        assert assert_step_matches_twin(system) > 0.8


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    box=st.floats(2.000001, 12),
    count=st.integers(1, 150),
    spread=st.sampled_from([0.05, 0.3, 1.0]),
    speed=st.sampled_from([0, 0.05, 1]),
    threshold=st.floats(0, 1),
    seed=st.integers(0, 2**32),
)
def test_small_and_lumpy_boxes_match_the_twin(box, count, spread, speed, threshold, seed):
    rng = np.random.default_rng(seed)
    position = rng.uniform(-spread / 2, spread / 2, (count, 2)) * box  # around the box's corner
    angle, state = rng.uniform(-4, 4, count), rng.integers(0, 2, count)
    system = placed(box, position, angle, state, aligner_speed=speed, threshold=threshold)
    for _ in range(3):
        assert_step_matches_twin(system)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(
    box=st.floats(4.9, 30),
    count=st.integers(1, 700),
    spread=st.sampled_from([0.2, 1.0]),
    attraction=st.sampled_from(ATTRACTIONS),
    seed=st.integers(0, 2**32),
)
def test_few_aligners_match_the_twin(box, count, spread, attraction, seed):
    """Their pulls are summed singly. Many non-aligners turn in this step, and must feel theirs too."""
    rng = np.random.default_rng(seed)
    position = rng.uniform(-spread / 2, spread / 2, (count, 2)) * box
    angle, state = rng.uniform(-2, 2, count), rng.random(count) < 0.04
    assert_step_matches_twin(placed(box, position, angle, state, attraction=attraction, threshold=0.4))


@pytest.mark.parametrize("threshold", [0.3, 0.8])
@pytest.mark.parametrize(
    "cells", [{"band": 1}, {"band": 3}, {"rows": 5}, {"rows": 4}, {"columns": 1, "reach": 1}]
)
def test_the_grid_changes_no_bit(threshold, cells):
    model = Model(particles=1000, density=1.6, threshold=threshold, aligner_speed=0.5)
    usual, other = generated(model), generated(model)
    grid = usual.slab.grid._replace(**cells)
    other.slab = Slab(SOLO, grid, physics(model, usual.key, grid), usual.slab.own.copy(), 0)
    for system in (usual, other):
        system.advance(200)
    assert all_records(other).tolist() == all_records(usual).tolist()
    assert other.measure().values == usual.measure().values


@pytest.mark.parametrize(
    ("distance", "state", "force"),
    [
        (0.1, 1, -600),
        (0.1, 0, -600),
        (0.4, 1, 0.4),
        (0.625, 1, 1),
        (0.85, 1, 0.4),
        (0.5, 0, 0),
        (1.001, 1, 0),
    ],
)
def test_each_branch_of_the_force(distance, state, force):
    pair = [[5, 5], [5, 5 + distance]]
    system = placed(10, pair, state=state, noise=0, threshold=0 if state else 1)
    system.advance(1)
    turn = np.arctan2(0.1 * force, 2 if state and distance < 1 else 1)
    assert particles_of(system).angle == pytest.approx([turn, -turn], abs=2e-6)


@pytest.mark.parametrize("direction", np.arange(8) * np.pi / 4)
@pytest.mark.parametrize("box", [2.5, 3.2, 10, 10_000])
def test_neighbours_meet_across_every_edge_and_corner(box, direction):
    half = 0.3 * np.array([np.cos(direction), np.sin(direction)])
    system = placed(box, [half, -half], angle=[0, 2.5])
    assert assert_step_matches_twin(system) == 1
    assert particles_of(system).state.tolist() == [0, 0]


@pytest.mark.parametrize(("margin", "state"), [(-1e-5, 1), (1e-5, 0)])
def test_the_threshold_is_sharp(margin, state):
    system = placed(10, [[5, 5], [5, 5.5]], angle=[0, 1], threshold=np.cos(0.5) + margin)
    system.advance(1)
    assert particles_of(system).state.tolist() == [state, state]


@pytest.mark.parametrize(("threshold", "angles"), [(1, [0.3, 0.3]), (0, [0, np.pi])])
def test_order_equal_to_the_threshold_is_not_above_it(threshold, angles):
    system = placed(10, [[5, 5], [5, 5.5]], angle=angles, threshold=threshold)
    system.advance(1)
    assert not particles_of(system).state.any()


def test_isolated_particles_keep_their_state_and_without_noise_their_heading():
    system = placed(1000, [[5, 5], [500, 500]], angle=[1, -2], state=[0, 1], noise=0)
    before = particles_of(system)
    system.advance(1000)
    after = particles_of(system)
    assert after.state.tolist() == [0, 1]
    assert after.angle.tolist() == before.angle.tolist()
    assert np.hypot(*(after.position - before.position).T) == pytest.approx([5, 50], rel=1e-4)


def test_coincident_particles_are_neighbours_without_a_force():
    system = placed(10, [[5, 5], [5, 5]], angle=[0, 1], noise=0)
    assert assert_step_matches_twin(system) == 1
    assert particles_of(system).angle == pytest.approx([0.5, 0.5], abs=2e-6)


def test_a_sum_of_zero_keeps_the_heading():
    """In a box of 8 every number here is exact: the push of 1 cancels the heading."""
    system = placed(8, [[4, 4], [4, 4.125]], np.pi / 2, 0, noise=0, threshold=1, coupling=1, repulsion=2)
    system.advance(1)
    assert particles_of(system).angle == pytest.approx([np.pi / 2] * 2)


def test_positions_resolve_a_hundred_thousandth_in_a_box_of_ten_thousand():
    position = np.array([[9999.99, 0.5], [5000.00001, 5000.00002]])
    system = placed(10_000, position, angle=0.3, state=0, noise=0)
    system.advance(1)
    expected = position + 0.005 * np.array([np.cos(0.3), np.sin(0.3)])
    assert wrapped(particles_of(system).position - expected, 10_000).max() < 3e-6


def test_quenched_particles_never_align():
    system = generated(Model(particles=200, density=0.5, threshold=0, quenched_fraction=0.1))
    for steps in (0, 200):
        system.advance(steps)
        assert np.flatnonzero(particles_of(system).state == 0).tolist() == list(range(20))


def test_the_most_neighbours_are_summed_right_and_more_are_refused():
    full = placed(10, np.full((MAX_NEIGHBOURS + 1, 2), 5.0), noise=0)
    full.advance(1)
    assert particles_of(full).state.all() and not particles_of(full).angle.any()
    with pytest.raises(RunError, match="2046 neighbours"):
        placed(10, np.full((MAX_NEIGHBOURS + 2, 2), 5.0)).advance(1)


def test_room_grows_when_all_particles_converge_on_one_row():
    y = np.linspace(0, 60, 1500, endpoint=False)
    position = np.c_[np.random.default_rng(1).uniform(0, 60, 1500), y]
    options = {"noise": 0, "threshold": 1, "coupling": 0, "nonaligner_speed": 1}
    system = placed(60, position, np.arcsin((30 - y) / 30), 0, **options)
    system.advance(30)
    assert particles_of(system).position[:, 1] == pytest.approx(30, abs=1e-3)
    assert_step_matches_twin(system)
