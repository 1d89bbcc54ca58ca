"""Where a collapse starts from, and which points lie nearest to that critical point."""

import numpy as np

from mpispp_analysis.fits.curves import FEWEST_SIZES
from mpispp_analysis.fits.master_curve import Bounds, Fit, Points, first_spline, minimised, pure_scaling
from mpispp_analysis.fits.numerics import line


def search(points: Points, bounds: Bounds) -> np.ndarray:
    """A guess of the main coefficients from the larger sizes over the whole range."""
    sizes = np.unique(points.size)
    return _best_of_grid(points.where(points.size >= sizes[-max(FEWEST_SIZES, len(sizes) // 2)]), bounds)


def search_near_step(points: Points, bounds: Bounds) -> np.ndarray:
    """A guess from the points near the largest size's steepest step.

    Over a wide range, curves that hardly sharpen can fit the tails better than the transition fits the rest.
    """
    sizes = np.unique(points.size)
    largest = points.where(points.size == sizes[-1])
    if len(largest.size) < 3:
        return search(points, bounds)
    steepest = abs(np.diff(largest.value)).argmax()
    centre = np.array([largest.control[steepest : steepest + 2].mean(), 0.5])
    return _best_of_grid(points.where(window(points, centre, sizes[(len(sizes) - 3) // 3], 0.35)), bounds)


def _best_of_grid(points: Points, bounds: Bounds) -> np.ndarray:
    """Refine the best of a grid, with errors loosened so that no few points dominate."""
    sizes = np.unique(points.size)
    each = [points.where(points.size == size) for size in sizes]
    typical = np.concatenate([np.full(len(curve.size), abs(curve.value).mean()) for curve in each])
    loose = points._replace(error=np.hypot(points.error, 0.01 * (abs(points.value) + typical)) + 1e-100)
    terms, knots = pure_scaling(loose), first_spline(loose)
    places = np.quantile(points.control, np.linspace(0.04, 0.96, 15)).clip(bounds.low[0], bounds.high[0])
    slopes = np.array([0.35, 0.8, 1.6]) * min(
        1, (5 / np.ptp(np.log(sizes))) ** 2
    )  # or no curves would overlap
    fits = []
    for critical in np.unique(places):
        values = np.array([abs(np.interp(critical, curve.control, curve.value)) for curve in each])
        exponent = line(np.log(sizes), np.log(values + 1e-300), np.ones(len(sizes))).slope
        guesses = [np.clip([critical, one_over_nu, exponent], *bounds) for one_over_nu in slopes]
        fits.append(min((Fit(loose, terms, guess, knots) for guess in guesses), key=lambda fit: fit.cost))
    fits = [minimised(fit, bounds) for fit in sorted(fits, key=lambda fit: fit.cost)[:3]]
    fits = [minimised(Fit(loose, terms, fit.coefficients, knots), bounds) for fit in fits]
    return min(fits, key=lambda fit: fit.cost).coefficients


def window(points: Points, start: np.ndarray, min_size: float, share: float) -> np.ndarray:
    """The share of the points that lie nearest the critical point, and at least four of each size.

    Analytic terms grow with the distance in the control, and F is hardest to follow at a large |x|.
    The distance here is the geometric mean of the two.
    """
    distance = abs(points.control - start[0]) * points.size ** (start[1] / 2)
    large = points.size >= min_size
    used = large & (distance <= np.quantile(distance[large], share))
    for size in np.unique(points.size[large]):
        rows = np.flatnonzero(points.size == size)
        used[rows[np.argsort(distance[rows])[:4]]] = True
    return used
