"""Steady-state averages with errors: a row for each parameter point."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpispp_analysis.averaging.bootstrap import (
    MOST_UNITS,
    block_shortfall,
    merged,
    resampled_totals,
    widening,
)
from mpispp_analysis.averaging.checks import check
from mpispp_analysis.averaging.timeseries import autocorrelation_times, first_steady_samples, interval
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import BUILT_IN, KINDS, RATES, SLOW_OBSERVABLES
from mpispp_analysis.reading.points import describe
from mpispp_analysis.reading.runs import LEADING, Point, Runs, Series, load, points

BLOCK_LENGTH = 8  # in autocorrelation times
FEWEST_BLOCKS = 4
# Density relaxes by diffusion, which leaves correlations with a tail too faint to show in their time.
# Only few, long blocks catch it, and whole replicas are best.
MOST_BLOCKS = 10
DIAGNOSTICS = ("runs", "samples", "independent_samples", "transient", "autocorrelation_time")
VERDICT = ("steps_needed", "flags")
DERIVED = frozenset(
    [
        "binder",
        "polarization_susceptibility",
        *RATES,
        *(name for kind in KINDS.values() for name in kind[1:4]),
    ]
)
HEADLINE = (
    *("largest_nonaligner_cluster", "susceptibility", "largest_aligner_cluster", "aligners"),
    *("polarization", "binder", "nematic_order", *RATES, "wrapping_probability"),
)

Results = Runs | str | os.PathLike[str]


def as_runs(results: Results) -> Runs:
    return results if isinstance(results, Runs) else load(results)


def summary(results: Results, *, transient: int | None = None) -> pd.DataFrame:
    """Average each parameter point over its runs, after their transients or else from step `transient`.

    The columns are the parameters; the counts of runs, samples and independent samples; the longest
    transient and the slowest autocorrelation time, in steps; each average with its `_error`; and the
    point's `flags` with the `steps_needed` to clear them.
    """
    table = pd.DataFrame([_row(point, transient) for point in points(as_runs(results))])
    return table[[*table.columns.drop(list(VERDICT)), *VERDICT]]


def time_scales(results: Results) -> pd.DataFrame:
    """For each run: its attributes, its `transient`, and NAME_time for each slow observable, in steps."""
    runs = as_runs(results)
    rows = {}
    for point in points(runs):
        for name, run, first in zip(*steady_runs(point, None), strict=True):
            times = zip(SLOW_OBSERVABLES, autocorrelation_times([run], [first]), strict=True)
            rows[name] = {"transient": int(run["step"][first])} | {f"{key}_time": time for key, time in times}
    return runs.table.join(pd.DataFrame.from_dict(rows, orient="index"))


def steady_runs(point: Point, transient: int | None) -> tuple[list[str], list[Series], list[int]]:
    """The names, series and first steady samples of the runs that outlast the transient."""
    firsts = first_steady_samples(point.series, transient)
    kept = [k for k, run in enumerate(point.series) if firsts[k] < len(run["step"])]
    if not kept:
        where = describe(point.parameters, LEADING)
        raise AnalysisError(f"a transient of {transient} steps leaves no samples at {where}")
    return [point.names[k] for k in kept], [point.series[k] for k in kept], [firsts[k] for k in kept]


def _row(point: Point, transient: int | None) -> dict[str, Any]:
    _, runs, firsts = steady_runs(point, transient)
    time = float(autocorrelation_times(runs, firsts).max())
    lengths = np.array([len(run["step"]) - first for run, first in zip(runs, firsts, strict=True)])
    spacings = np.array([interval(run) or np.inf for run in runs])
    worth = np.minimum(1, spacings / max(2 * time, 1))  # of one sample, in independent samples
    independent = float(np.maximum(1, lengths * worth).sum())
    blocks = np.maximum(lengths * worth * 2 // BLOCK_LENGTH, -(-FEWEST_BLOCKS // len(runs)))
    blocks = np.minimum(blocks, np.minimum(lengths, -(-MOST_BLOCKS // len(runs)))).astype(int)
    shortfall = float(np.average(block_shortfall(lengths, blocks, time / spacings), weights=lengths * worth))

    dropped = max(int(run["step"][first]) for run, first in zip(runs, firsts, strict=True))
    row = point.parameters | dict(
        zip(DIAGNOSTICS, (len(runs), int(lengths.sum()), round(independent, 1), dropped, time), strict=True)
    )
    derived, measured = _averages(runs, firsts, blocks, worth / worth.max(), shortfall)
    taken = {*row, *derived, *VERDICT}
    for name, (value, error) in measured.items():
        name += "_observable" if name in taken else ""  # a user's own name may be any
        row |= {name: value, f"{name}_error": error}
    flags, needed = check(runs, firsts, independent)
    return row | derived | {"steps_needed": needed, "flags": flags}


def _averages(
    runs: Sequence[Series], firsts: Sequence[int], blocks: np.ndarray, weights: np.ndarray, shortfall: float
) -> tuple[dict[str, float], dict[str, tuple[float, float]]]:
    """The derived columns, and each observable's mean and error. All come from the same resamples."""
    names = [*SLOW_OBSERVABLES, *sorted({name for run in runs for name in run} - {"step", *SLOW_OBSERVABLES})]
    origin = np.nan_to_num(_stacked(runs[0], names, -1), posinf=0, neginf=0)  # keeps constants exact
    sums = [
        weight * _block_sums(_stacked(run, names, first) - origin, count)
        for run, first, count, weight in zip(runs, firsts, blocks, weights, strict=True)
    ]
    units = merged(np.concatenate(sums), MOST_UNITS)
    counts, totals, squares = np.split(resampled_totals(units).T, [len(names), 2 * len(names)])
    with np.errstate(invalid="ignore", divide="ignore"):
        shifts = totals / counts
        draws = dict(zip(names, shifts + origin, strict=True))
        derived = {rate: draws[switches] / draws[steps] for rate, (switches, steps) in RATES.items()}
        for k, kind in enumerate(KINDS.values()):
            # Measuring from the sample's own mean hides the variance of that mean, so it is put back.
            hidden = shifts[k, 1:].var() * len(units) / np.float64(len(units) - 1)
            variance = squares[k] / counts[k] - shifts[k] ** 2 + np.nan_to_num(hidden, posinf=0)
            derived[kind.susceptibility] = (
                np.sqrt(variance.clip(0)) if counts[k, 0] > 1 else variance * np.nan
            )
            derived[kind.wrapping] = (draws[kind.wraps[0]] + draws[kind.wraps[1]]) / 2
        every = np.array([*draws.values(), *derived.values()])
        deviations = every[:, 1:] - every[:, :1]
        valid = np.isfinite(deviations)
        deviations = np.where(valid, deviations, 0)
        deviations -= valid * (deviations.sum(axis=1) / valid.sum(axis=1))[:, None]
        spread = np.sqrt((deviations**2).sum(axis=1) / valid.sum(axis=1))
        estimates = list(
            zip(every[:, 0].tolist(), (spread * shortfall * widening(len(units))).tolist(), strict=True)
        )
        columns: dict[str, float] = {}
        for name, (value, error) in zip(derived, estimates[len(names) :], strict=True):
            columns |= {name: value, f"{name}_error": error}
        for k, kind in enumerate(KINDS.values()):
            j = len(names) + list(derived).index(kind.susceptibility)
            columns[kind.correlation] = float(
                (deviations[k] * deviations[j]).mean() / (spread[k] * spread[j])
            )
    return columns, dict(zip(names, estimates, strict=False))


