"""Fits of one collapse to ever fewer sizes and ever narrower windows, and the weight that each deserves.

A choice of data has the weight exp(−AIC/2), with AIC = χ² + 2 (parameters) + 2 (points left out), after
Jay and Neil, Phys. Rev. D 103, 114502 (2021).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from mpispp_analysis.estimates import Estimate
from mpispp_analysis.fits.corrections import KINDS, MODELS, Choices
from mpispp_analysis.fits.curves import FEWEST_SIZES
from mpispp_analysis.fits.master_curve import (
    MAIN,
    WIDTH,
    Fit,
    Points,
    Term,
    first_spline,
    minimised,
    pure_scaling,
    with_best_spline,
)
from mpispp_analysis.fits.model_average import Average, averaged, solved_with
from mpispp_analysis.fits.numerics import REJECTED
from mpispp_analysis.fits.search import window

WINDOWS = (1.0, 0.8, 0.64, 0.5, 0.4, 0.3, 0.22)  # shares of the points, nearest the critical point first
FEWEST_DEGREES = 5
FEW_DEGREES = 15  # a fit with fewer may pass its test by luck
FEWEST_POINTS = FEWEST_DEGREES + 4 + MAIN  # the simplest spline has 4 terms
MOST_SMALLEST_SIZES = 6


@dataclass(frozen=True, eq=False)
class Rung:
    """One choice of data. Its `place` counts the steps to larger sizes, and those to narrower windows."""

    place: tuple[int, int]
    used: np.ndarray
    average: Average
    choices: Choices

    @property
    def fit(self) -> Fit:
        return self.average.fit

    @property
    def min_size(self) -> float:
        return float(self.fit.points.size.min())

    @property
    def window(self) -> float:
        return WINDOWS[self.place[1]]

    @property
    def misfit(self) -> float:
        """χ² per degree of freedom."""
        return self.fit.chi_squared / self.average.degrees

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(self.average.degrees, self.fit.chi_squared))

    @property
    def fits(self) -> bool:
        return self.p_value > REJECTED

    @property
    def waves(self) -> float:
        """The correlation of neighbouring residuals, in its standard errors (the Durbin–Watson test)."""
        residuals, same = self.fit.residuals, np.diff(self.fit.points.size) == 0
        correlation = (residuals[1:] * residuals[:-1])[same].mean() / (np.mean(residuals**2) + 1e-300)
        return float(correlation * same.sum() ** 0.5)

    @property
    def strained(self) -> bool:
        """Whether the data rule out that the corrections in the size are small."""
        return bool(self.average.weights[MODELS.small].sum() < REJECTED)

    @property
    def shared_noise(self) -> float:
        """The factor by which noise that neighbouring points share raises a variance: (1 + ρ)/(1 − ρ).

        Such noise leaves residuals that are smooth and too small. Half their mean square step is 1 − ρ.
        """
        if not (self.waves > 1.5 and 0.01 < self.misfit <= 0.8):
            return 1.0
        same = np.diff(self.fit.points.size) == 0
        step = np.mean(np.diff(self.fit.residuals)[same] ** 2) / 2
        return float(np.clip(2 / step - 1, 1, max(1, len(same) / (1 + np.sum(~same)) / 2)))

    @cached_property
    def drift(self) -> Estimate:
        """The effective 1/ν at the largest size less that at the smallest.

        It is the coefficient of a parabola in ln size that replaces the corrections to the curves' width.
        """
        fit, logs = self.fit, self.fit.points.log_size
        parabola = Term(WIDTH, (logs - (logs.min() + logs.max()) / 2) ** 2 / (2 * np.ptp(logs)))
        priors = np.where(self.average.kinds == KINDS.index("width"), 0, fit.priors[MAIN:])
        values, covariance = solved_with(fit, np.append(priors, np.inf), self.choices, fit.moves([parabola]))
        return Estimate(float(values[-1]), float(covariance[-1, -1] * max(1, self.misfit)) ** 0.5)

    @property
    def slows(self) -> bool:
        """Whether the curves sharpen ever more slowly, as they do wherever there is no power law."""
        return bool(-self.drift.value > max(2.5 * self.drift.error, 0.03 * self.fit.coefficients[1]))

    @property
    def steady(self) -> bool:
        """Whether the data rule out that the effective 1/ν falls by a tenth."""
        return bool(2 * self.drift.error - self.drift.value < 0.1 * self.fit.coefficients[1])

    @property
    def good(self) -> bool:
        return self.fits and not self.strained and not self.slows

    @property
    def most_misfit(self) -> float:
        """An upper bound on the misfit. More data tighten it, for as long as they fit."""
        return self.misfit * (1 + 3 * (2 / self.average.degrees) ** 0.5)

    def criterion(self, variance: float) -> float:
        parameters = self.used.sum() - self.average.degrees
        return float(self.fit.chi_squared / variance + 2 * (parameters + (~self.used).sum()))

    def tests(self, other: "Rung") -> bool:
        """Whether this is a slightly stricter choice of data, which should give the other's result."""
        return self.good and other.steps_to(self.place) in (1, 2)

    def steps_to(self, place: tuple[int, int]) -> int:
        """How many steps stricter that choice is; −1 if it holds data that this one lacks."""
        rows, columns = place[0] - self.place[0], place[1] - self.place[1]
        return rows + columns if min(rows, columns) >= 0 else -1


