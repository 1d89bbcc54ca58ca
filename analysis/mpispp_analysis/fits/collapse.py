"""The collapse of any model's curves, with no starting guess and no window."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.fits import master_curve
from mpispp_analysis.fits.curves import FEWEST_SIZES, Data, curves, from_size, refuse
from mpispp_analysis.fits.gather import gather
from mpispp_analysis.fits.master_curve import Fit, Freedom, Points
from mpispp_analysis.fits.numerics import line, widened
from mpispp_analysis.results import Estimate, Result, as_row, shown

NAMES = ("critical_point", "one_over_nu", "exponent", "correction")
WINDOWS = (1.0, 0.8, 0.64, 0.5, 0.4, 0.3, 0.22)  # shares of the points, nearest the critical point first
FEWEST_DEGREES = 5
STRICTER = ((1, 0), (2, 0), (0, 1), (0, 2))  # rungs, in size and in window, that test a result
REJECTED = 1e-3  # p-value
HOPELESS = 25  # χ² per degree of freedom


@dataclass(frozen=True, kw_only=True, eq=False)
class Collapse(Result):
    """`points` has the data, their scaled `x`, `y` and `y_error`, and whether the fit `used` them."""

    critical_point: Estimate = shown("critical point")
    one_over_nu: Estimate = shown("1/ν")
    exponent: Estimate = shown("exponent")
    correction: Estimate | None = shown("correction exponent ω")
    reduced_chi_squared: float | None = shown("χ² per degree of freedom")
    degrees_of_freedom: int = shown("degrees of freedom")
    p_value: float | None = shown("p-value")
    min_size: float = shown("smallest size used")
    window: float = shown("window (share of points)")
    stability: pd.DataFrame = shown("With other windows and smallest sizes")
    points: pd.DataFrame = field(repr=False)


class Trial(NamedTuple):
    min_size: float
    window: float
    used: np.ndarray
    fit: Fit
    misfit: float  # the factor by which the variances of the data must be too small


def collapse(
    *tables: Data,
    min_size: float | None = None,
    critical_point: float | None = None,
    one_over_nu: float | None = None,
    exponent: float | None = None,
    correction: float | bool = False,
    column: str | None = None,
    control: str | None = None,
) -> Collapse:
    """Fit value = size^exponent F[(control − critical_point) size^(1/ν)].

    The tables have the columns size, control, value and, optionally, error; a file for one size may
    have that in its name instead. For results or a summary, `column` names the value. A parameter that
    is given stays fixed. `correction` adds size^−ω G(x) to F, with that ω, or a fitted one if True.
    Unless `min_size` is given, small sizes are dropped where they spoil the fit.
    """
    table, notes = gather(tables, column=column, control=control)
    weighted = "error" in table
    table = from_size(table, min_size)
    points = curves(table.assign(value_error=table.get("error", 1.0)), "control", "value")
    if not weighted:
        points["error"] = _assumed_errors(points)
        notes.append("the data have no errors, so their scatter about the fit sets those of the result")
    fixed = (critical_point, one_over_nu, exponent, None if correction is True else float(correction))
    return fit_collapse(points, fixed, weighted=weighted, all_sizes=min_size is not None, notes=tuple(notes))


def fit_collapse(
    table: pd.DataFrame,
    fixed: tuple[float | None, ...] = (None, None, None, 0.0),
    *,
    guess: tuple[float, ...] | None = None,
    weighted: bool = True,
    all_sizes: bool = False,
    notes: tuple[str, ...] = (),
) -> Collapse:
    """Fit a ladder of windows and smallest sizes, and report the one that best earns its data."""
    exact = table["error"] == 0
    if 2 * exact.sum() > len(table):
        refuse(table, exact, "the error is zero; give real errors, or leave out the column")
    warnings = [f"{exact.sum()} points with an error of zero were left out"] if exact.any() else []
    table = from_size(table[~exact], None)
    points = Points(*table[list(Points._fields)].to_numpy().T)
    freedom = _freedom(points, fixed)
    start = _search(points, freedom) if guess is None else np.array(guess)
    trials = _ladder(points, start, freedom, weighted)
    allowed = [t for t in trials if not all_sizes or t.min_size == points.size.min()]
    fitting = min(allowed, key=_score)
    _refuse_failure(fitting, points, weighted)
    best = _with_margin(fitting, allowed)
    shifts = [_shifts(best, fitting), *(_shifts(trial, best) for trial in _near(best, trials, STRICTER))]
    estimates = [widened(value, [shift[k] for shift in shifts]) for k, value in enumerate(_estimates(best))]
    _refuse_vague(estimates, points)
    fit = best.fit
    p_value = float(special.chdtrc(fit.degrees, fit.chi_squared))
    if weighted and p_value < REJECTED:
        warnings.append(
            f"the curves collapse only if their errors are {best.misfit**0.5:.2g} times larger, as assumed; "
            "try larger sizes, or a correction to scaling"
        )
    if fit.at_bound[3]:
        warnings.append("the data do not determine ω; fix it, or leave out the correction")
    scale = points.size ** -fit.parameters[2]
    x = master_curve.scaled_control(points, fit.parameters)
    return Collapse(
        critical_point=estimates[0],
        one_over_nu=estimates[1],
        exponent=estimates[2],
        correction=estimates[3] if freedom.high[3] else None,
        reduced_chi_squared=round(fit.chi_squared / fit.degrees, 2) if weighted else None,
        degrees_of_freedom=fit.degrees,
        p_value=float(f"{p_value:.2g}") if weighted else None,
        min_size=best.min_size,
        window=best.window,
        stability=_stability(trials, best, weighted),
        points=table.assign(
            x=x, y=points.value * scale, y_error=points.error * scale * weighted, used=best.used
        ),
        notes=notes,
        warnings=tuple(warnings),
    )


def _assumed_errors(points: pd.DataFrame) -> pd.Series:
    """Weights for data without errors: equal along a curve, and in proportion to its typical value."""
    return points["value"].abs().groupby(points["size"]).transform("mean").replace(0, 1) * 1e-3


def _freedom(points: Points, fixed: tuple[float | None, ...]) -> Freedom:
    low = np.array([points.control.min(), 0.02, -8, 0.1])
    high = np.array([points.control.max(), 5, 8, 4])
    limits = ((-np.inf, np.inf), (1e-3, 10), (-20, 20), (0, 10))
    for k, (value, (least, most)) in enumerate(zip(fixed, limits, strict=True)):
        if value is not None:
            if not (least <= value <= most and np.isfinite(value)):
                raise AnalysisError(f"{NAMES[k]} = {value} is out of range, which is {least} to {most}")
            low[k] = high[k] = value
    freedom = Freedom(low, high)
    per_size = np.unique(points.size, return_counts=True)[1]
    if master_curve.degrees_of_freedom(len(points.size), freedom) < FEWEST_DEGREES or per_size.max() < 3:
        raise AnalysisError(f"too few points for a collapse: {len(points.size)}; add control values")
    if np.ptp(points.value) == 0:
        raise AnalysisError("no transition in range: every value is the same")
    return freedom


def _search(points: Points, freedom: Freedom) -> np.ndarray:
    """A starting guess: refine the best of a grid, with errors loosened so that no few points dominate."""
    sizes = np.unique(points.size)
    sizes = sizes[-max(FEWEST_SIZES, len(sizes) // 2) :]
    points = points.where(points.size >= sizes[0])
    each = [points.where(points.size == size) for size in sizes]
    typical = np.concatenate([np.full(len(curve.size), abs(curve.value).mean()) for curve in each])
    loose = points._replace(error=np.hypot(points.error, 0.01 * (abs(points.value) + typical)))
    guesses = []
    for critical in np.quantile(points.control, np.linspace(0.04, 0.96, 17)).clip(
        freedom.low[0], freedom.high[0]
    ):
        values = np.array([abs(np.interp(critical, curve.control, curve.value)) for curve in each])
        slope = line(np.log(sizes), np.log(values + 1e-300), np.ones(len(sizes))).slope
        guesses += [
            np.clip([critical, one_over_nu, slope, 1], freedom.low, freedom.high)
            for one_over_nu in (0.25, 0.5, 0.9, 1.5, 2.5)
        ]
    plain = Freedom(freedom.low * [1, 1, 1, 0], freedom.high * [1, 1, 1, 0])
    guesses.sort(key=lambda guess: np.sum(master_curve.residuals(loose, guess * [1, 1, 1, 0]) ** 2))
    best = min((master_curve.fit(loose, guess, plain) for guess in guesses[:4]), key=lambda f: f.chi_squared)
    return np.append(best.parameters[:3], 1)


def _ladder(points: Points, start: np.ndarray, freedom: Freedom, weighted: bool) -> list[Trial]:
    trials = []
    for min_size in np.unique(points.size)[: 1 - FEWEST_SIZES]:
        guess = start
        for window in WINDOWS:
            used = _window(points, guess, min_size, window)
            if master_curve.degrees_of_freedom(used.sum(), freedom) < FEWEST_DEGREES:
                break
            fit = master_curve.fit(points.where(used), guess, freedom)
            misfit = max(fit.chi_squared / fit.degrees, 1 if weighted else 1e-12)
            trials.append(Trial(float(min_size), window, used, fit, misfit))
            guess = fit.parameters if misfit < HOPELESS and not fit.at_bound[:3].any() else start
    return trials


def _window(points: Points, parameters: np.ndarray, min_size: float, share: float) -> np.ndarray:
    """The share of the points with the smallest |x|, and at least three of each size."""
    distance = pd.Series(abs(master_curve.scaled_control(points, parameters)))
    large = points.size >= min_size
    nearest = distance.groupby(points.size).rank(method="first") <= 3
    return large & ((distance <= distance[large].quantile(share)) | nearest).to_numpy()


def _score(trial: Trial) -> float:
    """An upper bound on the misfit. More data tighten it, for as long as they fit."""
    return trial.misfit * (1 + 3 * np.sqrt(2 / trial.fit.degrees))


def _with_margin(best: Trial, trials: list[Trial]) -> Trial:
    """Go one rung further from any data that do not fit: corrections bias a fit before χ² shows them."""
    failed = [t for t in trials if special.chdtrc(t.fit.degrees, t.fit.chi_squared / best.misfit) < REJECTED]
    by_size = any(t.window == best.window and t.min_size < best.min_size for t in failed)
    by_window = any(t.min_size == best.min_size and t.window > best.window for t in failed)
    return _near(best, trials, [(by_size, by_window), (by_size, 0), (0, by_window), (0, 0)])[0]


def _near(best: Trial, trials: list[Trial], steps: Sequence[tuple[int, int]]) -> list[Trial]:
    """The sound fits that lie these numbers of rungs beyond the best, in size and in window."""
    sizes = sorted({trial.min_size for trial in trials})
    by_rungs = {
        (
            sizes.index(t.min_size) - sizes.index(best.min_size),
            WINDOWS.index(t.window) - WINDOWS.index(best.window),
        ): t
        for t in trials
        if not t.fit.at_bound[:3].any()
    }
    return [by_rungs[step] for step in steps if step in by_rungs]


def _estimates(trial: Trial) -> list[Estimate]:
    errors = trial.fit.errors * np.sqrt(trial.misfit)
    return [Estimate(*pair) for pair in zip(trial.fit.parameters.tolist(), errors.tolist(), strict=True)]


def _shifts(trial: Trial, best: Trial) -> list[Estimate]:
    """A fit to a subset differs from the fit to the whole by the difference of their variances."""
    return [
        Estimate(part.value - whole.value, max(part.error**2 - whole.error**2, whole.error**2 / 4) ** 0.5)
        for part, whole in zip(_estimates(trial), _estimates(best), strict=True)
    ]


def _refuse_failure(best: Trial, points: Points, weighted: bool) -> None:
    span = f"from {points.control.min():.6g} to {points.control.max():.6g}"
    if best.fit.at_bound[0]:
        raise AnalysisError(
            f"no transition in range: the best critical point is at an end of the data, {span}"
        )
    if best.fit.at_bound[1:3].any():
        raise AnalysisError(
            f"no transition in range: {span} the curves do not sharpen as a power of the size"
        )
    if weighted and best.misfit > HOPELESS:
        raise AnalysisError(
            f"the curves do not collapse: χ² per degree of freedom is {best.misfit:.0f} at best. Either "
            f"there is no transition {span}, or the errors are far too small, or it needs --correction"
        )


def _refuse_vague(estimates: list[Estimate], points: Points) -> None:
    critical, one_over_nu = estimates[:2]
    if 4 * critical.error > np.ptp(points.control) or 3 * one_over_nu.error > one_over_nu.value:
        raise AnalysisError(
            f"no transition is resolved: the critical point would be {critical} and 1/ν {one_over_nu}; "
            "widen the range, or add sizes or statistics"
        )


def _stability(trials: list[Trial], best: Trial, weighted: bool) -> pd.DataFrame:
    return pd.DataFrame(
        as_row(
            min_size=trial.min_size,
            window=trial.window,
            points=int(trial.used.sum()),
            **dict(zip(NAMES[:3], _estimates(trial), strict=False)),
            reduced_chi_squared=round(trial.fit.chi_squared / trial.fit.degrees, 2) if weighted else np.nan,
        )
        for trial in trials
        if trial.min_size == best.min_size or trial.window == best.window
    )
