"""Means over time and replicas of many quantities at once, with errors and the reasons to doubt them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, special

from mpispp_analysis.names import listed
from mpispp_analysis.results import Result, shown

ENOUGH_SAMPLES = 20  # independent ones; a series with fewer cannot show its own autocorrelation time
ENOUGH_RUNS = 6  # their scatter then gives the error, whatever that time is
BLOCKS = 16
FALSE_ALARMS = 0.002  # of the test for a drift, for all quantities together
FEW, DRIFTS = "few independent samples", "still drifts"
REMEDIES = {
    FEW: f"run longer, or run {ENOUGH_RUNS} replicas",
    DRIFTS: "run longer, or drop a longer transient",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurement(Result):
    source: str = shown("measured from")
    runs: int = shown("runs")
    samples: int = shown("samples")


class Means(NamedTuple):
    value: np.ndarray
    error: np.ndarray
    flags: np.ndarray  # empty, FEW or DRIFTS


def means(series: Sequence[np.ndarray], least_error: np.ndarray | float = np.nan) -> Means:
    """Average each column over the rows of all runs' series, which are (samples, quantities).

    The error is √(2 τ Var / n) times Student's factor, with the integrated autocorrelation time τ about the
    mean of all runs (Wolff, Comput. Phys. Commun. 156, 143), so runs that stay apart give a long time. With
    enough runs it is the scatter of their means, if that is larger; alone, a scatter can be small by chance.
    Where the error is flagged, it is at least `least_error`.
    """
    lengths = np.array([len(run) for run in series])
    total = lengths.sum()
    value = np.sum([run.sum(axis=0) for run in series], axis=0) / total
    deviations = [run - value for run in series]
    variance = np.sum([(run**2).sum(axis=0) for run in deviations], axis=0) / total
    constant = variance <= 1e-24 * value**2
    runs = total**2 / (lengths @ lengths)  # fewer than there are, if their lengths differ
    with np.errstate(invalid="ignore", divide="ignore"):
        independent = np.where(constant, total, total / (2 * _integrated_time(deviations)))
        independent = np.maximum(independent, runs)
        if runs >= 0.9 * ENOUGH_RUNS:
            squares = np.sum([run.sum(axis=0) ** 2 for run in deviations], axis=0) / total**2
            scatter = squares * runs / (runs - 1)
            error, freedom = np.sqrt(np.fmax(scatter, variance / independent)), np.full(len(value), runs - 1)
            few = np.zeros(len(value), bool)
        else:
            # The estimated mean hides about as many independent samples as τ's window holds.
            freedom = np.maximum(independent - 3, np.minimum(independent, 2) - 1)
            error, few = np.sqrt(variance / freedom), independent < ENOUGH_SAMPLES
        error = error * special.stdtrit(np.maximum(freedom, 1), special.ndtr(1))
    flags = np.where(_drifts(deviations) & ~constant, DRIFTS, np.where(few, FEW, ""))
    return Means(value, np.where(few, np.fmax(error, least_error), error), flags)


def _integrated_time(deviations: Sequence[np.ndarray]) -> np.ndarray:
    """Sound waves swing correlations below zero, which ends their sum early. Means of blocks are calm."""
    length = max(1, min(map(len, deviations)) // BLOCKS)
    blocks = [run[len(run) % length :].reshape(-1, length, run.shape[1]).mean(axis=1) for run in deviations]
    ratio = (np.concatenate(blocks) ** 2).mean(axis=0) / (np.concatenate(deviations) ** 2).mean(axis=0)
    return np.fmax(_initial_sequence(deviations), _initial_sequence(blocks) * length * ratio)


def _initial_sequence(deviations: Sequence[np.ndarray]) -> np.ndarray:
    """τ = ½ + Σ ρ(t) in samples, summed for as long as pairs of lags stay positive and fall (Geyer)."""
    longest = max(map(len, deviations))
    padded = fft.next_fast_len(2 * longest, real=True)
    power = sum(abs(fft.rfft(run, padded, axis=0)) ** 2 for run in deviations)
    covariance = fft.irfft(power, padded, axis=0)[: longest + longest % 2]
    pairs = np.minimum.accumulate(covariance[::2] + covariance[1::2]).clip(0)
    return np.maximum(pairs.sum(axis=0) / covariance[0] - 0.5, 0.5)


def _drifts(deviations: Sequence[np.ndarray]) -> np.ndarray:
    """Whether the runs share a change between their halves. In few runs, a drift lengthens τ instead."""
    halves = [np.array_split(run, 2) for run in deviations if len(run) > 1]
    if len(halves) < 3:
        return np.zeros(deviations[0].shape[1], bool)
    changes = np.array([late.mean(axis=0) - early.mean(axis=0) for early, late in halves])
    limit = -special.stdtrit(len(halves) - 1, FALSE_ALARMS / 2 / changes.shape[1])
    return abs(changes.mean(axis=0)) > limit * changes.std(axis=0, ddof=1) / np.sqrt(len(halves))


def doubts(table: pd.DataFrame, place: str) -> tuple[str, ...]:
    """A warning for each flag in the table, which says at what values of the column `place` it stands."""
    found = []
    for flag, remedy in REMEDIES.items():
        if len(places := table.loc[table["flags"] == flag, place]):
            span = " to ".join(listed([float(f"{end:.3g}")]) for end in sorted({places.min(), places.max()}))
            found.append(
                f"{flag} in {len(places)} of {len(table)} rows ({place} {span}), "
                f"whose errors may be too small; {remedy}"
            )
    return tuple(found)
