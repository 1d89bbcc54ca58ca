"""The collapse of any model's curves, with no starting guess and no window."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.estimates import Estimate
from mpispp_analysis.fits.advice import Doubt, Need, advice_for, inherited, judged
from mpispp_analysis.fits.corrections import KINDS, MODELS, OMEGAS, Choices
from mpispp_analysis.fits.curves import Data, Window, from_size, refuse, weighted_curves
from mpispp_analysis.fits.gather import gather
from mpispp_analysis.fits.ladder import FEWEST_DEGREES
from mpispp_analysis.fits.master_curve import SPLINE_TERMS, Bounds, Points
from mpispp_analysis.fits.model_average import log_evidence
from mpispp_analysis.fits.solution import Solution, or_dimensionless, solve
from mpispp_analysis.reading.columns import Columns
from mpispp_analysis.results import Result, as_row, shown

NAMES = ("critical_point", "one_over_nu", "exponent")
LIMITS = ((-np.inf, np.inf), (1e-3, 10), (-20, 20))
TRIAL_OMEGAS = np.geomspace(0.1, 4, 12)

Fixed = tuple[float | None, float | None, float | None]


@dataclass(frozen=True, kw_only=True, eq=False)
class Collapse(Result):
    """The estimates are averages over many fits, and the other fields describe the likeliest of them.

    `points` has the data, their scaled `x`, `y` and `y_error`, whether that fit `used` them, and if so their
    `residual`, in errors. `terms` has the strength of each kind of correction, relative to what it corrects.
    """

    critical_point: Estimate = shown("critical point")
    one_over_nu: Estimate = shown("1/ν")
    exponent: Estimate = shown("exponent")
    correction: Estimate | None = shown("correction exponent ω")
    reduced_chi_squared: float | None = shown("χ² per degree of freedom")
    degrees_of_freedom: int = shown("degrees of freedom")
    p_value: float | None = shown("p-value")
    min_size: float = shown("smallest size used")
    window: float = shown("window (share of points)")
    control_range: tuple[float, float] = shown("control values used")
    stability: pd.DataFrame = shown("With other windows and smallest sizes")
    terms: pd.DataFrame = field(repr=False)
    points: pd.DataFrame = field(repr=False)
    doubts: tuple[Doubt, ...] = field(repr=False)  # the warnings, for the fits that this one checks


def collapse(
    *tables: Data,
    min_size: float | None = None,
    critical_point: float | None = None,
    one_over_nu: float | None = None,
    exponent: float | None = None,
    correction: float | bool | None = None,
    column: str | None = None,
    control: str | None = None,
    columns: Columns | None = None,
    window: Window | None = None,
) -> Collapse:
    """Fit value = size^exponent F[(control − critical_point) size^(1/ν)], allowing for corrections.

    The tables have the columns size, control, value and, optionally, error, or `columns` says which these
    are; a file for one size may have that in its name instead. For results or a summary, `column` names the
    value. A parameter that is given stays fixed. Corrections size^−ω G(x) may have any ω, unless
    `correction` gives one, is True to estimate one, or is False to leave them out. `window` = (low, high)
    limits the control values. Unless `min_size` is given, small sizes are dropped where they spoil the fit.
    """
    table, notes = gather(tables, columns=columns, column=column, control=control)
    return fit_collapse(
        weighted_curves(table, min_size, window),
        (critical_point, one_over_nu, exponent),
        correction,
        all_sizes=min_size is not None,
        notes=notes,
    )


def fit_collapse(
    table: pd.DataFrame,
    fixed: Fixed = (None, None, None),
    correction: float | bool | None = None,
    *,
    guess: Sequence[float] | None = None,
    all_sizes: bool = False,
    checking: bool = False,
    notes: Sequence[str] = (),
) -> Collapse:
    """The collapse of sorted curves. Errors of NaN throughout mean that the data have none.

    When it is `checking` another fit, the value is never assumed to be dimensionless.
    """
    notes, weighted = list(notes), bool(table["error"].notna().any())
    exact = table["error"] == 0
    if 2 * exact.sum() > len(table):
        refuse(table, exact, "the error is zero; give real errors, or leave out the column")
    if exact.any():
        notes.append(f"{exact.sum()} points with an error of zero were left out")
    if not weighted:
        notes.append("the data have no errors, so their scatter about the fit sets those of the result")
    table = from_size(table[~exact], None)
    points = Points(*table[list(Points._fields)].to_numpy().T)
    choices = Choices(_bounds(points, fixed), _omegas(correction), float(np.ptp(points.control)))
    found = inherited(table)
    try:
        solution = solve(points, choices, all_sizes, guess)
        if not checking:
            solution = or_dimensionless(solution, points, all_sizes)
        # Flagged points cannot show that there is no transition, either.
        if solution.failure and not (found and solution.estimates[1].value > 0):
            raise AnalysisError(solution.failure)
    except AnalysisError as error:
        needs = [Need.RANGE, *(doubt.need for doubt in found)]
        raise AnalysisError(". ".join(map(str, [error, *found]))).advising(advice_for(needs, table)) from None
    found += [Doubt(solution.failure, Need.RANGE)] if solution.failure else []
    found += solution.doubts
    if solution.best.shared_noise > 1:
        notes.append("neighbouring points share their noise, as after reweighting; the errors allow for it")
    omega = None if not correction else Estimate(float(correction), 0.0)
    if correction is True:
        omega = _omega(solution)
        if not omega.error < omega.value / 2:
            found.append(Doubt("the data do not determine ω; fix it, or leave out the option"))
    return _result(table, solution, omega, found, notes)


def cross_check(
    points: pd.DataFrame, exponent: float | None = None, guess: Sequence[float] | None = None
) -> tuple[Collapse | None, list[Doubt]]:
    """A collapse of another fit's curves. It tests their power law, so its doubts are that fit's too."""
    points = points.drop(columns="flags", errors="ignore")
    try:
        joint = fit_collapse(points[points["error"] != 0], (None, None, exponent), guess=guess, checking=True)
    except AnalysisError as error:
        return None, [Doubt(f"the joint collapse does not confirm this: {error}")]
    return joint, [doubt._replace(reason=f"in the joint collapse, {doubt.reason}") for doubt in joint.doubts]


def _omegas(correction: float | bool | None) -> tuple[float, ...]:
    if correction is None or correction is True:
        return OMEGAS
    if not 0 <= correction <= 10:
        raise AnalysisError(f"correction = {correction} is out of range, which is 0 to 10")
    return (float(correction), 2.0 * correction) if correction else ()


def _bounds(points: Points, fixed: Fixed) -> Bounds:
    low, high = np.array([points.control.min(), 0.02, -8]), np.array([points.control.max(), 5, 8])
    for k, (value, (least, most)) in enumerate(zip(fixed, LIMITS, strict=True)):
        if value is not None:
            if not (least <= value <= most and np.isfinite(value)):
                raise AnalysisError(f"{NAMES[k]} = {value} is out of range, which is {least} to {most}")
            low[k] = high[k] = value
    per_size = np.unique(points.size, return_counts=True)[1]
    if len(points.size) < FEWEST_DEGREES + SPLINE_TERMS[0] + fixed.count(None) or per_size.max() < 3:
        raise AnalysisError(f"too few points for a collapse: {len(points.size)}; add control values")
    if np.ptp(points.value) == 0:
        raise AnalysisError("no transition in range: every value is the same")
    return Bounds(low, high)


def _omega(solution: Solution) -> Estimate:
    """The mean and spread of ω, weighted by the evidence of a fit to every size with that ω alone."""
    rung = next((rung for rung in solution.rungs if rung.fits), solution.best)
    trials = (rung.choices._replace(omegas=(omega,)) for omega in TRIAL_OMEGAS)
    weights = special.softmax([log_evidence(rung.fit, choices) for choices in trials])
    mean = weights @ TRIAL_OMEGAS
    return Estimate(float(mean), float(np.sqrt(weights @ (TRIAL_OMEGAS - mean) ** 2 + (0.1 * mean) ** 2)))


def _result(
    table: pd.DataFrame, solution: Solution, omega: Estimate | None, found: list[Doubt], notes: list[str]
) -> Collapse:
    points, best, weighted = solution.points, solution.best, bool(table["error"].notna().any())
    critical, one_over_nu, exponent = solution.estimates
    chi_squared, degrees = best.fit.chi_squared * solution.noise**2, best.average.degrees
    scale, residuals = points.size**-exponent.value, np.full(len(table), np.nan)
    residuals[best.used] = best.fit.residuals * solution.noise
    errors = points.error / solution.noise
    return Collapse(
        critical_point=critical,
        one_over_nu=one_over_nu,
        exponent=exponent,
        correction=omega,
        reduced_chi_squared=round(chi_squared / degrees, 2) if weighted else None,
        degrees_of_freedom=round(degrees),
        p_value=float(f"{special.chdtrc(degrees, chi_squared):.2g}") if weighted else None,
        min_size=best.min_size,
        window=best.window,
        control_range=(float(best.fit.points.control.min()), float(best.fit.points.control.max())),
        stability=_stability(solution, weighted),
        terms=pd.DataFrame(
            {"term": KINDS, "strength": np.exp(best.average.weights @ np.log(MODELS.strengths))}
        ),
        points=table.assign(
            error=errors,
            x=(points.control - critical.value) * points.size**one_over_nu.value,
            y=points.value * scale,
            y_error=errors * scale * weighted,
            used=best.used,
            residual=residuals,
        ),
        notes=tuple(notes),
        doubts=tuple(found),
        **judged(found, table, critical.value, one_over_nu.value),
    )


def _stability(solution: Solution, weighted: bool) -> pd.DataFrame:
    best = solution.best
    return pd.DataFrame(
        as_row(
            min_size=rung.min_size,
            window=rung.window,
            points=int(rung.used.sum()),
            **dict(zip(NAMES, rung.average.estimates, strict=True)),
            reduced_chi_squared=round(rung.misfit * solution.noise**2, 2) if weighted else np.nan,
            weight=round(weight, 2),
        )
        for rung, weight in zip(solution.rungs, solution.weights.tolist(), strict=True)
        if rung.min_size == best.min_size or rung.window == best.window or weight > 0.05
    )
