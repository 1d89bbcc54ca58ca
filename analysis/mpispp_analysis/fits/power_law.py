"""τ of n(m) ∝ m^−τ by maximum likelihood, and whether the cluster sizes follow that law.

The counts of the bins are multinomial, with probabilities from Hurwitz's ζ function (Virkar and Clauset,
Ann. Appl. Stat. 8, 89 (2014)). The clusters of a run are not independent, so errors come from resamples.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from mpispp_analysis.estimates import Estimate
from mpispp_analysis.fits.numerics import (
    REJECTED,
    corrected_slope,
    estimate,
    falling_root,
    reconciled,
    steadied,
    stretched,
    widened,
)

BELOW_CUTOFF = 16  # the power law is fitted up to the cutoff over this
FEWEST_BINS = 4
RANGES = ((1, 1), (2, 1), (1, 2), (2, 2), (4, 1), (4, 2), (4, 4))  # factors that move the ends inwards


class Histogram(NamedTuple):
    """`counts` are draws, whose spread is too narrow by `factor` as they come from so few `parts`."""

    smallest: np.ndarray
    largest: np.ndarray
    counts: np.ndarray
    factor: float
    parts: int

    def between(self, low: float, high: float) -> "Histogram":
        kept = (self.smallest >= low) & (self.largest <= high)
        return self._replace(
            smallest=self.smallest[kept], largest=self.largest[kept], counts=self.counts[:, kept]
        )

    def shares(self, taus: np.ndarray) -> np.ndarray:
        masses = special.zeta(taus[:, None], self.smallest) - special.zeta(taus[:, None], self.largest + 1)
        return masses / masses.sum(axis=1, keepdims=True)


class PowerLaw(NamedTuple):
    """`residuals` has the columns smallest, largest and residual, in errors."""

    tau: Estimate
    reduced_chi_squared: float
    p_value: float
    residuals: pd.DataFrame


def power_law(histogram: Histogram, cutoff: float) -> PowerLaw | None:
    """The fit to the widest range between small clusters and the cutoff that follows a power law.

    If none does it is the fit to the widest, and if there are too few bins, None.
    """
    top = cutoff / BELOW_CUTOFF
    bottom = max(2, np.sqrt(top) / 2)
    ranges = [histogram.between(bottom * low, top / high) for low, high in RANGES]
    fits = [(bins, _most_likely(bins)) for bins in ranges if (bins.counts[0] > 0).sum() >= FEWEST_BINS]
    fits = [(bins, taus) for bins, taus in fits if np.isfinite(estimate(taus).value)]
    if len(fits) < 2:
        return None
    tested = [_tested(*fit) for fit in fits]
    first = next((k for k, law in enumerate(tested) if law.p_value > 10 * REJECTED), 0)
    tau = widened(tested[first].tau, [estimate(taus - fits[first][1]) for _, taus in fits[first + 1 :]])
    return tested[first]._replace(tau=reconciled(tau, _with_corrections(fits[first][0], tau.value)))


def _most_likely(bins: Histogram) -> np.ndarray:
    taus, spacing = np.linspace(1.01, 5, 400, retstep=True)
    likelihood = bins.counts @ np.log(bins.shares(taus)).T
    return stretched(falling_root(taus[1:] - spacing / 2, np.diff(likelihood, axis=1)), bins.factor)


def _excess(bins: Histogram, tau: float) -> tuple[np.ndarray, np.ndarray]:
    """Draws of each bin's count over that of the law, and its error, which is at least Poisson's."""
    expected = bins.counts.sum(axis=1, keepdims=True).clip(1) * bins.shares(np.array([tau]))
    excess = stretched(bins.counts / expected, bins.factor)
    return excess, steadied(excess[1:].std(axis=0) * expected[0] ** 0.5).clip(1) / expected[0] ** 0.5


def _tested(bins: Histogram, taus: np.ndarray) -> PowerLaw:
    """χ² per degree of freedom follows Fisher's F, since its errors are estimates too."""
    excess, errors = _excess(bins, taus[0])
    residuals, degrees = (excess[0] - 1) / errors, len(errors) - 2
    misfit = float(residuals @ residuals) / degrees
    table = pd.DataFrame({"smallest": bins.smallest, "largest": bins.largest, "residual": residuals})
    return PowerLaw(
        estimate(taus), misfit, float(special.fdtrc(degrees, degrees * (bins.parts - 1), misfit)), table
    )


def _with_corrections(bins: Histogram, tau: float) -> Estimate:
    """τ when the law may bend at both ends: towards small clusters, and towards the cutoff."""
    excess, errors = _excess(bins, tau)
    centres = np.sqrt(bins.smallest * bins.largest)
    bends = [(centres / centres[0]) ** -0.75, (centres / centres[-1]) ** 0.75]
    return estimate(tau - corrected_slope(np.log(centres), excess, errors, bends))
