"""From the points of a collapse to its estimates, or to the reason why there are none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.estimates import Estimate
from mpispp_analysis.fits.allowances import with_allowances
from mpispp_analysis.fits.corrections import Choices
from mpispp_analysis.fits.ladder import Rung, climb, rung_at, search, weights_of
from mpispp_analysis.fits.master_curve import Bounds, Points
from mpispp_analysis.fits.model_average import mixed
from mpispp_analysis.fits.verdict import cross

HOPELESS = 25  # χ² per degree of freedom


class Solution(NamedTuple):
    """`points` have had their errors multiplied by `noise`, and each rung has a weight."""

    points: Points
    noise: float
    rungs: list[Rung]
    weights: np.ndarray
    estimates: list[Estimate]

    @property
    def best(self) -> Rung:
        return self.rungs[self.weights.argmax()]


def solve(
    points: Points, choices: Choices, all_sizes: bool, guess: Sequence[float] | None = None
) -> Solution:
    """Errors of NaN mean that the data have none. With `all_sizes`, fits to fewer sizes are only tests."""
    if guess is None:
        start = search(points._replace(error=np.nan_to_num(points.error)), choices.bounds)
    else:
        start = np.clip(guess, *choices.bounds)
    if np.isnan(points.error).all():
        points = _with_assumed_errors(points, start, choices)
    rungs, noise = climb(points, start, choices), 1.0
    least = min(rungs, key=lambda rung: rung.most_misfit)
    if least.misfit > HOPELESS:
        raise AnalysisError(
            f"the curves do not collapse: χ² per degree of freedom is {least.misfit:.0f} at best. Either "
            f"there is no transition {_span(points)}, or the errors are far too small"
        )
    if not least.fits:
        noise = least.misfit**0.5
        points = points._replace(error=noise * points.error)
        rungs = climb(points, start, choices)
    allowed = [rung for rung in rungs if not all_sizes or rung.place[0] == 0]
    weights = np.pad(weights_of(allowed), (0, len(rungs) - len(allowed)))
    mixture = mixed([rung.average.mixture for rung in rungs], weights)
    solution = Solution(
        points, noise, rungs, weights, with_allowances(mixture, rungs, rungs[weights.argmax()])
    )
    _refuse_failure(solution)
    return solution


def solve_as_dimensionless(points: Points, choices: Choices, all_sizes: bool) -> Solution | None:
    """The solution with an exponent of 0, if the curves cross and there is one.

    Curves that are nearly straight can trade the exponent for the critical point, which leaves both open.
    """
    noise = np.nan_to_num(points.error, nan=np.ptp(points.value) / 200)
    if not (choices.bounds.free[2] and cross(points._replace(error=noise))):
        return None
    bounds = Bounds(choices.bounds.low * [1, 1, 0], choices.bounds.high * [1, 1, 0])
    try:
        return solve(points, choices._replace(bounds=bounds), all_sizes)
    except AnalysisError:
        return None


def _with_assumed_errors(points: Points, start: np.ndarray, choices: Choices) -> Points:
    """Errors from the scatter about a fit: all equal, or in proportion to each curve's mean or each value."""
    typical = pd.Series(abs(points.value)).groupby(points.size).transform("mean").to_numpy()
    typical = np.where(typical > 0, typical, typical.max())
    shapes = np.array([typical, np.full_like(typical, typical.mean()), np.hypot(points.value, typical / 100)])
    errors, everything = typical / 100, np.ones(len(typical), bool)
    for _ in range(3):
        rung = rung_at((0, 0), points._replace(error=errors), everything, start, choices)
        scatter = np.linalg.norm(rung.fit.residuals * errors / shapes, axis=1) / rung.average.degrees**0.5
        choices_of_errors = shapes * scatter.clip(1e-4)[:, None]  # a spline follows F no closer than that
        errors = choices_of_errors[np.log(choices_of_errors).sum(axis=1).argmin()]
    return points._replace(error=errors)


def _span(points: Points) -> str:
    return f"from {points.control.min():.6g} to {points.control.max():.6g}"


def _refuse_failure(solution: Solution) -> None:
    control, best, span = solution.points.control, solution.best, _span(solution.points)
    critical, one_over_nu, _ = solution.estimates
    reached = best.choices.bounds.reached(best.fit.coefficients)
    if critical.error and (reached[0] or not control.min() < critical.value < control.max()):
        raise AnalysisError(
            f"no transition in range: the best critical point is at an end of the data, {span}"
        )
    sharpen = any(
        3 * error < value for value, error in (rung.average.estimates[1] for rung in solution.rungs)
    )
    if reached[2] or not (sharpen and 0 < one_over_nu.value <= 10):
        raise AnalysisError(
            f"no transition in range: {span} the curves do not sharpen as a power of the size"
        )
    if not 4 * critical.error < np.ptp(control):
        raise AnalysisError(
            f"no transition is resolved: the critical point would be {critical} and 1/ν {one_over_nu}; "
            "widen the range, or add sizes or statistics"
        )
