import numba
import numpy as np
import pytest

from mpispp.kernel.simd.functions import MAX_RADIANS, RADIAN, arctan2, cos_sin, of_radians
from mpispp.kernel.simd.lanes import float_bits, from_bits
from mpispp.kernel.simd.memory import load, pointer, store
from mpispp.kernel.simd.target import BLOCK


@numba.njit
def _apply(x, y, results):
    for at in range(0, len(x), BLOCK):
        a, b = from_bits(load(pointer(x), at)), from_bits(load(pointer(y), at))
        store(pointer(results[0]), at, float_bits(cos_sin(a)[0]))
        store(pointer(results[1]), at, float_bits(cos_sin(a)[1]))
        store(pointer(results[2]), at, float_bits(arctan2(b, a)))
        store(pointer(results[3]), at, of_radians(a))


def applied(x, y=1):
    """x and y as float32, then cos x, sin x, arctan2(y, x), and x as a stored angle."""
    x, y = (np.repeat(part, BLOCK).astype(np.float32) for part in np.broadcast_arrays(x, y))
    results = np.empty((4, len(x)), np.int32)
    _apply(x.view(np.int32), y.view(np.int32), results)
    return x.astype(float), y.astype(float), *results[:3].view(np.float32), results[3] / RADIAN


@pytest.mark.parametrize("size", [1e-20, 1e-3, 4, 1e3, MAX_RADIANS])
def test_accuracy(size):
    rng = np.random.default_rng(0)
    x, y, cos, sin, angle, stored = applied(*rng.uniform(-size, size, (2, 20_000)))
    assert abs(cos - np.cos(x)).max() < 2e-7 and abs(sin - np.sin(x)).max() < 2e-7 * min(size, 1)
    assert abs(angle - np.arctan2(y, x)).max() < 4e-7
    assert abs(np.exp(1j * stored) - np.exp(1j * x)).max() < 4e-7


def test_zeros_and_values_without_a_result():
    special = [0.0, -0.0, 1, -1, np.nan]
    x, y, _, _, angle, _ = applied(np.repeat(special, 5), np.tile(special, 5))
    assert angle == pytest.approx(np.arctan2(y, x), abs=4e-7, nan_ok=True)
    assert np.isnan(applied([np.nan, np.inf, -2 * MAX_RADIANS])[2:4]).all()