def climb(points: Points, start: np.ndarray, choices: Choices) -> list[Rung]:
    """The rungs, for each smallest size up to one past the first good one: the rest only lose data."""
    sizes = np.unique(points.size)[: 1 - FEWEST_SIZES]
    sizes = sizes[np.unique(np.linspace(0, len(sizes) - 1, MOST_SMALLEST_SIZES).round().astype(int))]
    rungs = [rung_at((0, 0), points, np.ones(len(points.size), bool), start, choices)]
    for row, min_size in enumerate(sizes):
        for column in range(row == 0, len(WINDOWS)):
            used = window(points, start, min_size, WINDOWS[column])
            ends = (rung for rung in rungs if rung.good and (rung.place[0] == row or rung is rungs[0]))
            if used.sum() < FEWEST_POINTS or any(rung.steps_to((row, column)) > 1 for rung in ends):
                break
            if np.array_equal(used, rungs[-1].used):
                continue
            rung = rung_at((row, column), points, used, start, choices)
            if rung.average.degrees < FEWEST_DEGREES:
                break
            rungs.append(rung)
    return rungs


def rung_at(
    place: tuple[int, int], points: Points, used: np.ndarray, start: np.ndarray, choices: Choices
) -> Rung:
    chosen = points.where(used)
    pure = Fit(chosen, pure_scaling(chosen), start, first_spline(chosen))
    if pure.chi_squared > 2 * used.sum():
        pure = with_best_spline(pure)  # or the corrections would make up for a stiff spline
    return Rung(place, used, averaged(minimised(pure, choices.bounds), choices), choices)


def weights_of(rungs: list[Rung], unsettled: bool) -> np.ndarray:
    """Corrections bias a fit before χ² shows them, so a rung next to a bad one counts only if it must.

    If the power law is `unsettled`, a good rung may just be too small to tell, so all count by their points.
    """
    good, fits = np.array([(rung.good, rung.fits) for rung in rungs]).T
    if fits.any() and (unsettled or not good.any()):
        return special.softmax(np.where(fits, [np.log(rung.used.sum()) for rung in rungs], -np.inf))
    bad = [rung for rung in rungs if not rung.good]
    clear = np.array([all(other.steps_to(rung.place) != 1 for other in bad) for rung in rungs])
    allowed = next(each for each in (good & clear, good, ~good) if each.any())
    variance = float(np.clip(min(rung.most_misfit for rung in rungs), 0.1, 1))  # errors may be overstated
    return special.softmax(np.where(allowed, [-rung.criterion(variance) / 2 for rung in rungs], -np.inf))
