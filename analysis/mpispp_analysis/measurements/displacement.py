"""The mean square displacement."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mpispp_analysis.averaging.summary import Results, as_runs
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.measurements.means import DRIFTS, FEW, Measurement, doubts, means
from mpispp_analysis.measurements.samples import Samples, Take, measured_transient, steady_samples
from mpispp_analysis.reading.hdf5 import opened
from mpispp_analysis.reading.motion import traced_frames, unwrapped, why_untraceable
from mpispp_analysis.results import UNKNOWN, Estimate, shown

MOST_POSITIONS = 60_000_000  # of one run in memory: 1 GB
ROUNDING = 1e-6  # relative: a move is computed in single precision
SLOPE_RANGE = 3  # the ratio of the two lags between which the exponent is taken

ByLag = dict[int, list[np.ndarray]]  # for each lag in frames, a series for each run that is long enough


@dataclass(frozen=True, kw_only=True, eq=False)
class Displacement(Measurement):
    exponent: Estimate = shown("exponent of the lag (2 is ballistic, 1 diffusive)")
    exponent_lags: tuple[int, int] | None = shown("between the lags")
    table: pd.DataFrame = shown("mean square displacement, by the lag in steps")


def msd(results: Results, *, transient: int | None = None, every: int = 1) -> Displacement:
    """MSD(t) = ⟨|r_i(s + t) − r_i(s)|²⟩ over the particles i, the frames s and the runs of one point.

    Positions are unwrapped, and the motion of the whole flock is included. With no `transient` all frames
    count, as in other programs, and the verdict is doubtful if the early ones matter. `exponent` is the slope
    of ln MSD against ln t at the longest lags whose errors can be trusted.
    """
    runs = as_runs(results)
    samples, spacing = _of_one_spacing(steady_samples(runs, "frames", transient or 0, every))
    notes, longest = samples.notes, max(len(take.steps) for take in samples.takes)
    if (stride := math.ceil(samples.particles * longest / MOST_POSITIONS)) > 1:
        notes += (f"one particle in {stride} is followed, to bound the memory",)
    round_lags = (lag for lag in range(1, longest) if lag % 10 ** max(0, len(str(lag)) - 2) == 0)
    lags = sorted({*round_lags, longest - 1})
    series, spreads = _squares(samples.takes, lags, stride)

    table = pd.DataFrame([{"lag": lag * spacing} | _row(lag, series[lag], spreads[lag]) for lag in lags])
    if (few := table["flags"] == FEW).any():
        relative = (table["msd_error"] / table["msd"]).cummax()
        table.loc[few, "msd_error"] = (relative * table["msd"]).fillna(table["msd_error"])
        notes += (f"flagged lags, the first at {table['lag'][few].min():,} steps, may have too small errors",)
    # The longest lags of any run have few origins. They are flagged, but are no reason for doubt.
    short = (table["lag"] <= max(1, longest // 100) * spacing) | (table["flags"] == DRIFTS)
    warnings = samples.doubts + doubts(table[short], "lag")
    if transient is None and _start_matters(series, math.ceil((steps := measured_transient(runs)) / spacing)):
        warnings = (
            f"the start is not steady and biases the result; drop it with --transient {steps}",
            *warnings,
        )
    trusted = np.array(lags)[(table["flags"].eq("") & table["msd"].gt(0)).cummin()].tolist()
    ends = [lag for lag in trusted if lag <= trusted[-1] / SLOPE_RANGE][-1:] + trusted[-1:]
    return Displacement(
        **samples.counts,
        exponent=_slope(series, *ends) if len(ends) == 2 else UNKNOWN,
        exponent_lags=(ends[0] * spacing, ends[1] * spacing) if len(ends) == 2 else None,
        table=table,
        notes=notes,
        warnings=warnings,
    )


def _of_one_spacing(samples: Samples) -> tuple[Samples, int]:
    """The runs with the commonest number of steps between frames, and that number."""
    spacings = Counter(take.steps[1] - take.steps[0] for take in samples.takes if len(take.steps) > 1)
    if not spacings:
        raise AnalysisError("displacements need two frames; run with a frame_every far below steps")
    spacing, count = spacings.most_common(1)[0]
    takes = [take for take in samples.takes if take.steps[1:2] == [take.steps[0] + spacing]]
    others = len(samples.takes) - count
    notes = (f"{others} of the runs are left out, as their frames are spaced otherwise",) * bool(others)
    return replace(samples, takes=takes, notes=samples.notes + notes), spacing


def _squares(takes: list[Take], lags: list[int], stride: int) -> tuple[ByLag, dict[int, list[float]]]:
    """For each lag and run: the mean square from each origin, and its variance from the particles alone."""
    series: ByLag = {lag: [] for lag in lags}
    spreads: dict[int, list[float]] = {lag: [] for lag in lags}
    for take in takes:
        paths = _paths(take, stride)
        squares = np.einsum("ti,ti->t", paths, paths)
        for lag in (lag for lag in lags if lag < len(paths)):
            products = np.einsum("ti,ti->t", paths[lag:], paths[:-lag])
            series[lag].append((squares[lag:] + squares[:-lag] - 2 * products).clip(0) / (paths.shape[1] / 2))
            each = (paths[lag] ** 2).reshape(-1, 2).sum(axis=1)
            spreads[lag].append(each.var() / len(each))
    return series, spreads


def _start_matters(series: ByLag, dropped: int) -> bool:
    """Whether dropping so many origins moves a lag that is then well sampled by over two errors."""
    for runs in series.values():
        if steady := [run[dropped:, None] for run in runs if len(run) > dropped]:
            value, error, flags = means(steady)
            if (
                not flags[0]
                and abs(np.concatenate(runs).mean() - value[0]) > 2 * error[0] + ROUNDING * value[0]
            ):
                return True
    return False


def _paths(take: Take, stride: int) -> np.ndarray:
    """(frames, 2 × particles): each coordinate's distance from where it is in the first frame."""
    with opened(take.path) as source:
        if reason := why_untraceable(source):
            raise AnalysisError(reason)
        paths = np.empty((len(take.steps), 2 * math.ceil(source.attributes["particles"] / stride)))
        for row, frame in zip(paths, traced_frames(source, take.steps), strict=True):
            row[:] = unwrapped(frame)[::stride].ravel()
    paths -= paths[0].copy()
    return paths


def _row(lag: int, runs: list[np.ndarray], spreads: list[float]) -> dict[str, object]:
    """The error is no less than if particles, and windows that do not overlap, were independent."""
    windows = sum(1 + (len(run) - 1) / lag for run in runs)
    value, error, flags = means([run[:, None] for run in runs], math.sqrt(np.mean(spreads) / windows))
    return {"msd": value[0], "msd_error": np.maximum(error[0], ROUNDING * value[0]), "flags": str(flags[0])}


def _slope(series: ByLag, low: int, high: int) -> Estimate:
    """The error is that of the slope's first-order change with each origin."""
    first, last = (np.concatenate(series[lag]).mean() for lag in (low, high))
    shorter = [run for run in series[low] if len(run) > high - low]
    changes = [
        (late / last - early[(high - low) // 2 :][: len(late)] / first)[:, None]
        for early, late in zip(shorter, series[high], strict=True)
    ]
    span = math.log(high / low)
    return Estimate(math.log(last / first) / span, float(means(changes).error[0]) / span)