def _stacked(run: Series, names: Sequence[str], first: int) -> np.ndarray:
    """(observables, samples) from sample `first` on, with NaN for an observable that the run lacks."""
    absent = np.full(len(run["step"]), np.nan)
    return np.array([run.get(name, absent)[first:] for name in names], dtype=float)


def _block_sums(values: np.ndarray, blocks: int) -> np.ndarray:
    """A row for each block: every observable's count, then its sum, then the squares of M0 and M1."""
    present = np.isfinite(values)
    values = np.where(present, values, 0)
    return merged(np.concatenate([present, values, values[: len(KINDS)] ** 2]).T, blocks)


def informative(table: pd.DataFrame) -> list[str]:
    """The averages that say something about this rule: one with a single state has no switching to show."""
    measured = [name for name in table if f"{name}_error" in table and not name.endswith("]")]
    own = [name for name in measured if name not in BUILT_IN and name not in DERIVED]
    states = {"aligners": table["aligners"], "nonaligners": table["particles"] - table["aligners"]}
    absent = [kind for name, kind in KINDS.items() if "rule" in table and not states[name].any()]
    idle = {name for kind in absent for name in kind[:4]} | ({"aligners", *RATES} if absent else set())
    return [name for name in (*HEADLINE, *own) if name in measured and name not in idle]
