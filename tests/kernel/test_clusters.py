import json
import subprocess
import sys

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp.kernel.cluster_merge import size_bin
from mpispp.model import MAX_PARTICLES, Model
from mpispp.observables import size_edges
from tests.systems import all_records, assert_sample_matches_twin, generated, particles_of, placed


@pytest.mark.parametrize("density", [0.01, 0.5, 1.4, 1.6, 10])
def test_clusters_match_the_twin(density):
    system = generated(Model(particles=600, density=density, threshold=0.7))
    for steps in (0, 1, 1000):
        system.advance(steps)
        assert_sample_matches_twin(system)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(box=st.floats(2.000001, 12), density=st.floats(0.3, 4), seed=st.integers(0, 2**32))
def test_clusters_in_small_boxes_match_the_twin(box, density, seed):
    rng, count = np.random.default_rng(seed), int(density * box**2)
    assert_sample_matches_twin(placed(box, rng.uniform(0, box, (count, 2)), state=rng.random(count) < 0.3))


def test_clusters_of_a_crowd_match_the_twin():
    """Its rows have more links than can be noted at once."""
    rng = np.random.default_rng(0)
    position = rng.uniform(-1, 1, (1800, 2)) * [1.5, 0.7]
    assert_sample_matches_twin(placed(12, position, state=rng.random(1800) < 0.004))


@pytest.mark.parametrize(
    ("direction", "length", "wraps"),
    [
        ((1, 0), 1, [1, 0]),
        ((0, 1), 1, [0, 1]),
        ((1, 1), 1, [1, 1]),
        ((1, -2), 1, [1, 1]),
        ((1, 1), 0.9, [0, 0]),
    ],
)
def test_a_chain_wraps_only_if_it_closes(direction, length, wraps):
    chain = np.linspace(0.5, 0.5 + length, 100)[:, None] * np.array(direction) * 20 + 0.3
    values = assert_sample_matches_twin(placed(20, chain, state=0))
    assert [values["nonaligner_wraps_x"], values["nonaligner_wraps_y"]] == wraps


FREUD = """
import json, sys, freud
box, points = json.load(sys.stdin)
found = freud.cluster.Cluster().compute((freud.box.Box.square(box), points), neighbors={"r_max": 1.0})
lowest = [int(min(members)) for members in found.cluster_keys]
print([lowest[cluster] for cluster in found.cluster_idx])
"""


def test_clusters_agree_with_freud():
    """In a process of its own, because freud warns at exit of any objects that numba's frames keep alive."""
    system = generated(Model(particles=4000, density=1.4), start="nonaligners")
    box = system.model.box
    points = np.pad(particles_of(system).position - box / 2, [(0, 0), (0, 1)])
    answer = subprocess.check_output(
        [sys.executable, "-c", FREUD], input=json.dumps([box, points.tolist()]), text=True
    )
    assert all_records(system)[:, 3].tolist() == json.loads(answer)


def test_size_bins_follow_their_edges_up_to_the_largest_system():
    edges = size_edges(MAX_PARTICLES)
    assert edges[:18].tolist() == [*range(1, 17), 18, 20] and edges[-2] <= MAX_PARTICLES < edges[-1]
    bin_of = numba.njit(lambda size: size_bin(size))
    for index in range(len(edges) - 1):
        assert bin_of(edges[index]) == bin_of(edges[index + 1] - 1) == index
