"""Lines, smooth curves and roots, computed at once for the data and for resamples of them.

An array of draws has the data themselves in row 0, and a resample in each further row.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from mpispp_analysis.estimates import UNKNOWN, Estimate, correlated

DRAWS = 400
GRID = 241
SIGNIFICANT = 2.0  # standard errors
REJECTED = 1e-3  # p-value
UNSEEN = 2.4  # a correction too faint for a test can still bias a fit by this many of its errors
NATURAL = 0.3  # the size of a strong correction, relative to what it corrects


class Line(NamedTuple):
    intercept: np.ndarray
    slope: np.ndarray
    residuals: np.ndarray


def line(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> Line:
    """Weighted least squares along the last axis."""
    weights = weights / weights.sum(axis=-1, keepdims=True)
    centre = (weights * x).sum(axis=-1, keepdims=True)
    lever = weights * (x - centre)
    slope = (lever * y).sum(axis=-1) / (lever * (x - centre)).sum(axis=-1)
    intercept = (weights * y).sum(axis=-1) - slope * centre[..., 0]
    return Line(intercept, slope, y - intercept[..., None] - slope[..., None] * x)


def corrected_slope(
    x: np.ndarray, draws: np.ndarray, errors: np.ndarray, bends: Sequence[np.ndarray]
) -> np.ndarray:
    """Draws of the slope of a logarithm against x, with a term of natural size in each of the `bends`."""
    design = np.column_stack([np.ones(len(x)), x - x.mean(), *bends]) / errors[:, None]
    priors = np.eye(design.shape[1])[2:] / NATURAL
    return draws / errors @ np.linalg.pinv(np.vstack([design, priors]))[1, : len(x)]


def stretched(draws: np.ndarray, factor: float) -> np.ndarray:
    return draws[0] + factor * (draws - draws[0])


def noise(points: int, seed: int = 0) -> np.ndarray:
    """Draws of unit normal noise, which is zero in row 0."""
    return np.vstack([np.zeros(points), np.random.default_rng(seed).standard_normal((DRAWS, points))])


def estimate(draws: np.ndarray) -> Estimate:
    """The value, with half the range that holds 68% of the resamples. Unknown if a third of them failed."""
    resamples = draws[1:][np.isfinite(draws[1:])]
    if not np.isfinite(draws[0]) or 3 * len(resamples) < 2 * (len(draws) - 1):
        return UNKNOWN
    low, high = np.percentile(resamples, [15.87, 84.13])
    return Estimate(float(draws[0]), float(high - low) / 2)


def correlations(draws: np.ndarray) -> np.ndarray:
    """Between the columns. Ranks keep a few wild resamples from ruling them."""
    matrix = pd.DataFrame(draws[1:]).rank().fillna(len(draws) / 2).corr().fillna(0).to_numpy(copy=True)
    np.fill_diagonal(matrix, 1)
    return matrix


def tied(estimates: Sequence[Estimate], draws: np.ndarray) -> list[Estimate]:
    """The estimates, with the correlations of their rows of draws."""
    return correlated(estimates, correlations(draws.T))


def shift(part: Estimate, whole: Estimate) -> Estimate:
    """A fit to a subset differs from the fit to the whole by the difference of their variances."""
    return Estimate(part.value - whole.value, max(part.error**2 - whole.error**2, whole.error**2 / 4) ** 0.5)


def widened(result: Estimate, shifts: Iterable[Estimate]) -> Estimate:
    """Add a systematic error: twice the largest shift, under stricter choices of data, beyond its noise.

    Twice, because a stricter choice removes only part of a correction to scaling.
    """
    real = [abs(shift.value) - SIGNIFICANT * shift.error for shift in shifts if np.isfinite(shift.value)]
    return Estimate(result.value, float(np.hypot(result.error, 2 * max([0, *real]))))


def reconciled(own: Estimate, joint: Estimate, sound: bool = False) -> Estimate:
    """Widen an estimate that ignores corrections to scaling by what one that allows for them shows.

    That is their distance, beyond the other's noise, and its error as far as corrections can go unseen.
    If the other is known to be `sound`, both count in full.
    """
    if not np.isfinite(own.error + joint.error + joint.value):
        return own
    if sound:
        return Estimate(own.value, max(own.error, float(np.hypot(own.value - joint.value, joint.error))))
    bias = max(0, (own.value - joint.value) ** 2 - joint.error**2) ** 0.5
    return Estimate(own.value, float(max(own.error, np.hypot(bias, min(joint.error, UNSEEN * own.error)))))


def steadied(errors: np.ndarray) -> np.ndarray:
    """Errors averaged with their neighbours'. As weights, those from a few replicas are too noisy alone."""
    squares = np.convolve(np.pad(errors**2, 1, mode="edge"), [0.25, 0.5, 0.25], mode="valid")
    return np.sqrt(np.maximum(squares, 1e-8 * squares.max() + 1e-24))


