"""The paper's two steps on smoothed curves: the point where hyperscaling holds, and ν from levels.

The curves are ln(order) and ln(χ), on a grid along which the order rises. At each control value, lines in
ln size give trial exponents. The relative fluctuation of the order does not depend on the size at the
critical point, which `Convention.excess` states in exponents. The order over size^(−β/ν) then reaches a given
level at a distance from that point that is proportional to size^(−1/ν).
"""

from typing import NamedTuple

import numpy as np

from mpispp_analysis.fits.conventions import Convention
from mpispp_analysis.fits.numerics import SIGNIFICANT, Smooth, at, estimate, falling_root, line

QUANTITIES = ("critical_point", "beta_over_nu", "gamma_over_nu", "nu")
LEVELS = np.array([0.45, 0.65, 0.85])  # shares of the distance that every size covers
FARTHEST = (0.5, 0.25)  # in ln(order), below and above the critical value; above, the order saturates


class Solution(NamedTuple):
    """Draws of each quantity. The trial exponents are (draws, grid), and `by_side` is 1/ν from each side."""

    critical_point: np.ndarray
    beta_over_nu: np.ndarray
    gamma_over_nu: np.ndarray
    nu: np.ndarray
    by_side: np.ndarray
    trial_beta: np.ndarray
    trial_gamma: np.ndarray
    excess: np.ndarray
    chi_squared: float  # of the order's power law at the critical point


def solve(order: Smooth, susceptibility: Smooth, convention: Convention, shift: float = 0) -> Solution:
    """With a `shift`, the exponents are those found that far from the critical point."""
    grid, logs = order.grid, np.log(order.sizes)
    weights = 1 / (order.errors**2 + susceptibility.errors**2)
    power_law = line(logs, order.draws, weights)
    beta, gamma = -power_law.slope, line(logs, susceptibility.draws, weights).slope
    excess = convention.excess(beta, gamma)
    first = _last_rise(excess)
    critical = (falling_root(grid[first:], excess[:, first:]) + shift).clip(grid[0], grid[-1])
    beta_there = at(grid, beta, critical)
    scaled = (
        order.draws
        + beta_there[:, None, None] * logs
        - at(grid, power_law.intercept, critical)[:, None, None]
    )
    one_over_nu, by_side = _level_crossings(order._replace(draws=scaled), critical)

    there = at(grid, order.draws, np.full(len(critical), critical[0]))
    variances = there[1:].var(axis=0) + 1e-24
    misfit = float((line(logs, there[0], 1 / variances).residuals ** 2 / variances).sum())
    nu = 1 / np.where(one_over_nu > 0, one_over_nu, np.nan)
    return Solution(critical, beta_there, at(grid, gamma, critical), nu, by_side, beta, gamma, excess, misfit)


def _last_rise(excess: np.ndarray) -> int:
    """Where the last stretch of clearly positive excess begins.

    Relative fluctuations grow with size just short of a transition and shrink all through the ordered
    phase, so the root that follows this stretch is the one into that phase.
    """
    clear = np.flatnonzero(excess[0] > SIGNIFICANT * excess[1:].std(axis=0))
    anchor = clear[-1] if len(clear) else (excess[0] / excess[1:].std(axis=0).clip(1e-12)).argmax()
    before = np.flatnonzero(excess[0, :anchor] <= 0)
    return min(int(before[-1]) + 1 if len(before) else 0, excess.shape[1] - 2)


def _level_crossings(scaled: Smooth, critical: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """1/ν from where each size's scaled order reaches a level: over all levels, and from each side."""
    rising = np.sort(scaled.draws, axis=1)  # noise must not make a curve reach a level twice
    below, above = np.clip([-rising[0, 0].max(), rising[0, -1].min()], 0, FARTHEST)
    levels = np.concatenate([-below * LEVELS, above * LEVELS])
    places = np.array(
        [[np.interp(levels, curve, scaled.grid, np.nan, np.nan) for curve in draw.T] for draw in rising]
    )  # (draws, sizes, levels)
    distances = (places - critical[:, None, None]) * np.sign(levels)
    logs = np.log(np.where(distances > 0, distances, np.nan)).transpose(0, 2, 1)
    weights = 1 / np.mean(scaled.errors**2, axis=0)
    slopes = -line(np.log(scaled.sizes), logs, weights).slope  # (draws, levels)
    errors = np.array([estimate(level).error for level in slopes.T])
    trust = np.nan_to_num(1 / errors.clip(1e-12) ** 2) * np.isfinite(slopes)

    def mean(side: np.ndarray) -> np.ndarray:
        total = trust[:, side].sum(axis=1)
        return np.nansum((trust * slopes)[:, side], axis=1) / np.where(total > 0, total, np.nan)

    return mean(levels != 0), np.array([mean(levels < 0), mean(levels > 0)])
