"""Whether the averages of a point can be trusted, and how much longer it should run."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from mpispp_analysis.averaging.timeseries import slow_part
from mpispp_analysis.reading.points import describe, varying
from mpispp_analysis.reading.runs import Series

ENOUGH_SAMPLES = 50  # independent ones: χ is then known to a tenth
BATCHES = 8
FALSE_ALARMS = 2.5e-4  # for each observable
DRIFTS, FEW_SAMPLES, DISAGREE = "still drifts", "few independent samples", "replicas disagree"


def check(runs: Sequence[Series], firsts: Sequence[int], independent: float) -> tuple[str, int]:
    """A point's flags, and the further steps for each run that should clear them."""
    flags = _steadiness(runs, firsts)
    length = max(int(run["step"][-1]) for run in runs)
    needed = float(length) if flags else 0.0
    if independent < ENOUGH_SAMPLES:
        flags.append(FEW_SAMPLES)
        needed = max(needed, length * (ENOUGH_SAMPLES / independent - 1))
    unit = 10 ** max(0, len(str(int(needed))) - 2)
    return "; ".join(flags), math.ceil(needed / unit) * unit


def _steadiness(runs: Sequence[Series], firsts: Sequence[int]) -> list[str]:
    """Analyse the variance of batch means: a trend that the runs share, and offsets between them."""
    parts = [(run, first) for run, first in zip(runs, firsts, strict=True)]
    longest = max(len(run["step"]) - first for run, first in parts)
    parts = [(run, first) for run, first in parts if len(run["step"]) - first >= max(BATCHES, longest / 3)]
    if not parts:
        return []
    means = np.array([_batch_means(slow_part(*part)) for part in parts])  # (runs, observables, batches)
    time = np.arange(BATCHES) - (BATCHES - 1) / 2
    time /= np.linalg.norm(time)
    levels, slopes = means.mean(axis=2), means @ time
    freedom = len(parts) * (BATCHES - 2)
    scatter = ((means - levels[..., None] - slopes[..., None] * time) ** 2).sum(axis=(0, 2)) / freedom
    scatter += 1e-20 * levels.mean(axis=0) ** 2 + 1e-100

    # Slow fluctuations tilt each run too, but not all in one direction.
    tilt = np.maximum(scatter, slopes.var(axis=0, ddof=1)) if len(parts) > 1 else scatter
    trend = len(parts) * slopes.mean(axis=0) ** 2 / tilt
    flags = [DRIFTS] if special.fdtrc(1, freedom, trend.max()) < FALSE_ALARMS else []
    if len(parts) > 1:
        offsets = (BATCHES * levels.var(axis=0, ddof=1) / scatter).max()
        if special.fdtrc(len(parts) - 1, freedom, offsets / 2) < FALSE_ALARMS:  # batches correlate a little
            flags.append(DISAGREE)
    return flags


def _batch_means(series: np.ndarray) -> np.ndarray:
    length = series.shape[1] // BATCHES
    return series[:, -length * BATCHES :].reshape(len(series), BATCHES, length).mean(axis=2)


def advice(table: pd.DataFrame) -> list[str]:
    """A sentence for each flagged row of a summary."""
    keys = varying(table) or ["particles"]
    sentences = []
    for row in _flagged(table).to_dict("records"):
        remedy = f"run {row['steps_needed']:,} more steps" if row["steps_needed"] else "add replicas"
        sentences.append(f"{describe(row, keys)}: {row['flags']}; {remedy}")
    return sentences


def doubts(table: pd.DataFrame) -> tuple[str, ...]:
    """The warning that a fit to these rows inherits, if any is flagged."""
    flagged = _flagged(table)
    if flagged.empty:
        return ()
    counts = {flag: flagged["flags"].str.contains(flag).sum() for flag in (DRIFTS, FEW_SAMPLES, DISAGREE)}
    causes = ", ".join(f"{flag}: {count}" for flag, count in counts.items() if count)
    return (f"{len(flagged)} of {len(table)} points are flagged ({causes}); `summary` says what they need",)


def _flagged(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["flags"].notna() & table["flags"].ne("")] if "flags" in table else table[:0]
