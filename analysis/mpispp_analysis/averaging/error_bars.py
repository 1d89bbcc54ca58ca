"""A point's averages with errors that allow for correlations, for their slow tail, and for rare events."""

from collections.abc import Sequence

import numpy as np

from mpispp_analysis.averaging.bootstrap import block_shortfall
from mpispp_analysis.averaging.moments import DERIVED, Moments, moments
from mpispp_analysis.averaging.samples import Steady, bridged
from mpispp_analysis.averaging.timeseries import autocorrelation_times
from mpispp_analysis.names import BUILT_IN, KINDS

BLOCK_LENGTH = 8  # in autocorrelation times
# The fewest and the most blocks of a point. Density relaxes by diffusion, which leaves correlations with a
# tail too faint to show in their time. Only few, long blocks catch it, and whole replicas are best; but so
# few may agree by chance, which many short ones do not. The larger error counts.
LONG_BLOCKS, SHORT_BLOCKS = (4, 10), (16, 64)


def times_of(steady: Steady) -> np.ndarray:
    """Each observable's autocorrelation time. All feel the slowest of the system's, however faintly."""
    times = np.zeros(len(steady.names))
    rows = steady.checked
    series = [bridged(values[rows]) for values in steady.series]
    times[rows] = autocorrelation_times(series, steady.intervals, apart=steady.disordered)
    return np.maximum(times, times[[name in BUILT_IN for name in steady.names]].max())


def estimates(steady: Steady, times: np.ndarray, particles: int, periodic: Sequence[bool]) -> Moments:
    """`times` has each observable's autocorrelation time, and `periodic` is for x and y."""
    long, short = (
        _from_blocks(steady, times, particles, periodic, *limits) for limits in (LONG_BLOCKS, SHORT_BLOCKS)
    )
    independent = steady.independent(times)
    # A mean that rests on few rare events has a lopsided interval; this factor covers its long side.
    rarity = np.sqrt(1 + 4 * np.minimum(steady.skewness**2 / independent, 1))
    leading = DERIVED | {kind.wrapping: kind.wraps[0 if periodic[0] else 1] for kind in KINDS.values()}
    rarity = np.append(rarity, rarity[[steady.names.index(name) for name in leading.values()]])
    errors = np.maximum(long.errors, short.errors)
    for row in np.flatnonzero(steady.counts.sum(axis=1) < steady.lengths.sum()):  # may fill too few blocks
        values = np.concatenate([run[row][np.isfinite(run[row])] for run in steady.series])
        if len(values) > 1:
            errors[row] = max(errors[row], values.std(ddof=1) / independent[row] ** 0.5)
    return long._replace(errors=errors * rarity)


def _from_blocks(
    steady: Steady, times: np.ndarray, particles: int, periodic: Sequence[bool], fewest: int, most: int
) -> Moments:
    lengths, runs = steady.lengths, len(steady.series)
    worth = steady.worth(times[:1])[0]  # the time of the built-in observables
    blocks = np.maximum(lengths * worth * 2 // BLOCK_LENGTH, -(-fewest // runs))
    blocks = np.minimum(blocks, np.minimum(lengths, -(-most // runs))).astype(int)
    if steady.disordered and runs > 1:  # only whole replicas differ in their obstacles
        blocks[:] = 1
    found = moments(steady.series, steady.names, blocks, worth / worth.max(), particles, periodic)
    every = np.append(times, np.full(len(DERIVED), times[0]))[:, None] / steady.spacings
    shortfall = np.average(block_shortfall(lengths, blocks, every), axis=1, weights=lengths * worth)
    return found._replace(errors=found.errors * shortfall)
