"""Transients and autocorrelation times. Arrays of series are (observables, samples)."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import fft

from mpispp_analysis.averaging.samples import bridged, interval, stacked, watched
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.reading.runs import Series


def first_steady_samples(runs: Sequence[Series], transient: int | None) -> list[int]:
    """Where the steady state begins in each run of one point: at step `transient`, if that is given.

    A run loses the longer of its own transient and that of the replicas' mean, in which a slow
    approach stands out from the noise.
    """
    if transient is not None:
        if transient < 0:
            raise AnalysisError(f"the transient must be 0 or more steps, not {transient}")
        return [int(np.searchsorted(run["step"].astype(np.int64), transient)) for run in runs]
    names = watched(runs)
    own = []
    sums: dict[tuple[int, int], np.ndarray] = defaultdict(lambda: np.zeros(1))
    for run in runs:
        series, kind = bridged(stacked(run, names)), (len(run["step"]), interval(run))
        own.append(_transient(series) * interval(run))
        sums[kind] = sums[kind] + series
    shared = max(_transient(series) * spacing for (_, spacing), series in sums.items())
    return [
        math.ceil(max(steps, shared) / interval(run)) if interval(run) else int(shared > 0)
        for run, steps in zip(runs, own, strict=True)
    ]


def _transient(series: np.ndarray) -> int:
    """Samples to drop: twice the cut that minimises the naive standard error of the rest (MSER).

    That cut comes where the approach sinks into the noise; doubling it removes what is left. Most of
    what is cut must be unusual, or a rare event of the steady state would pass for a transient. The start
    itself always goes, and half of the run always stays.
    """
    length = series.shape[1]
    backwards = series[:, ::-1] - series[:, -1:]
    kept = np.arange(1, length + 1)
    squares = np.cumsum(backwards**2, axis=1) - np.cumsum(backwards, axis=1) ** 2 / kept
    early, late = series[:, : length // 2], series[:, length // 2 :]
    unusual = abs(early - late.mean(axis=1, keepdims=True)) > late.std(axis=1, keepdims=True)
    errors = (squares / kept**2)[:, ::-1][:, : length // 2 + 1]
    errors[:, 1:][2 * unusual.cumsum(axis=1) < kept[: length // 2]] = np.inf
    cut = errors.argmin(axis=1).max()
    return min(max(1, 2 * int(cut)), length // 2)


def autocorrelation_times(
    series: Sequence[np.ndarray], intervals: Sequence[int], *, apart: bool = False
) -> np.ndarray:
    """The integrated time τ = ½ + Σ ρ(t) of each observable, in steps, from the steady part of each run.

    Fluctuations are taken about the mean of all replicas, so replicas that stay apart give a long time;
    about each one's own mean if they are meant to be `apart`.
    """
    samples = sum(each.shape[1] for each in series)
    mean = np.sum([each.sum(axis=1, keepdims=True) for each in series], axis=0) / samples
    times = np.zeros(len(mean))
    for spacing in set(intervals) - {0}:
        group = [each for each, own in zip(series, intervals, strict=True) if own == spacing]
        longest = max(each.shape[1] for each in group)
        padded = fft.next_fast_len(2 * longest, real=True)
        centred = (each - (each.mean(axis=1, keepdims=True) if apart else mean) for each in group)
        power = sum(abs(fft.rfft(each, padded)) ** 2 for each in centred)
        covariance = fft.irfft(power, padded)[:, : longest + longest % 2]
        constant = covariance[:, 0] <= 1e-20 * samples * mean[:, 0] ** 2
        times = np.maximum(times, spacing * np.where(constant, 0.5, _initial_sequence(covariance)))
    return times


def _initial_sequence(covariance: np.ndarray) -> np.ndarray:
    """Geyer's estimate: sum neighbouring pairs of lags for as long as they stay positive and fall."""
    pairs = np.minimum.accumulate(covariance[:, ::2] + covariance[:, 1::2], axis=1)
    variance = np.maximum(covariance[:, 0], np.finfo(float).tiny)
    return np.maximum(pairs.clip(0).sum(axis=1) / variance - 0.5, 0.5)
