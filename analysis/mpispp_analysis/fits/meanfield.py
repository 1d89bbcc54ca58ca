"""The reaction model of the paper's appendix, and its fit to simulations."""

from dataclasses import astuple, dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from scipy.integrate import solve_ivp
from scipy.optimize import OptimizeResult, brentq, least_squares

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.estimates import correlated
from mpispp_analysis.fits.advice import Doubt, inherited
from mpispp_analysis.fits.curves import Data, averages, curves, from_size, renamed, swept_control
from mpispp_analysis.fits.numerics import REJECTED, shift, steadied, widened
from mpispp_analysis.reading.columns import Columns
from mpispp_analysis.results import Estimate, Result, shown


@dataclass(frozen=True)
class ReactionModel:
    """Shares of the particles: in the `giant` cluster of non-aligners, non-aligners `outside` it, `aligners`.

    With b = B/A, and time in units of 1/(A N):

        d giant / dt   = (φ − φ*) giant aligners − (1 − φ) (b/N) giant
        d outside / dt = (φ − φ*) k aligners²    − (1 − φ) (b/N) outside
    """

    b_over_n: float
    k: float
    phi_star: float

    def __post_init__(self) -> None:
        if not (0 < self.b_over_n < np.inf and 0 <= self.k < np.inf and 0 <= self.phi_star < 1):
            raise AnalysisError(f"the mean field needs b/N > 0, k ≥ 0 and 0 ≤ φ* < 1, not {self}")

    @property
    def critical_point(self) -> float:
        """The threshold above which the giant cluster holds most of the non-aligners."""
        load = self.b_over_n * (1 + 2 * self.k)
        return (self.phi_star + load) / (1 + load)

    def steady_state(self, thresholds: ArrayLike) -> pd.DataFrame:
        """The shares at each threshold: N1 = b f and N0' = k N1, while that leaves a giant cluster."""
        phi = np.atleast_1d(np.asarray(thresholds, dtype=float))
        with np.errstate(divide="ignore", invalid="ignore"):
            held = self.b_over_n * (1 - phi) / (phi - self.phi_star).clip(0)
            # With no giant cluster, k aligners² = held (1 − aligners).
            aligners = np.minimum(
                held, 2 / (1 + np.sqrt(1 + 4 * self.k / held)), where=held > 0, out=held * 0
            )
        giant = (1 - (1 + self.k) * held).clip(0)
        return pd.DataFrame(
            {"threshold": phi, "giant": giant, "outside": 1 - giant - aligners, "aligners": aligners}
        )

    def integrate(
        self, threshold: float, times: ArrayLike, start: tuple[float, float] = (0.01, 0.0)
    ) -> pd.DataFrame:
        """The shares at each of the rising `times`, from `start` = (giant, outside) at time 0."""
        gain, loss = max(0, threshold - self.phi_star), (1 - threshold) * self.b_over_n
        times = np.asarray(times, dtype=float)

        def rates(_: float, shares: np.ndarray) -> np.ndarray:
            aligners = 1 - shares.sum()
            return gain * aligners * np.array([shares[0], self.k * aligners]) - loss * shares

        giant, outside = solve_ivp(rates, (0, times[-1]), start, "LSODA", times, rtol=1e-9, atol=1e-12).y
        return pd.DataFrame(
            {"time": times, "giant": giant, "outside": outside, "aligners": 1 - giant - outside}
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class MeanField(Result):
    """`points` has each threshold's measured shares with their errors, and whether the fit `used` it.

    If it did, `aligners_residual` and `outside_residual` are the misses, in errors.
    """

    particles: int = shown("particles")
    min_threshold: float = shown("fitted from threshold")
    b_over_n: Estimate = shown("b/N")
    k: Estimate = shown("k")
    phi_star: Estimate = shown("φ*")
    critical_point: Estimate = shown("critical point that follows")
    reduced_chi_squared: float = shown("χ² per degree of freedom")
    points: pd.DataFrame = field(repr=False)

    @property
    def model(self) -> ReactionModel:
        return ReactionModel(self.b_over_n.value, self.k.value, self.phi_star.value)


def meanfield(
    data: Data,
    *,
    min_threshold: float | None = None,
    k: float | None = None,
    phi_star: float | None = None,
    columns: Columns | None = None,
) -> MeanField:
    """Fit N1 = b f and N0' = k N1, with f = (1 − φ)/(φ − φ*), to the largest size in a threshold sweep.

    By default it uses the thresholds at which there is a giant cluster: one that holds most of the
    non-aligners, and wraps round the box at least half of the time.
    A `k` or `phi_star` that is given stays fixed.
    """
    table = from_size(renamed(averages(data), columns), None, fewest=1)
    swept_control(table, "threshold")
    points = _shares(table)
    table = table.loc[points.index]
    if min_threshold is None:
        giant = (points["giant"] > points["outside"]) & np.logical_not(
            table.get("wrapping_probability", 1) < 0.5
        )
        used = giant[::-1].cummin()[::-1]
    else:
        used = points["threshold"] >= min_threshold - 1e-9
    used &= (points["aligners_error"] > 0) & (points["threshold"] < 1)
    if used.sum() < 3:
        where = "with a giant cluster" if min_threshold is None else f"from {min_threshold} up"
        raise AnalysisError(
            f"the mean field needs 3 thresholds {where}, and the data have {used.sum()}; see --min-threshold"
        )
    lowest = float(points.loc[used, "threshold"].min())
    if phi_star is not None and phi_star >= lowest:
        raise AnalysisError(
            f"phi_star = {phi_star} must be below the fitted thresholds, which start at {lowest}"
        )
    model, covariance, misfit = _fit(points[used], k, phi_star)

    found, estimates = inherited(table[used]), _estimates(model, covariance)
    if (higher := points[used].iloc[used.sum() // 3 :]).shape[0] >= 4:
        # The theory is worst near its critical point, and a misfit there is no noise that averages out.
        others = _estimates(*_fit(higher, k, phi_star)[:2])
        wider = [widened(own, [shift(other, own)]) for own, other in zip(estimates, others, strict=True)]
        estimates = correlated(wider, covariance)
    b_over_n, ratio, onset = estimates
    load = b_over_n * (1 + 2 * ratio)
    degrees = 2 * used.sum() - 1 - (k is None) - (phi_star is None)
    if special.chdtrc(degrees, misfit * degrees) < REJECTED:
        reason = "the mean field misses the data by more than their errors, and that scatter is in the errors"
        found.append(Doubt(f"{reason}; try a higher --min-threshold"))
    if phi_star is None and model.phi_star < 1e-6:
        found.append(Doubt("φ* ended at its limit of 0; fix it to compare the other parameters"))
    theory = np.outer(
        [1, model.k], model.b_over_n * (1 - points["threshold"]) / (points["threshold"] - model.phi_star)
    )
    residuals = {
        f"{name}_residual": ((points[name] - expected) / points[f"{name}_error"]).where(used)
        for name, expected in zip(("aligners", "outside"), theory, strict=True)
    }
    return MeanField(
        particles=int(table["particles"].iloc[0]),
        min_threshold=lowest,
        b_over_n=b_over_n,
        k=ratio,
        phi_star=onset,
        critical_point=(onset + load) / (1 + load),
        reduced_chi_squared=round(misfit, 2),
        points=points.assign(used=used, **residuals),
        warnings=tuple(map(str, found)),
    )


def _estimates(model: ReactionModel, covariance: np.ndarray) -> list[Estimate]:
    pairs = zip(astuple(model), np.sqrt(np.diag(covariance)), strict=True)
    return correlated([Estimate(*pair) for pair in pairs], covariance)


def _shares(table: pd.DataFrame) -> pd.DataFrame:
    """The measured shares, for the largest size that has a sweep."""
    giant, aligners = (
        curves(table, "threshold", name) for name in ("largest_nonaligner_cluster", "aligners")
    )
    thresholds = giant.groupby("size").size()
    size = thresholds.index[thresholds >= min(3, thresholds.max())].max()
    giant, aligners = (rows[rows["size"] == size] for rows in (giant, aligners))
    shares = {
        "giant": giant["value"],
        "giant_error": giant["error"],
        "outside": size - giant["value"] - aligners["value"],
        "outside_error": np.hypot(giant["error"], aligners["error"]),
        "aligners": aligners["value"],
        "aligners_error": aligners["error"],
    }
    return pd.concat([giant["control"].rename("threshold"), pd.DataFrame(shares) / size], axis=1)


def _fit(
    points: pd.DataFrame, k: float | None, phi_star: float | None
) -> tuple[ReactionModel, np.ndarray, float]:
    """The model, the covariance of its parameters, and χ² per degree of freedom."""
    phi = points["threshold"].to_numpy()
    measured = points[["aligners", "outside"]].to_numpy().T
    errors = np.array([steadied(points[f"{name}_error"].to_numpy()) for name in ("aligners", "outside")])
    start = np.array([0.1, 1.0 if k is None else k, phi.min() / 2 if phi_star is None else phi_star])
    ReactionModel(*start.tolist())
    free = np.array([True, k is None, phi_star is None])

    def expand(values: np.ndarray) -> np.ndarray:
        parameters = start.copy()
        parameters[free] = values
        return parameters

    def residuals(values: np.ndarray, scatter: float) -> np.ndarray:
        b_over_n, ratio, onset = expand(values)
        theory = np.outer([1, ratio], b_over_n * (1 - phi) / (phi - onset))
        return ((theory - measured) / np.hypot(errors, scatter * measured)).ravel()

    def solve(scatter: float) -> tuple[OptimizeResult, float]:
        upper = np.array([np.inf, np.inf, phi.min() - 1e-6])
        best = least_squares(residuals, start[free], bounds=(0, upper[free]), args=(scatter,))
        return best, float(2 * best.cost / (measured.size - free.sum()))

    best, misfit = solve(0)
    if misfit > 1:
        # The theory is crude. A relative scatter that explains the misfit keeps precise points from ruling.
        best = solve(brentq(lambda scatter: solve(scatter)[1] - 1, 0, 10, xtol=1e-5))[0]
    covariance = np.zeros((3, 3))
    covariance[np.ix_(free, free)] = np.linalg.pinv(best.jac.T @ best.jac)
    return ReactionModel(*expand(best.x).tolist()), covariance, misfit
