"""Whether the averages of a point can be trusted, and how much longer it should run."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from mpispp_analysis.averaging.samples import Steady, bridged
from mpispp_analysis.names import SLOW_OBSERVABLES, listed
from mpispp_analysis.reading.points import describe, varying

ENOUGH_SAMPLES = 50  # independent ones: χ is then known to a tenth
PLENTY = 1000  # beyond this, what is rarer still only widens the error
# All replicas share what is left of their start, so more than this many do not make up for short runs.
MOST_REPLICAS = 10
MARGIN = 1.25  # on the length that a run is advised, since its autocorrelation time is an estimate
BATCHES = 8
FALSE_ALARMS = 2.5e-4  # for each observable
FEWEST_LANDSCAPES = 4
DRIFTS, FEW_SAMPLES, DISAGREE = "still drifts", "few independent samples", "replicas disagree"
FEW_LANDSCAPES = "few sets of random obstacles"
FLAGS = (DRIFTS, FEW_SAMPLES, DISAGREE, FEW_LANDSCAPES)


def check(steady: Steady, times: np.ndarray, length: int) -> tuple[str, int]:
    """A point's flags, and the further steps for each run of this `length` that should clear them.

    A flag names the observables that raise it, unless one of the slow four does.
    """
    rows = steady.checked
    names = [steady.names[k].partition("[")[0] for k in rows]
    elements = Counter(names)
    series = [bridged(values[rows]) for values in steady.series]
    trends, offsets = _steadiness(series)
    spreads = [(values[:2] - values[:2].mean(axis=1, keepdims=True)) ** 2 for values in series]
    trends[:2] = np.minimum(trends[:2], _steadiness(spreads)[0])  # χ can settle later than M0 and M1 do
    level = FALSE_ALARMS / np.array([elements[name] for name in names])
    independent = steady.independent(times)[rows]
    skewness = np.where([elements[name] == 1 for name in names], steady.skewness[rows], 0)
    per_run = independent / len(steady.series)
    counted = min(len(steady.series), MOST_REPLICAS) if length else len(steady.series)
    shortage = _enough(skewness, per_run) / (counted * per_run)
    raised = {
        DRIFTS: trends < level,
        DISAGREE: (offsets < level) & (not steady.disordered),
        FEW_SAMPLES: shortage > 1,
    }
    flags = [_named(flag, np.compress(by, names).tolist()) for flag, by in raised.items() if by.any()]
    needed = length * (MARGIN * shortage.max() - 1) if raised[FEW_SAMPLES].any() else 0
    if raised[DRIFTS].any() or raised[DISAGREE].any():
        needed = max(needed, length)
    if steady.disordered and len(steady.series) < FEWEST_LANDSCAPES:
        flags.append(FEW_LANDSCAPES)
    unit = 10 ** max(0, len(str(int(needed))) - 2)
    return "; ".join(flags), math.ceil(needed / unit) * unit


def _enough(skewness: np.ndarray, per_run: np.ndarray) -> np.ndarray:
    """The independent samples that an observable needs, given how many of them each run has.

    A skewed one needs 25 skewness² more (Cochran's rule). Within a run it needs up to 20 times that: its
    rare excursions last far longer than the autocorrelation time, which the common fluctuations set.
    """
    return np.minimum(ENOUGH_SAMPLES + 25 * per_run.clip(max=20) * skewness**2, PLENTY)


def _named(flag: str, names: list[str]) -> str:
    return flag if names[0] in SLOW_OBSERVABLES else f"{flag} ({listed(dict.fromkeys(names), 3)})"


def _steadiness(series: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each observable's p-values for a trend that the runs share, and for offsets between them.

    Both come from an analysis of the variance of batch means.
    """
    shortest = max(BATCHES, max(values.shape[1] for values in series) / 3)
    means = np.array([_batch_means(values) for values in series if values.shape[1] >= shortest])
    runs = len(means)  # and means is (runs, observables, batches)
    if not runs:
        return np.ones(len(series[0])), np.ones(len(series[0]))
    time = np.arange(BATCHES) - (BATCHES - 1) / 2
    time /= np.linalg.norm(time)
    levels, slopes = means.mean(axis=2), means @ time
    freedom = runs * (BATCHES - 2)
    scatter = ((means - levels[..., None] - slopes[..., None] * time) ** 2).sum(axis=(0, 2)) / freedom
    scatter += 1e-20 * levels.mean(axis=0) ** 2 + 1e-100

    # Slow fluctuations tilt each run too, but not all in one direction.
    tilt = np.maximum(scatter, slopes.var(axis=0, ddof=1)) if runs > 1 else scatter
    trends = special.fdtrc(1, freedom, runs * slopes.mean(axis=0) ** 2 / tilt)
    if runs == 1:
        return trends, np.ones_like(trends)
    offsets = BATCHES * levels.var(axis=0, ddof=1) / scatter
    return trends, special.fdtrc(runs - 1, freedom, offsets / 2)  # halved, as batches correlate a little


def _batch_means(series: np.ndarray) -> np.ndarray:
    length = series.shape[1] // BATCHES
    return series[:, -length * BATCHES :].reshape(len(series), BATCHES, length).mean(axis=2)


def advice(table: pd.DataFrame) -> list[str]:
    """A sentence for each flagged row of a summary."""
    keys = varying(table) or ["particles"]
    sentences = []
    for row in _flagged(table).to_dict("records"):
        remedy = f"run {row['steps_needed']:,} more steps" if row["steps_needed"] else "add replicas"
        remedy += ", and add replicas" * bool(row["steps_needed"] and FEW_LANDSCAPES in row["flags"])
        sentences.append(f"{describe(row, keys)}: {row['flags']}; {remedy}")
    return sentences


def doubts(table: pd.DataFrame) -> tuple[str, ...]:
    """The warning that a fit to these rows inherits, if any is flagged."""
    flagged = _flagged(table)
    if flagged.empty:
        return ()
    counts = {flag: flagged["flags"].str.contains(flag).sum() for flag in FLAGS}
    causes = ", ".join(f"{flag}: {count}" for flag, count in counts.items() if count)
    return (f"{len(flagged)} of {len(table)} points are flagged ({causes}); `summary` says what they need",)


def _flagged(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["flags"].notna() & table["flags"].ne("")] if "flags" in table else table[:0]
