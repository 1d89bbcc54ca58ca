"""Steady-state averages with errors: a row for each parameter point."""

import os
import warnings
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from mpispp_analysis.averaging.checks import check
from mpispp_analysis.averaging.error_bars import estimates, times_of
from mpispp_analysis.averaging.moments import DERIVED
from mpispp_analysis.averaging.samples import Steady, bridged, interval, stacked
from mpispp_analysis.averaging.timeseries import autocorrelation_times, first_steady_samples
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import BUILT_IN, KINDS, RATES, SLOW_OBSERVABLES
from mpispp_analysis.reading.points import describe
from mpispp_analysis.reading.runs import LEADING, Point, Runs, Series, load, points

DIAGNOSTICS = ("runs", "samples", "independent_samples", "transient", "autocorrelation_time")
VERDICT = ("steps_needed", "flags")
CORRELATIONS = tuple(kind.correlation for kind in KINDS.values())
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
    point's `flags` with the `steps_needed` to clear them. An array has the columns NAME[0], NAME[1], ….
    """
    renamed: dict[str, str] = {}
    table = pd.DataFrame([_row(point, transient, renamed) for point in points(as_runs(results))])
    for name, column in renamed.items():
        warnings.warn(f'"{name}" names another column, so your observable is "{column}"', stacklevel=2)
    return table[[*table.columns.drop(list(VERDICT)), *VERDICT]]


def time_scales(results: Results) -> pd.DataFrame:
    """For each run: its attributes, its `transient`, and NAME_time for each slow observable, in steps."""
    runs = as_runs(results)
    rows = {}
    for point in points(runs):
        for name, run, first in zip(*steady_runs(point, None), strict=True):
            series = bridged(stacked(run, SLOW_OBSERVABLES, first))
            times = zip(SLOW_OBSERVABLES, autocorrelation_times([series], [interval(run)]), strict=True)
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


def has_own_rule(table: pd.DataFrame) -> bool:
    return "rule" in table and bool(table["rule"].ne("").any())


def informative(table: pd.DataFrame) -> list[str]:
    """The averages that say something about this rule: one with a single state has no switching to show."""
    measured = [name for name in table if f"{name}_error" in table and not name.endswith("]")]
    own = [name for name in measured if name not in BUILT_IN and name not in DERIVED]
    states = {"aligners": table["aligners"], "nonaligners": table["particles"] - table["aligners"]}
    absent = [kind for name, kind in KINDS.items() if has_own_rule(table) and not states[name].any()]
    idle = {name for kind in absent for name in kind[:4]} | ({"aligners", *RATES} if absent else set())
    wrapping = [KINDS["aligners"].wrapping] * (KINDS["nonaligners"] in absent)
    idle |= {kind.wrapping for kind in KINDS.values() if table[kind.wrapping].isna().all()}  # a closed box
    return [name for name in (*HEADLINE, *wrapping, *own) if name in measured and name not in idle]


def _row(point: Point, transient: int | None, renamed: dict[str, str]) -> dict[str, Any]:
    _, runs, firsts = steady_runs(point, transient)
    steady = Steady.of(runs, firsts, disordered=point.parameters.get("obstacle_density", 0) > 0)
    walls = point.parameters.get("walls", "none")
    times = times_of(steady)
    time = float(times[0])
    independent = float(steady.independent(times)[0])
    found = estimates(steady, times, point.parameters["particles"], [axis not in walls for axis in "xy"])
    dropped = max(int(run["step"][first]) for run, first in zip(runs, firsts, strict=True))
    counts = (len(runs), int(steady.lengths.sum()), round(independent, 1), dropped, time)

    row = point.parameters | dict(zip(DIAGNOSTICS, counts, strict=True))
    taken = {*row, *DERIVED, *CORRELATIONS, *VERDICT, "control"}
    columns = [_apart(name, taken, steady.names) for name in steady.names]
    renamed |= {name: column for name, column in zip(steady.names, columns, strict=True) if name != column}
    for name, value, error in zip([*columns, *DERIVED], found.values, found.errors, strict=True):
        row |= {name: value, f"{name}_error": error}
    flags, needed = check(steady, times, length=max(int(run["step"][-1]) for run in runs))
    row |= dict(zip(CORRELATIONS, found.correlations, strict=True))
    return row | {"steps_needed": needed, "flags": flags}


def _apart(name: str, taken: Collection[str], others: Sequence[str]) -> str:
    """The column of an observable. A user's own name may be any."""
    return _apart(f"{name}_observable", {*taken, *others}, ()) if name in taken else name
