"""Long boxes, walls and discs, and the images and fields that go with them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from mpispp.domain.starts import geometry_of
from mpispp.errors import InputError
from mpispp.geometry import WALLS, Geometry
from mpispp.kernel.disc_map import in_a_disc, map_of
from mpispp.model import Model
from mpispp.particles import Particles, decode, encode
from tests import twin
from tests.systems import (
    KEY,
    assert_sample_matches_twin,
    assert_step_matches_twin,
    generated,
    particles_of,
    placed,
)

FAST = {"threshold": 0.3, "aligner_speed": 1, "nonaligner_speed": 0.4, "repulsion": 3}
FREE = {"noise": 0, "coupling": 0, "aligner_speed": 1}


def depth_in_discs(system):
    apart = twin.nearest(particles_of(system).position[:, None] - system.geometry.discs[:, :2], system.model)
    return (system.geometry.discs[:, 2] - np.linalg.norm(apart, axis=2)).max(initial=-1)


@pytest.mark.parametrize("walls", WALLS)
@pytest.mark.parametrize("aspect", [0.01, 0.4, 1, 1.001, 100])
def test_steps_and_clusters_match_the_twin(aspect, walls):
    system = generated(
        Model(particles=600, density=1.4, aspect=aspect, walls=walls, obstacle_density=0.04, **FAST)
    )
    for steps in (0, 30):
        system.advance(steps)
        assert_sample_matches_twin(system)
        assert assert_step_matches_twin(system) > 0.9


@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    sides=st.tuples(st.floats(2.001, 14), st.floats(2.001, 14)),
    density=st.floats(0.3, 3),
    walls=st.sampled_from(WALLS),
    discs=st.lists(st.tuples(st.floats(-3, 17), st.floats(-3, 17), st.floats(0.02, 0.6)), max_size=3),
    update=st.sampled_from(["forward", "backward"]),
    seed=st.integers(0, 2**32 - 1),
)
def test_any_small_box_matches_the_twin_and_keeps_its_particles(sides, density, walls, discs, update, seed):
    area = sides[0] * sides[1]
    count = int(density * area) + 1
    box = {"aspect": sides[0] / sides[1], "walls": walls, "obstacles": discs or None}
    system = generated(
        Model(particles=count, density=count / area, update=update, **box, **FAST), key=(seed, 1)
    )
    for steps in (0, 3, 20):
        system.advance(steps)
        assert_sample_matches_twin(system)
        assert_step_matches_twin(system)
        assert (particles_of(system).position < system.model.sides).all() and depth_in_discs(system) <= 0


def test_discs_in_a_system_of_many_bands_match_the_twin():
    system = generated(Model(particles=2100, density=1.6, obstacle_density=0.05, **FAST))
    assert assert_step_matches_twin(system) > 0.9


def test_the_backward_update_moves_along_the_old_heading():
    system = generated(Model(particles=500, density=1.6, threshold=0.5, update="backward"))
    before = particles_of(system)
    assert assert_step_matches_twin(system) > 0.9
    move = twin.nearest(particles_of(system).position - before.position, system.model) @ [1, 1j]
    assert abs(np.angle(move / np.exp(1j * before.angle))).max() < 1e-5


@pytest.mark.parametrize(
    ("start", "angle", "end", "turned"),
    [
        ((9.7, 5), 0, (9.3, 5), np.pi),
        ((5, 0.2), -np.pi / 6, (5 + 0.75**0.5, 0.3), np.pi / 6),
        ((0.1, 9.9), 0.75 * np.pi, (0.5**0.5 - 0.1, 10.1 - 0.5**0.5), -np.pi / 4),
        ((10, 10), np.pi / 2, (10, 9), -np.pi / 2),
        ((1.5, 3), 0, (1.5, 3), np.pi),
        ((3, 1.9), np.pi / 4, (3, 1.9), -np.pi / 4),
    ],
)
def test_exact_reflections(start, angle, end, turned):
    system = placed(10, [start], angle, walls="xy", obstacles=[(3, 3, 1), (3, 2.9, 0.9)], **FREE)
    system.advance(1)
    position, (heading,), _ = particles_of(system)
    assert (
        position[0] == pytest.approx(end, abs=3e-6) and abs(np.exp(1j * heading) - np.exp(1j * turned)) < 3e-6
    )


def test_nothing_is_a_neighbour_across_a_wall_and_no_cluster_wraps_through_one():
    ring = [(x, 5) for x in np.linspace(0, 10, 20)]
    assert placed(10, ring).measure().values["aligner_wraps_x"] == 1
    assert placed(10, ring, walls="x").measure().values["aligner_wraps_x"] == 0
    assert placed(10, [(0, 5), (10, 5)], walls="x").measure().values["largest_aligner_cluster"] == 1


@pytest.mark.parametrize("walls", WALLS)
@pytest.mark.parametrize(("count", "radius"), [(1, 9), (3, 40), (30, 1), (3000, 0.05), (40, 1e-4)])
def test_the_map_finds_just_the_points_in_discs(count, radius, walls):
    """Half of the points lie on rims, to within a few steps of a stored position."""
    rng, model = np.random.default_rng(count), Model(particles=600, density=2, aspect=3, walls=walls)
    discs = rng.uniform([-30, -30, radius / 2], [60, 40, radius], (count, 3))
    chosen, turn = discs[rng.integers(count, size=400)], rng.uniform(0, 7, 400)
    rims = chosen[:, :2] + (chosen[:, 2:] + rng.normal(0, 2e-8, (400, 1))) * np.c_[np.cos(turn), np.sin(turn)]
    points = np.r_[rims, rng.uniform(0, 30, (400, 2))] % model.sides
    records = encode(Particles(points, np.zeros(800), np.zeros(800, np.uint8)), 0, model.period)
    apart = twin.nearest(decode(records, model.period).position[:, None] - discs[:, :2], model)
    expected = (np.linalg.norm(apart, axis=2) < discs[:, 2]).any(axis=1)
    assert in_a_disc(records, map_of(Geometry(model.sides, walls, discs))).tolist() == expected.tolist()


def test_a_random_start_is_uniform_outside_the_discs():
    system = generated(Model(particles=40_000, density=100, aspect=4, walls="y", obstacles=[(0, 5, 4)]))
    position = particles_of(system).position
    assert depth_in_discs(system) <= 0
    clear = position[(position[:, 0] > 4) & (position[:, 0] < 36)]
    assert stats.binomtest(len(clear), 40_000, 320 / (400 - 16 * np.pi)).pvalue > 1e-3
    assert stats.kstest(clear[:, 1] / 10, "uniform").pvalue > 1e-3


def test_random_discs_are_drawn_anew_for_each_key_after_those_of_the_table():
    model = Model(
        particles=8000, density=2, aspect=4, obstacles=[(1, 1, 2)], obstacle_density=0.1, obstacle_radius=0.5
    )
    one, again, other = (geometry_of(model, key).discs for key in (KEY, KEY, (1, 2)))
    assert one.shape == (401, 3) and one[0].tolist() == [1, 1, 2] and (one[1:, 2] == 0.5).all()
    assert (one == again).all() and (one[1:, :2] != other[1:, :2]).all()
    assert stats.kstest((one[1:, :2] / model.sides).ravel(), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"obstacles": [(5, 5, 8)]}, "leave no room"),
        ({"obstacle_density": 2}, "leave no room"),
        ({"obstacle_density": 0.01, "obstacle_radius": 8}, "leave no room"),
        ({"obstacle_density": 0.001}, "discs per unit area"),
        ({"obstacles": [(5, 5, -1)]}, "radius"),
        ({"aspect": 30}, "each side must be above 2"),
        ({"walls": "z"}, "walls must be one of"),
    ],
    ids=str,
)
def test_impossible_settings_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        generated(Model(particles=100, density=1, **keys))


@pytest.mark.parametrize(
    ("place", "message"), [((0.2, 9.9), "inside an obstacle"), ((5, 10.3), "beyond a wall")]
)
def test_a_start_where_no_particle_may_be_is_refused(place, message):
    with pytest.raises(InputError, match=f"particle 1 of the start is {message}"):
        placed(10, [(5, 5), place], walls="y", obstacles=[(9.9, 9.9, 0.5)])


@pytest.mark.parametrize(
    "keys", [{}, {"aspect": 6, "walls": "y"}, {"aspect": 0.2, "obstacle_density": 0.05}], ids=str
)
def test_images_add_up_the_moves_however_rarely_they_are_read(keys):
    model = Model(particles=60, density=1, **keys, **FAST)
    often, once = generated(model), generated(model)
    unwrapped = position = particles_of(often).position
    for _ in range(300):
        often.advance(1)
        before, position = position, particles_of(often).position
        unwrapped = unwrapped + twin.nearest(position - before, model)
    once.track_images()
    once.advance(300)
    assert position + once.images() * model.sides == pytest.approx(unwrapped, abs=1e-9)
    assert once.images().any()


def test_images_outlast_a_full_log():
    system = placed(3, [(1, 1)], np.arctan2(-0.6, 0.8), **FREE)
    system.track_images(np.array([[5, 7]]))
    system.advance(300_000)
    assert system.images().tolist() == [[80_005, -59_993]]


@pytest.mark.parametrize("keys", [{}, {"aspect": 6, "walls": "xy"}, {"aspect": 0.2}], ids=str)
def test_fields_equal_a_histogram_of_the_particles(keys):
    system = generated(Model(particles=1001, density=2, **keys))
    system.advance(5)
    (count, momentum), (position, angle, _) = system.fields(1.5), particles_of(system)
    edges = [np.linspace(0, side, int(side / 1.5) + 1) for side in system.model.sides]
    assert np.array_equal(count, np.histogramdd(position, edges)[0])
    for axis, part in enumerate((np.cos(angle), np.sin(angle))):
        assert momentum[..., axis] == pytest.approx(
            np.histogramdd(position, edges, weights=part)[0], abs=2e-5
        )
