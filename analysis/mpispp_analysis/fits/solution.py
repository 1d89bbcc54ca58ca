"""From the points of a collapse to its estimates, or to the reason why there are none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.estimates import Estimate
from mpispp_analysis.fits.advice import Doubt, Need
from mpispp_analysis.fits.allowances import with_allowances
from mpispp_analysis.fits.corrections import Choices
from mpispp_analysis.fits.ladder import FEW_DEGREES, Rung, climb, rung_at, weights_of
from mpispp_analysis.fits.master_curve import Bounds, Fit, Points, first_spline, pure_scaling
from mpispp_analysis.fits.model_average import mixed
from mpispp_analysis.fits.search import search, search_near_step
from mpispp_analysis.fits.verdict import cross, doubts_of, outlier, power_law

HOPELESS = 25  # χ² per degree of freedom


class Solution(NamedTuple):
    """`points` have had their errors multiplied by `noise`, and each rung has a weight."""

    points: Points
    noise: float
    rungs: list[Rung]
    weights: np.ndarray
    estimates: list[Estimate]
    doubts: list[Doubt]

    @property
    def best(self) -> Rung:
        return self.rungs[self.weights.argmax()]

    @property
    def failure(self) -> str | None:
        """Why the estimates are no answer, if they are none."""
        control, span, (critical, one_over_nu, _) = self.points.control, _span(self.points), self.estimates
        reached = self.best.choices.bounds.reached(self.best.fit.coefficients)
        if critical.error and (reached[0] or not control.min() < critical.value < control.max()):
            return f"no transition in range: the best critical point is at an end of the data, {span}"
        slopes = (rung.average.estimates[1] for rung in self.rungs)
        if (
            reached[2]
            or not 0 < one_over_nu.value <= 10
            or all(3 * error >= value for value, error in slopes)
        ):
            return f"no transition in range: {span} the curves do not sharpen as a power of the size"
        if not critical.error < np.ptp(control):
            return (
                f"no transition is resolved: the critical point would be {critical} and 1/ν {one_over_nu}; "
                "widen the range, or add sizes or statistics"
            )
        return None


def solve(
    points: Points, choices: Choices, all_sizes: bool, guess: Sequence[float] | None = None
) -> Solution:
    """Errors of NaN mean that the data have none. With `all_sizes`, fits to fewer sizes are only tests."""
    start = _start(points, choices) if guess is None else np.clip(guess, *choices.bounds)
    if np.isnan(points.error).all():
        points = _with_assumed_errors(points, start, choices)
    rungs = climb(points, start, choices)
    least = min(rungs, key=lambda rung: rung.most_misfit)
    if least.misfit > HOPELESS:
        raise AnalysisError(
            f"the curves do not collapse: χ² per degree of freedom is {least.misfit:.0f} at best. Either "
            f"there is no transition {_span(points)}, or the errors are far too small"
        )
    if (noise := _understatement(rungs[0], least)) > 1:
        points = points._replace(error=noise * points.error)
        rungs = climb(points, start, choices)
    allowed = [rung for rung in rungs if not all_sizes or rung.place[0] == 0]
    unsettled = list(power_law(points, rungs))
    weights = np.pad(weights_of(allowed, bool(unsettled)), (0, len(rungs) - len(allowed)))
    mixture = mixed([rung.average.mixture for rung in rungs], weights)
    best = rungs[weights.argmax()]
    estimates = with_allowances(mixture, rungs, best)
    found = [*unsettled, *doubts_of(points, rungs, best, estimates)]
    if noise > 1 or not best.fits:
        factor = noise * max(1, best.misfit) ** 0.5
        reason = f"the curves collapse only if their errors are {factor:.2g} times larger, as assumed"
        found.append(Doubt(f"{reason}; check the errors, or add larger sizes"))
    suspect = list(outlier(points, start, choices.bounds)) if found else []
    return Solution(points, noise, rungs, weights, estimates, suspect + found)


def or_dimensionless(solution: Solution, points: Points, all_sizes: bool) -> Solution:
    """If the solution does not locate the transition, but the curves cross, the one with an exponent of 0.

    Curves that are nearly straight can trade the exponent for the critical point, which leaves both open.
    """
    choices = solution.best.choices
    located = not solution.failure and all(doubt.need is not Need.RANGE for doubt in solution.doubts)
    if located or not choices.bounds.free[[0, 2]].all() or not cross(solution.points):
        return solution
    bounds = Bounds(choices.bounds.low * [1, 1, 0], choices.bounds.high * [1, 1, 0])
    try:
        assumed = solve(points, choices._replace(bounds=bounds), all_sizes)
    except AnalysisError:
        return solution
    if assumed.failure or assumed.noise > 1:
        return solution
    reason = "the data hardly fix a critical point unless the value is dimensionless, as was assumed"
    return assumed._replace(doubts=[Doubt(f"{reason}; if it is, say so with --exponent 0"), *assumed.doubts])


def _start(points: Points, choices: Choices) -> np.ndarray:
    """False optima sharpen too little. So where the first misfits, a local one wins if it is as sharp."""
    known = points._replace(error=np.nan_to_num(points.error))
    start = search(known, choices.bounds)
    loose = known._replace(error=np.hypot(known.error, 0.002 * abs(known.value).mean()))
    if Fit(loose, pure_scaling(loose), start, first_spline(loose)).chi_squared < 2 * len(loose.size):
        return start
    local = search_near_step(known, choices.bounds)
    return local if local[1] > 0.9 * start[1] and not choices.bounds.reached(local).any() else start


def _understatement(whole: Rung, least: Rung) -> float:
    """The factor by which the errors of the data are too small.

    A narrow window may fit by luck. So the whole of the data decide, if most of them miss, and at random.
    """
    typical = np.median(whole.fit.residuals**2) / special.chdtri(1, 0.5)
    lucky = least.misfit > 1.2 or least.average.degrees < FEW_DEGREES
    if not whole.fits and whole.waves < 1.5 and typical > whole.misfit / 2 and lucky:
        return whole.misfit**0.5
    return 1.0 if least.fits else least.misfit**0.5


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
