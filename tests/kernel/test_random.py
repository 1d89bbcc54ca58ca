import numpy as np
import pytest

from mpispp.identity import Start, noise_key
from mpispp.kernel.random import draw
from mpispp.model import Model
from tests import twin

# The known answers for Threefry-2x32-20 published with Random123: counter, key, result.
VECTORS = [
    ((0, 0), (0, 0), (0x6B200159, 0x99BA4EFE)),
    ((0xFFFFFFFF, 0xFFFFFFFF), (0xFFFFFFFF, 0xFFFFFFFF), (0x1CB996FC, 0xBB002BE7)),
    ((0x243F6A88, 0x85A308D3), (0x13198A2E, 0x03707344), (0xC4923A9C, 0x483DF7A0)),
]


@pytest.mark.parametrize(("counter", "key", "result"), VECTORS)
def test_published_vectors(counter, key, result):
    assert tuple(draw(key, np.array([counter[0]]), counter[1])[:, 0]) == result
    assert tuple(word[0] for word in twin.threefry(key, *counter)) == result


def test_neighbouring_seeds_replicas_ids_and_steps_are_uncorrelated():
    model, count, lags = Model(particles=100, density=1), 20_000, range(4)
    streams = [
        draw(noise_key(model, Start("random"), seed, replica), np.arange(count) + shift, step)[0]
        for seed in lags
        for replica in lags
        for shift in lags
        for step in lags
    ]
    correlations = np.corrcoef(streams)[np.triu_indices(len(streams), 1)] * np.sqrt(count)
    assert np.abs(correlations).max() < 5.5
    assert correlations.std() == pytest.approx(1, abs=0.05)
