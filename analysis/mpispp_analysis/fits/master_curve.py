"""One least-squares fit of value = size^exponent [F(x) + size^−ω G(x)], with a spline for F."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import lstsq
from scipy.optimize import least_squares

CORRECTION_TERMS = 3  # G is a parabola


class Points(NamedTuple):
    size: np.ndarray
    control: np.ndarray
    value: np.ndarray
    error: np.ndarray

    def where(self, keep: np.ndarray) -> "Points":
        return Points(*(column[keep] for column in self))


class Freedom(NamedTuple):
    """Bounds on the critical point, 1/ν, the exponent and ω. Equal bounds fix one; ω = 0 means no G."""

    low: np.ndarray
    high: np.ndarray

    @property
    def free(self) -> np.ndarray:
        return self.low < self.high


class Fit(NamedTuple):
    parameters: np.ndarray
    errors: np.ndarray  # as if the errors of the data were exact
    chi_squared: float
    degrees: int
    at_bound: np.ndarray


def scaled_control(points: Points, parameters: np.ndarray) -> np.ndarray:
    return (points.control - parameters[0]) * points.size ** parameters[1]


def spline_terms(points: int) -> int:
    return int(np.clip(points // 3, 4, 16))


def degrees_of_freedom(points: int, freedom: Freedom) -> int:
    return points - spline_terms(points) - int(freedom.free.sum()) - CORRECTION_TERMS * bool(freedom.high[3])


def residuals(points: Points, parameters: np.ndarray) -> np.ndarray:
    """Misfits in standard errors, with the best F and G for these parameters."""
    x = scaled_control(points, parameters)
    x = (x - x.min()) / np.ptp(x)
    terms = spline_terms(len(x))
    # The knots follow the points, and are spread a little so that no two coincide.
    even = np.linspace(0, 1, terms - 2)
    knots = 0.9 * np.interp(even, np.linspace(0, 1, len(x)), np.sort(x)) + 0.1 * even
    basis = BSpline.construct_fast(np.concatenate([[0, 0, 0], knots, [1, 1, 1]]), np.eye(terms), 3)(x)
    relative = points.size / points.size.max()
    if parameters[3]:
        basis = np.hstack([basis, np.vander(x, CORRECTION_TERMS) * relative[:, None] ** -parameters[3]])
    design = basis * (relative ** parameters[2] / points.error)[:, None]
    target = points.value / points.error
    return target - design @ lstsq(design, target, lapack_driver="gelsy", check_finite=False)[0]


def fit(points: Points, guess: np.ndarray, freedom: Freedom) -> Fit:
    free, span = freedom.free, (freedom.high - freedom.low)[freedom.free]

    def expand(shares: np.ndarray) -> np.ndarray:
        parameters = freedom.low.copy()
        parameters[free] += (shares - 1) * span
        return parameters

    errors, at_bound = np.zeros(len(free)), np.zeros(len(free), bool)
    shares = 1 + ((guess - freedom.low)[free] / span).clip(1e-3, 1 - 1e-3)
    if free.any():
        best = least_squares(
            lambda trial: residuals(points, expand(trial)), shares, bounds=(1, 2), ftol=1e-5, max_nfev=40
        )
        shares = best.x
        _, singular, modes = np.linalg.svd(best.jac, full_matrices=False)
        errors[free] = span * np.linalg.norm(modes.T / singular.clip(1e-12), axis=1)
        at_bound[free] = abs(shares - 1.5) > 0.499
    misfit = residuals(points, expand(shares))
    return Fit(expand(shares), errors, misfit @ misfit, degrees_of_freedom(len(misfit), freedom), at_bound)
