"""The twin of rule files, against moves worked out by hand and against the twin of the built-in rule."""

import numpy as np
import pytest

from mpispp.geometry import Geometry
from mpispp.model import Model
from mpispp.rules.shipped import switching
from mpispp.rules.twin import Swarm, Twin, threefry
from tests import twin
from tests.systems import KEY, wrapped


def test_its_generator_gives_a_published_vector():
    words = threefry((0x13198A2E, 0x03707344), np.array([0x243F6A88]), 0x85A308D3)
    assert [word[0] for word in words] == [0xC4923A9C, 0x483DF7A0]


def test_switching_takes_the_step_of_the_built_in_rule():
    keys = {"particles": 200, "density": 2, "noise": 0, "threshold": 0.5}
    model, generator = Model(**keys), np.random.default_rng(0)
    particles = generator.uniform(0, 10, (200, 2)), generator.uniform(-3, 3, 200), generator.random(200) < 0.5
    position, angle, state = twin.step(model, particles, KEY, 0)[:3]

    parameters = Model(rule="switching", **keys).parameters
    ours = Twin(switching.pair, switching.step, parameters, model.geometry, KEY)
    found = ours.advance(Swarm(particles[0] @ [1, 1j], *particles[1:]), 0)
    assert (found.state == state).all() and wrapped(found.angle - angle, 2 * np.pi).max() < 1e-9
    assert found.position == pytest.approx(position @ [1, 1j])


def test_its_arrays_act_as_single_numbers():
    def step(me, near, random):
        first = second = me.id
        first += 0.5
        return {"angle": (first - second) * (me.id + 2) ** -1 * np.exp(me.state)}

    ours = Twin(None, step, {}, Geometry((10, 10)), KEY)
    found = ours.advance(Swarm(np.array([1j, 5j]), np.zeros(2), np.array([True, False])), 0)
    assert found.angle == pytest.approx([np.e / 4, 1 / 6], rel=1e-12)


@pytest.mark.parametrize(
    ("walls", "start", "heading", "end", "turned"),
    [
        ("none", 9.9 + 0.2j, 0.6 - 0.8j, 0.5 + 9.4j, 0.6 - 0.8j),
        ("x", 9.9 + 0.2j, 0.6 - 0.8j, 9.5 + 9.4j, -0.6 - 0.8j),
        ("xy", 9.9 + 0.2j, 0.6 - 0.8j, 9.5 + 0.6j, -0.6 + 0.8j),
        ("none", 8.7 + 5j, 0.8 + 0.6j, 8.7 + 5j, -0.8 + 0.6j),  # the disc, through the periodic edge
    ],
)
def test_walls_and_discs(walls, start, heading, end, turned):
    geometry = Geometry((10, 10), walls, np.array([[0.0, 5, 1]]))
    ours = Twin(None, lambda me, near, random: {"move": me.heading}, {}, geometry, KEY)
    found = ours.advance(Swarm(np.array([start]), np.angle([heading]), np.array([True])), 0)
    assert [found.position[0], np.exp(1j * found.angle[0])] == pytest.approx([end, turned])
