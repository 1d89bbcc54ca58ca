"""Transients and autocorrelation times. Arrays of series are (observables, samples)."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import fft

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import SLOW_OBSERVABLES
from mpispp_analysis.reading.runs import Series


def slow_part(run: Series, first: int = 0) -> np.ndarray:
    """The observables that decide whether a run is steady, from sample `first` on."""
    return np.array([run[name][first:] for name in SLOW_OBSERVABLES], dtype=float)


def interval(run: Series) -> int:
    """Steps between samples, or 0 if there is one sample."""
    return int(run["step"][1]) if len(run["step"]) > 1 else 0


def first_steady_samples(runs: Sequence[Series], transient: int | None) -> list[int]:
    """Where the steady state begins in each run of one point: at step `transient`, if that is given.

    A run loses the longer of its own transient and that of the replicas' mean, in which a slow
    approach stands out from the noise.
    """
    if transient is not None:
        if transient < 0:
            raise AnalysisError(f"the transient must be 0 or more steps, not {transient}")
        return [int(np.searchsorted(run["step"].astype(np.int64), transient)) for run in runs]
    alike = defaultdict(list)
    for run in runs:
        alike[len(run["step"]), interval(run)].append(run)
    own = [_transient(slow_part(run)) * interval(run) for run in runs]
    shared = max(
        _transient(np.asarray(sum(map(slow_part, group)))) * spacing for (_, spacing), group in alike.items()
    )
    return [
        math.ceil(max(steps, shared) / interval(run)) if interval(run) else int(shared > 0)
        for run, steps in zip(runs, own, strict=True)
    ]


def _transient(series: np.ndarray) -> int:
    """Samples to drop: twice the cut that minimises the naive standard error of the rest (MSER).

    That cut comes where the approach sinks into the noise; doubling it removes what is left. The start
    itself always goes, and half of the run always stays.
    """
    length = series.shape[1]
    backwards = series[:, ::-1] - series[:, -1:]
    kept = np.arange(1, length + 1)
    squares = np.cumsum(backwards**2, axis=1) - np.cumsum(backwards, axis=1) ** 2 / kept
    cut = (squares / kept**2)[:, ::-1][:, : length // 2 + 1].argmin(axis=1).max()
    return min(max(1, 2 * int(cut)), length // 2)


def autocorrelation_times(runs: Sequence[Series], firsts: Sequence[int]) -> np.ndarray:
    """The integrated time τ = ½ + Σ ρ(t) of each slow observable, in steps.

    Fluctuations are taken about the mean of all replicas, so replicas that stay apart give a long time.
    """
    steady = [(run, first) for run, first in zip(runs, firsts, strict=True)]
    samples = sum(len(run["step"]) - first for run, first in steady)
    mean = np.sum([slow_part(*item).sum(axis=1) for item in steady], axis=0) / samples
    times = np.zeros(len(SLOW_OBSERVABLES))
    for spacing in {interval(run) for run in runs} - {0}:
        group = [(run, first) for run, first in steady if interval(run) == spacing]
        longest = max(len(run["step"]) - first for run, first in group)
        padded = fft.next_fast_len(2 * longest, real=True)
        power = sum(abs(fft.rfft(slow_part(*item) - mean[:, None], padded)) ** 2 for item in group)
        covariance = fft.irfft(power, padded)[:, : longest + longest % 2]
        constant = covariance[:, 0] <= 1e-20 * samples * mean**2
        times = np.maximum(times, spacing * np.where(constant, 0.5, _initial_sequence(covariance)))
    return times


def _initial_sequence(covariance: np.ndarray) -> np.ndarray:
    """Geyer's estimate: sum neighbouring pairs of lags for as long as they stay positive and fall."""
    pairs = np.minimum.accumulate(covariance[:, ::2] + covariance[:, 1::2], axis=1)
    variance = np.maximum(covariance[:, 0], np.finfo(float).tiny)
    return np.maximum(pairs.clip(0).sum(axis=1) / variance - 0.5, 0.5)
