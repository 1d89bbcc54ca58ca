"""Random numbers as a pure function of a key and a counter.

This is Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw, SC11). A particle's noise takes its id
and the step as the counter, so it is the same whichever rank draws it, and a checkpoint needs no state.
"""

import numpy as np

from mpispp.kernel.jit import compiled, inlined
from mpispp.kernel.simd.lanes import Ints
from mpispp.kernel.simd.memory import load, pointer, store
from mpispp.kernel.simd.target import BLOCK

NoiseKey = tuple[int, int]


@inlined
def _four_rounds(a: Ints, b: Ints, rotations: tuple[int, ...]) -> tuple[Ints, Ints]:
    for bits in rotations:
        a += b
        b = ((b << bits) | (b >> (32 - bits))) ^ a
    return a, b


@inlined
def threefry(key: NoiseKey, a: Ints, counter: int) -> tuple[Ints, Ints]:
    """Two random words for the words (a, counter)."""
    odd, even = (13, 15, 26, 6), (17, 29, 16, 24)
    k0, k1 = key
    k2 = k0 ^ k1 ^ 0x1BD11BDA
    a, b = _four_rounds(a + k0, (a & 0) + (counter + k1), odd)
    a, b = _four_rounds(a + k1, b + (k2 + 1), even)
    a, b = _four_rounds(a + k2, b + (k0 + 2), odd)
    a, b = _four_rounds(a + k0, b + (k1 + 3), even)
    a, b = _four_rounds(a + k1, b + (k2 + 4), odd)
    return a + k2, b + (k0 + 5)


@compiled
def _encipher(key: NoiseKey, counter: int, words: np.ndarray) -> None:
    first, second = pointer(words[0]), pointer(words[1])
    for at in range(0, words.shape[1], BLOCK):
        a, b = threefry(key, load(first, at), counter)
        store(first, at, a)
        store(second, at, b)


def draw(key: NoiseKey, ids: np.ndarray, counter: int) -> np.ndarray:
    """Two random words for each id: uint32 of shape (2, ids)."""
    words = np.zeros((2, -(-len(ids) // BLOCK) * BLOCK), np.uint32)
    words[0, : len(ids)] = ids
    _encipher(key, counter, words.view(np.int32))
    return words[:, : len(ids)]