class Smooth(NamedTuple):
    """Curves on a fine grid of the control: `draws` is (draws, grid, sizes), and `errors` (grid, sizes)."""

    grid: np.ndarray
    sizes: np.ndarray
    draws: np.ndarray
    errors: np.ndarray

    def from_index(self, first: int) -> "Smooth":
        return Smooth(self.grid, self.sizes[first:], self.draws[..., first:], self.errors[:, first:])


def smooth(points: pd.DataFrame, deviates: np.ndarray) -> Smooth:
    """Smooth each size's curve, and interpolate it over the range that all sizes cover."""
    ranges = points.groupby("size")["control"].agg(["min", "max"])
    grid = np.linspace(ranges["min"].max(), ranges["max"].min(), GRID)
    draws, errors = [], []
    for size in ranges.index:
        rows = (points["size"] == size).to_numpy()
        x, y, error = points.loc[rows, ["control", "value", "error"]].to_numpy().T
        weights = steadied(error)
        to_grid = CubicSpline(x, _smoother(x, y, weights))(grid)
        draws.append((y + error * deviates[:, rows]) @ to_grid.T)
        errors.append(np.interp(grid, x, weights))
    return Smooth(grid, ranges.index.to_numpy(), np.stack(draws, axis=-1), np.stack(errors, axis=-1))


def _smoother(x: np.ndarray, y: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The matrix that smooths y by penalising third differences.

    The penalty is a tenth of the one that predicts best (Mallows' Cp), which keeps the bias well
    under the noise.
    """
    differences = np.eye(len(x))
    if len(x) < 5:
        return differences
    for order in (1, 2, 3):
        differences = np.diff(differences, axis=0) / (x[order:] - x[:-order])[:, None]
    _, singular, modes = np.linalg.svd(differences * errors)
    roughness = np.pad((singular / singular[0]) ** 2, (0, 3))
    penalties = np.logspace(-2, 12, 57)[:, None]
    lost = 1 - 1 / (1 + penalties * roughness)
    risk = ((lost * (modes @ (y / errors))) ** 2 - 2 * lost).sum(axis=1)
    kept = 1 / (1 + penalties[risk.argmin()] / 10 * roughness)
    return errors[:, None] * (modes.T * kept) @ modes / errors


def falling_root(grid: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Where each draw passes from positive to negative, or NaN.

    Of several roots it is the one at which the integral peaks, so wiggles of noise do not count.
    """
    last = np.cumsum(draws, axis=1).argmax(axis=1).clip(0, len(grid) - 2)
    before, after = np.take_along_axis(draws, np.column_stack([last, last + 1]), axis=1).T
    fall = np.where((before > 0) & (after <= 0), before - after, np.nan)
    return grid[last] + (grid[last + 1] - grid[last]) * before / fall


def at(grid: np.ndarray, draws: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each draw's value at its own place on the evenly spaced grid."""
    position = (places - grid[0]) / (grid[1] - grid[0])
    left = np.nan_to_num(position).astype(int).clip(0, len(grid) - 2)
    rows = np.arange(len(draws))
    share = (position - left).reshape(-1, *[1] * (draws.ndim - 2))
    return (1 - share) * draws[rows, left] + share * draws[rows, left + 1]
