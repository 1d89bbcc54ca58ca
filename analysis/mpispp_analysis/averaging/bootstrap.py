"""The bootstrap over independent units: replicas, or long blocks of them."""

from functools import cache

import numpy as np
from scipy import special

RESAMPLES = 500
MOST_UNITS = 128  # more would refine only the error of the error


def merged(units: np.ndarray, most: int) -> np.ndarray:
    """Add neighbouring rows until there are at most `most`."""
    return np.add.reduceat(units, np.linspace(0, len(units), min(most, len(units)), False, dtype=int))


def resampled_totals(units: np.ndarray) -> np.ndarray:
    """Sum the rows of `units`. Row 0 of the result takes each once; the others draw with replacement."""
    return _multiplicities(len(units)) @ units


@cache
def _multiplicities(units: int) -> np.ndarray:
    draws = np.random.default_rng(units).multinomial(units, np.full(units, 1 / units), RESAMPLES)
    return np.vstack([np.ones(units), draws])


def widening(units: int) -> float:
    """What turns the bootstrap's standard deviation into a 68% interval: Bessel's and Student's factors."""
    if units < 2:
        return np.nan
    return float(np.sqrt(units / (units - 1)) * special.stdtrit(units - 1, special.ndtr(1)))


def block_shortfall(samples: np.ndarray, blocks: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The factor by which errors from blocks are too small, as neighbouring blocks still correlate.

    It is exact for an exponential autocorrelation whose integrated `time` is given, in samples.
    """
    decay = (2 * time - 1).clip(0) / (2 * time + 1)

    def inefficiency(length: np.ndarray) -> np.ndarray:
        return 1 - decay**2 - 2 * decay * (1 - decay**length) / length

    return np.sqrt(inefficiency(samples) / inefficiency(samples / blocks))
