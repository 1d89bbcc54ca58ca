"""Means, and what follows from several of them, with errors from one set of resampled blocks."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from mpispp_analysis.averaging.bootstrap import MOST_UNITS, merged, resampled_totals, widening
from mpispp_analysis.names import KINDS, RATES, SLOW_OBSERVABLES

POLARIZATION = SLOW_OBSERVABLES.index("polarization")
DERIVED = {  # each with the observable whose fluctuations dominate its error
    **{rate: switches for rate, (switches, _) in RATES.items()},
    **{kind.susceptibility: kind.largest for kind in KINDS.values()},
    **{kind.wrapping: kind.wraps[0] for kind in KINDS.values()},
    "binder": "polarization",
    "polarization_susceptibility": "polarization",
}


class Moments(NamedTuple):
    """`values` and `errors` hold the observables and then `DERIVED`. `correlations` has one number for
    each kind of particle: that between the errors of its largest cluster and of its χ."""

    values: np.ndarray
    errors: np.ndarray
    correlations: np.ndarray


def moments(
    series: Sequence[np.ndarray],
    names: Sequence[str],
    blocks: np.ndarray,
    weights: np.ndarray,
    particles: int,
    periodic: Sequence[bool],
) -> Moments:
    """Cut each run into its number of `blocks`, and resample them. `names` begin with the slow ones."""
    origin = np.nan_to_num(series[0][:, -1:], posinf=0, neginf=0)  # keeps constants exact
    sums = [
        weight * _block_sums(values, origin, count)
        for values, count, weight in zip(series, blocks, weights, strict=True)
    ]
    units = merged(np.concatenate(sums), MOST_UNITS)
    counts, totals, squares, powers = np.split(
        resampled_totals(units).T, np.cumsum([len(names), len(names), len(SLOW_OBSERVABLES)])
    )
    slow = slice(len(SLOW_OBSERVABLES))
    with np.errstate(invalid="ignore", divide="ignore"):
        shifts = totals / counts
        # Measuring from the sample's own mean hides the variance of that mean, so it is put back.
        hidden = shifts[slow, 1:].var(axis=1, keepdims=True) * len(units) / np.float64(len(units) - 1)
        variances = (squares / counts[slow] - shifts[slow] ** 2 + np.nan_to_num(hidden, posinf=0)).clip(0)
        if sum(values.shape[1] for values in series) < 2:
            variances *= np.nan
        means = dict(zip(names, shifts + origin, strict=True))
        derived = _derived(means, variances, powers / counts[POLARIZATION], particles, periodic)
        draws = np.array([*means.values(), *(derived[name] for name in DERIVED)])
        deviations, spread = _scatter(draws)
        chi = [len(names) + list(DERIVED).index(kind.susceptibility) for kind in KINDS.values()]
        kinds = slice(len(KINDS))
        correlations = (deviations[kinds] * deviations[chi]).mean(axis=1) / (spread[kinds] * spread[chi])
    return Moments(draws[:, 0], spread * widening(len(units)), correlations)


def _block_sums(values: np.ndarray, origin: np.ndarray, blocks: int) -> np.ndarray:
    """A row for each block: each observable's count, its sum, the slow ones' squares, and Φ² and Φ⁴."""
    present = np.isfinite(values)
    shifted = np.where(present, values - origin, 0)
    powers = np.where(present[POLARIZATION], values[POLARIZATION], 0) ** np.array([[2], [4]])
    return merged(np.concatenate([present, shifted, shifted[: len(SLOW_OBSERVABLES)] ** 2, powers]).T, blocks)


def _derived(
    means: dict[str, np.ndarray],
    variances: np.ndarray,
    powers: np.ndarray,
    particles: int,
    periodic: Sequence[bool],
) -> dict[str, np.ndarray]:
    derived = {rate: means[switches] / means[steps] for rate, (switches, steps) in RATES.items()}
    for kind, variance in zip(KINDS.values(), variances, strict=False):
        derived[kind.susceptibility] = np.sqrt(variance)
        wraps = [means[name] for name in compress(kind.wraps, periodic)]
        derived[kind.wrapping] = np.mean(wraps, axis=0) if wraps else np.full_like(variance, np.nan)
    derived["binder"] = 1 - powers[1] / (3 * powers[0] ** 2)
    derived["polarization_susceptibility"] = particles * variances[POLARIZATION]
    return derived


def _scatter(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each resample's deviation from their mean, zero where it has no value; and their root mean square."""
    deviations = draws[:, 1:] - draws[:, :1]
    valid = np.isfinite(deviations)
    deviations = np.where(valid, deviations, 0)
    deviations -= valid * (deviations.sum(axis=1) / valid.sum(axis=1))[:, None]
    return deviations, np.sqrt((deviations**2).sum(axis=1) / valid.sum(axis=1))
