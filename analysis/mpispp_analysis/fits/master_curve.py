"""Least squares for value = e^A F(x) + B, with x = (control − critical point) e^W + S and a spline for F.

Pure scaling has A = exponent · ln size, W = ln size / ν and S = B = 0. Every correction to it is a further
term of A, W, S or B, with one coefficient. The spline's own coefficients enter linearly and are projected
out (variable projection: Golub and Pereyra, SIAM J. Numer. Anal. 10, 413 (1973)).
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import lapack

AMPLITUDE, WIDTH, SHIFT, BACKGROUND, CRITICAL = range(5)  # where a term enters: A, W, S, B, critical point
MAIN = 3  # the first coefficients are the critical point, 1/ν and the exponent
SPLINE_TERMS = (4, 5, 6, 8, 10, 12, 15, 18, 22, 27, 33)
ITERATIONS = 25


class Points(NamedTuple):
    size: np.ndarray
    control: np.ndarray
    value: np.ndarray
    error: np.ndarray

    def where(self, keep: np.ndarray) -> "Points":
        return Points(*(column[keep] for column in self))

    @property
    def log_size(self) -> np.ndarray:
        """ln size, from its mean, so that a change of an exponent leaves the middle size alone."""
        logs = np.log(self.size)
        return logs - logs.mean()


class Term(NamedTuple):
    """`shape` has a value for each point. A coefficient has a normal prior of standard deviation `prior`."""

    place: int
    shape: np.ndarray
    prior: float = np.inf


class Bounds(NamedTuple):
    """Of the critical point, 1/ν and the exponent. Equal bounds fix one."""

    low: np.ndarray
    high: np.ndarray

    @property
    def free(self) -> np.ndarray:
        return self.low < self.high

    def free_of(self, terms: Sequence[Term]) -> np.ndarray:
        return np.concatenate([self.free, np.ones(len(terms) - MAIN, bool)])

    def reached(self, coefficients: np.ndarray) -> np.ndarray:
        return self.free & ((coefficients[:MAIN] <= self.low) | (coefficients[:MAIN] >= self.high))


class Spline:
    """Cubic B-splines in asinh(x / unit), in which the power-law tails of F are gentle.

    The unit is a small |x| of the points, and less than the `width` of F.
    """

    def __init__(self, x: np.ndarray, terms: int, width: float = np.inf) -> None:
        self.terms = terms
        self.unit = min(float(np.sort(abs(x))[len(x) // 6]), width / 3) or float(abs(x).max()) or 1.0
        z, even = np.sort(np.arcsinh(x / self.unit)), np.linspace(0, 1, terms - 2)
        # The knots follow the points, and are spread so that no two coincide.
        inner = 0.6 * np.interp(even, np.linspace(0, 1, len(z)), z) + 0.4 * (z[0] + even * (z[-1] - z[0]))
        self.knots = np.concatenate([inner[[0, 0, 0]], inner, inner[[-1, -1, -1]]])
        self._basis = BSpline.construct_fast(self.knots, np.eye(terms), 3)

    def basis(self, x: np.ndarray) -> np.ndarray:
        return self._basis(np.arcsinh(x / self.unit))

    def slopes(self, x: np.ndarray) -> np.ndarray:
        return self._basis(np.arcsinh(x / self.unit), 1) / np.hypot(x, self.unit)[:, None]


class Fit:
    """The model at some coefficients of its terms, with the best F for them. Residuals are in errors."""

    def __init__(
        self, points: Points, terms: Sequence[Term], coefficients: np.ndarray, spline: Spline | int
    ) -> None:
        self.points, self.terms, self.coefficients = points, terms, coefficients
        places = np.array([term.place for term in terms]) == np.arange(5)[:, None]
        self.sums = (places * coefficients) @ np.array([term.shape for term in terms])
        self.amplitude, self.stretch = np.exp(self.sums[[AMPLITUDE, WIDTH]].clip(-60, 60))
        self.x = (points.control - coefficients[0]) * self.stretch + self.sums[SHIFT]
        self.spline = Spline(self.x, spline) if isinstance(spline, int) else spline
        self._basis = self.spline.basis(self.x)
        design = self._basis * (self.amplitude / points.error)[:, None]
        self._norms = np.sqrt(np.einsum("ij,ij->j", design, design)) + 1e-150
        self._design = design / self._norms
        self._gram = self._design.T @ self._design + 1e-12 * np.eye(self.spline.terms)
        target = (points.value - self.sums[BACKGROUND]) / points.error
        weights = self._spline_fit(target)
        self.weights, self.residuals = weights / self._norms, target - self._design @ weights
        self.chi_squared = float(self.residuals @ self.residuals)
        self.priors = np.array([term.prior for term in terms])
        self.cost = self.chi_squared + float(np.sum((coefficients / self.priors) ** 2))

    def _spline_fit(self, columns: np.ndarray) -> np.ndarray:
        return lapack.dposv(self._gram, self._design.T @ columns)[1]

    @cached_property
    def curve(self) -> np.ndarray:
        """F at each point."""
        return self._basis @ self.weights

    @cached_property
    def slope(self) -> np.ndarray:
        """dF/dx at each point."""
        return self.spline.slopes(self.x) @ self.weights

    @cached_property
    def width(self) -> float:
        """The range of x over which F changes."""
        return float(min(np.ptp(self.curve) / (abs(self.slope).max() + 1e-300), np.ptp(self.x)))

    @cached_property
    def jacobian(self) -> np.ndarray:
        return self.moves(self.terms)

    def moves(self, terms: Sequence[Term]) -> np.ndarray:
        """(points, terms): how each coefficient moves the model, in errors, beyond what F can follow.

        This is the approximation of Kaufman, BIT 15, 49 (1975).
        """
        along = self.amplitude * self.slope
        by_place = np.array(
            [
                self.amplitude * self.curve,
                along * (self.x - self.sums[SHIFT]),
                along,
                np.ones(len(along)),
                -along * self.stretch,
            ]
        )
        moves = (
            by_place[[term.place for term in terms]] * [term.shape for term in terms]
        ).T / self.points.error[:, None]
        return moves - self._design @ self._spline_fit(moves)


def pure_scaling(points: Points) -> list[Term]:
    logs = points.log_size
    return [Term(CRITICAL, np.ones(len(logs))), Term(WIDTH, logs), Term(AMPLITUDE, logs)]


def inverse(matrices: np.ndarray) -> np.ndarray:
    """Of normal matrices whose rows differ vastly in scale. What they leave open gets a huge variance."""
    norms = np.sqrt(np.einsum("...ii->...i", matrices)) + 1e-100
    scales = norms[..., :, None] * norms[..., None, :]
    return np.linalg.inv(matrices / scales + 1e-11 * np.eye(matrices.shape[-1])) / scales


def minimised(fit: Fit, bounds: Bounds, tolerance: float = 0.02) -> Fit:
    """Levenberg–Marquardt steps, until one promises to lower χ² by less than `tolerance`."""
    free = bounds.free_of(fit.terms)
    damping = 0.0
    for _ in range(ITERATIONS):
        jacobian = fit.jacobian
        downhill = jacobian.T @ fit.residuals - fit.coefficients / fit.priors**2
        moving = free.copy()
        main = fit.coefficients[:MAIN]
        moving[:MAIN] &= np.where(downhill[:MAIN] > 0, main < bounds.high, main > bounds.low)
        normal = (jacobian.T @ jacobian + np.diag(fit.priors**-2))[np.ix_(moving, moving)]
        enough = tolerance * max(1, fit.chi_squared / len(fit.x))
        while True:
            step = np.zeros(len(free))
            step[moving] = inverse(normal + damping * np.diag(np.diag(normal))) @ downhill[moving]
            if not step @ downhill > enough:
                return fit
            coefficients = fit.coefficients + step
            coefficients[:MAIN] = coefficients[:MAIN].clip(*bounds)
            trial = Fit(fit.points, fit.terms, coefficients, fit.spline)
            if trial.cost < fit.cost:
                break
            damping = max(1e-4, 10 * damping)
        gain, fit, damping = fit.cost - trial.cost, trial, damping / 10
        if gain < enough:
            break
    return fit


def first_spline(points: Points) -> int:
    """How many terms a spline has before the data have had a say."""
    return int(np.clip(len(points.size) // 4, 4, 18))


def with_best_spline(fit: Fit) -> Fit:
    """With fresh knots: one step more than minimise χ² + 3 terms, since too few bias before χ² shows it."""
    count = len(fit.x)
    choices = [terms for terms in SPLINE_TERMS if terms <= max(SPLINE_TERMS[0], 0.4 * count)]
    splines = (Spline(fit.x, terms, fit.width) for terms in choices)
    fits = [Fit(fit.points, fit.terms, fit.coefficients, spline) for spline in splines]
    variance = max(1, min(each.chi_squared / (count - each.spline.terms) for each in fits))
    best = int(np.argmin([each.chi_squared / variance + 3 * each.spline.terms for each in fits]))
    return fits[min(best + 1, len(fits) - 1)]
