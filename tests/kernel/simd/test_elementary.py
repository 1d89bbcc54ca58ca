"""Each elementary function against numpy's float64, at the accuracy that its docstring states."""

import numba
import numpy as np
import pytest
from scipy import stats

from mpispp.kernel.simd import elementary
from mpispp.kernel.simd.lanes import float_bits, from_bits
from mpispp.kernel.simd.memory import load, pointer, store
from mpispp.kernel.simd.target import BLOCK

LEAST = 2.0**-149
EDGES = [0, LEAST, 1e-40, 2.0**-126, 1e-9, 0.5, 1, 2, 2.5, 3, 88.7, 88.8, 104, 2**23 + 1, 2**24, 3e38, np.inf]
SPECIAL = np.array([*EDGES, *(-np.array(EDGES)), np.nan], np.float32)
NAMES = ("exp", "log", "tanh", "power", "normal")


@numba.njit
def evaluate(first, second, results):
    for at in range(0, len(first), BLOCK):
        a, b = load(pointer(first), at), load(pointer(second), at)
        x, y = from_bits(a), from_bits(b)
        store(pointer(results[0]), at, float_bits(elementary.exp(x)))
        store(pointer(results[1]), at, float_bits(elementary.log(x)))
        store(pointer(results[2]), at, float_bits(elementary.tanh(x)))
        store(pointer(results[3]), at, float_bits(elementary.power(x, y)))
        store(pointer(results[4]), at, float_bits(elementary.normal(a, b)))


def computed(name, x, y=None):
    padded = np.zeros((2, -(-len(x) // BLOCK) * BLOCK), np.float32)
    padded[:, : len(x)] = x, x if y is None else y
    results = np.empty((len(NAMES), padded.shape[1]), np.float32)
    evaluate(*padded.view(np.int32), results.view(np.int32))
    return results[NAMES.index(name), : len(x)]


def assert_accurate(name, arguments, error):
    found = computed(name, *arguments)
    with np.errstate(all="ignore"):
        exact = getattr(np, name)(*(values.astype(float) for values in arguments))
        rounded = exact.astype(np.float32)
        close = (np.abs(found - exact) <= error * np.abs(exact) + LEAST) & np.isfinite(exact)
    right = close | (found == rounded) | (np.isnan(found) & np.isnan(exact))
    assert right.all(), [values[~right][:5] for values in (*arguments, found, exact)]


@pytest.mark.parametrize(("name", "error"), [("exp", 1.2e-7), ("log", 1.2e-7), ("tanh", 2.4e-7)])
def test_accuracy_over_all_floats(name, error):
    spread = np.arange(0, 2**32, 2039).astype(np.uint32).view(np.float32)
    dense = np.linspace(-4, 4, 500_001, dtype=np.float32)
    assert_accurate(name, [np.concatenate([spread, dense, SPECIAL])], error)


def test_accuracy_of_powers():
    generator = np.random.default_rng(0)
    x = np.exp(generator.normal(0, 2, 400_000)) * generator.choice([-1, 1, 1], 400_000)
    y = np.concatenate([generator.normal(0, 2, 300_000), generator.integers(-6, 7, 100_000)])
    x, y = (
        np.append(a, b).astype(np.float32) for a, b in zip((x, y), np.meshgrid(SPECIAL, SPECIAL), strict=True)
    )
    with np.errstate(all="ignore"):
        size = np.nan_to_num(np.abs(y * np.log(np.abs(x).astype(float))), posinf=0)
    assert_accurate("power", [x, y], 1.8e-7 * (1 + np.minimum(size, 104)))


def test_the_values_that_a_rule_may_compare_with_are_exact():
    assert computed("exp", np.float32([0])) == 1
    assert computed("log", np.float32([1])) == 0
    assert computed("tanh", np.float32([-20, 0, 20])).tolist() == [-1, 0, 1]
    assert np.abs(computed("tanh", np.linspace(-12, 12, 100_000, dtype=np.float32))).max() == 1


def test_normal_numbers():
    a, b = np.random.default_rng(0).integers(0, 2**32, (2, 1_000_000), np.uint32)
    a[:4], b[:4] = [0, 0, 2**32 - 1, 2**32 - 200], [0, 2**31, 0, 0]
    found = computed("normal", a.view(np.float32), b.view(np.float32)).astype(float)
    uniform = ((a >> 1).astype(np.float32) + np.float32(0.5)).astype(float) / 2**31
    assert np.abs(found - np.sqrt(-2 * np.log(uniform)) * np.cos(b * (2 * np.pi / 2**32))).max() < 2e-6
    assert found[:2] == pytest.approx([6.66, -6.66], abs=0.01)
    assert stats.kstest(found, "norm").pvalue > 0.01
