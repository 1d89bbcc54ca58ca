"""Finite-size scaling by the paper's method, with two cross-checks."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from mpispp_analysis.averaging.checks import doubts
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.fits.collapse import Collapse, fit_collapse
from mpispp_analysis.fits.curves import (
    FEWEST_SIZES,
    Data,
    averages,
    curves,
    from_size,
    overlapping,
    refuse,
    swept_control,
)
from mpispp_analysis.fits.hyperscaling import QUANTITIES, Solution, solve
from mpispp_analysis.fits.numerics import Smooth, at, estimate, noise, smooth
from mpispp_analysis.fits.systematics import bias_of, with_systematics
from mpispp_analysis.fits.wrapping import WrappingCrossing, wrapping_crossing
from mpispp_analysis.names import Kind, kind_of, listed
from mpispp_analysis.results import Estimate, Result, as_row, shown


@dataclass(frozen=True, kw_only=True, eq=False)
class Scaling(Result):
    """Exponents refer to the size as given: for runs, the number of particles.

    `order` and `susceptibility` hold the data, in the columns size, control, value and error.
    """

    control: str = shown("control")
    sizes: tuple[float, ...] = shown("sizes")
    critical_point: Estimate = shown("critical point")
    beta_over_nu: Estimate = shown("β/ν")
    gamma_over_nu: Estimate = shown("γ/ν")
    nu: Estimate = shown("ν")
    fractal_dimension: Estimate = shown("fractal dimension d_f")
    hull_dimension: Estimate = shown("hull dimension d_h")
    collapse: Collapse | None = shown("joint collapse")
    wrapping: WrappingCrossing | None = shown("wrapping")
    trials: pd.DataFrame = shown("Trial exponents (hyperscaling holds where the excess is 0)")
    stability: pd.DataFrame = shown("With other smallest sizes (statistical errors only)")
    clusters: str
    order: pd.DataFrame = field(repr=False)
    susceptibility: pd.DataFrame = field(repr=False)


def scaling(
    data: Data, *, control: str | None = None, min_size: float | None = None, clusters: str = "nonaligners"
) -> Scaling:
    """Fit M/N = N^(−β/ν) F[x] and χ = N^(γ/ν) G[x], with x = (control − critical point) N^(1/ν).

    `data` is results, their summary, or a table with the columns size, control, order, order_error,
    susceptibility and susceptibility_error. Unless `min_size` is given, small sizes are dropped until
    the order follows a power law at the critical point.
    """
    kind = kind_of(clusters)
    table = from_size(averages(data), min_size)
    control = swept_control(table, control)
    order, susceptibility, correlation, notes = _curves(table, control, kind)
    sign = 1.0 if _rises(order) else -1.0
    smoothed = _smoothed(order, susceptibility, correlation, sign)
    grid, sizes = smoothed[0].grid, smoothed[0].sizes
    pairs = [(smoothed[0].from_index(k), smoothed[1].from_index(k)) for k in range(len(sizes) - 1)]
    solutions = [solve(*pair) for pair in pairs]
    first = 0 if min_size is not None else _first_good(solutions, len(sizes))
    best = solutions[first]
    notes += _crossings(best, grid, sign, control)
    if first:
        notes.append(f"sizes below {sizes[first]:.10g} were left out: with them the order is no power law")

    used = order[order["size"] >= sizes[first]]
    warnings, joint, wrapping = list(doubts(table.loc[used.index])), None, None
    own = estimate(sign * best.critical_point)
    if kind.wrapping in table:
        try:
            wrapping = wrapping_crossing(table, control=control, min_size=sizes[first], clusters=clusters)
            warnings += _disagreement("wrapping", wrapping.critical_point, own)
        except AnalysisError as error:
            warnings.append(f"wrapping does not confirm this: {error}")
    bias = bias_of(own, wrapping.critical_point) if wrapping else 0.0
    found = with_systematics(solutions[first:], pairs[first], bias)
    critical, beta, nu = (
        Estimate(own.value, found["critical_point"].error),
        found["beta_over_nu"],
        found["nu"],
    )
    warnings += _weaknesses(best, nu, len(sizes) - first)
    try:
        guess = (critical.value, 1 / nu.value if np.isfinite(nu.value) else 0.5, -beta.value)
        joint = fit_collapse(used, guess=guess)
        warnings += _disagreement("the joint collapse", joint.critical_point, critical)
    except AnalysisError as error:
        warnings.append(f"the joint collapse does not confirm this: {error}")
    return Scaling(
        control=control,
        sizes=tuple(sizes[first:].tolist()),
        critical_point=critical,
        beta_over_nu=beta,
        gamma_over_nu=found["gamma_over_nu"],
        nu=nu,
        fractal_dimension=Estimate(2 - 2 * beta.value, 2 * beta.error),
        hull_dimension=hull_dimension(nu),
        collapse=joint,
        wrapping=wrapping,
        trials=_trials(best, grid, sign, used),
        stability=_stability(solutions, sizes, sign),
        clusters=clusters,
        order=order,
        susceptibility=susceptibility,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def hull_dimension(nu: Estimate) -> Estimate:
    """d_h = 1 + 1/ν_L, where ν_L = ν/2 refers to the side of the box."""
    return Estimate(1 + 2 / nu.value, 2 * nu.error / nu.value**2)


def _curves(
    table: pd.DataFrame, control: str, kind: Kind
) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray, list[str]]:
    """The order and χ at the same points, the correlation of their errors, and notes."""
    if "particles" in table and "order" not in table:
        order, susceptibility = (
            curves(table, control, kind.largest),
            curves(table, control, kind.susceptibility),
        )
        order[["value", "error"]] = order[["value", "error"]].div(order["size"], axis=0)
    else:
        order, susceptibility = curves(table, control, "order"), curves(table, control, "susceptibility")
    for name, points in (("order", order), ("susceptibility", susceptibility)):
        refuse(points, points["value"] < 0, f"the {name} is negative")
    frozen = (order["value"] == 0) | (susceptibility["value"] == 0)
    exact = (order["error"] == 0) | (susceptibility["error"] == 0)
    refuse(order, exact & ~frozen, "an error is zero, so the point cannot be weighted")
    if frozen.all():
        raise AnalysisError("no transition in range: the order or its fluctuation is zero everywhere")
    order, notes = overlapping(order[~frozen])
    if frozen.any():
        notes += (f"{frozen.sum()} points where the order or χ is zero were left out",)
    correlation = table.reindex(columns=[kind.correlation]).loc[order.index, kind.correlation]
    return order, susceptibility.loc[order.index], correlation.fillna(0).clip(-1, 1).to_numpy(), list(notes)


def _rises(order: pd.DataFrame) -> bool:
    ends = order.groupby("size")["value"].agg(["first", "last"])
    return bool(np.log(ends["last"] / ends["first"]).sum() >= 0)


def _smoothed(
    order: pd.DataFrame, susceptibility: pd.DataFrame, correlation: np.ndarray, sign: float
) -> list[Smooth]:
    """Both curves as logarithms against sign × control, resampled with their correlation."""
    shared, own = noise(len(order), 0), noise(len(order), 1)
    rows = np.lexsort([sign * order["control"], order["size"]])
    pairs = (order, shared), (susceptibility, correlation * shared + np.sqrt(1 - correlation**2) * own)
    return [
        smooth(
            points.assign(
                control=sign * points["control"],
                value=np.log(points["value"]),
                error=points["error"] / points["value"],
            ).iloc[rows],
            deviates[:, rows],
        )
        for points, deviates in pairs
    ]


def _power_law_holds(solution: Solution, sizes: int) -> bool:
    return bool(special.chdtrc(sizes - 2, solution.chi_squared) > 0.005)


def _first_good(solutions: list[Solution], sizes: int) -> int:
    """The index of the smallest size from which the method works; failing that, the nearest miss."""
    located = [
        first
        for first in range(sizes - FEWEST_SIZES + 1)
        if np.isfinite(estimate(solutions[first].critical_point).value)
    ]
    good = (first for first in located if _power_law_holds(solutions[first], sizes - first))
    return next(good, located[-1] if located else 0)


def _crossings(solution: Solution, grid: np.ndarray, sign: float, control: str) -> list[str]:
    """Raise if there is no critical point. Otherwise, note any other places where hyperscaling holds."""
    positive = solution.excess[0] > 0
    roots = grid[:-1][positive[:-1] != positive[1:]] + (grid[1] - grid[0]) / 2
    critical = estimate(solution.critical_point)
    if not np.isfinite(critical.value):
        low, high = sorted(sign * grid[[0, -1]])
        cause = "γ/ν = 1 − β/ν holds nowhere"
        if len(roots):
            places = listed(f"{sign * root:.4g}" for root in roots)
            cause = f"γ/ν meets 1 − β/ν near {places}, but not clearly on the way into an ordered phase"
        raise AnalysisError(
            f"no transition in range: for {control} from {low:.6g} to {high:.6g}, {cause}; "
            "widen the range or add statistics"
        )
    others = roots[abs(roots - critical.value) > grid[1] - grid[0]]
    if not len(others):
        return []
    places = listed(f"{sign * root:.4g}" for root in others)
    return [
        f"there are several crossings: hyperscaling also holds near {places}. "
        "The one chosen leads into the ordered phase, where relative fluctuations shrink with size"
    ]


def _weaknesses(solution: Solution, nu: Estimate, sizes: int) -> list[str]:
    lost = np.isnan(solution.critical_point).mean()
    checks = {
        f"the crossing is barely resolved: {lost:.0%} of the resamples have none": lost > 0.05,
        "the order is no power law at the critical point, so corrections are strong; add larger sizes": (
            not _power_law_holds(solution, sizes)
        ),
        "ν is not determined: the scaled curves do not reach common levels clear of the noise": not (
            nu.error < nu.value / 2
        ),
    }
    return [warning for warning, applies in checks.items() if applies]


def _disagreement(method: str, other: Estimate, critical: Estimate) -> list[str]:
    distance = abs(other.value - critical.value) / np.hypot(other.error, critical.error)
    return (
        [f"{method} puts the critical point at {other}, {distance:.1f} standard errors away"]
        if distance > 3
        else []
    )


def _trials(solution: Solution, grid: np.ndarray, sign: float, points: pd.DataFrame) -> pd.DataFrame:
    """The trial exponents at the control values of the largest size."""
    controls = points.loc[points["size"] == points["size"].max(), "control"]
    draws = {
        "beta_over_nu": solution.trial_beta,
        "gamma_over_nu": solution.trial_gamma,
        "excess": solution.excess,
    }
    return pd.DataFrame(
        as_row(
            control=control,
            **{
                name: estimate(at(grid, rows, np.full(len(rows), sign * control)))
                for name, rows in draws.items()
            },
        )
        for control in controls[(sign * controls).between(grid[0], grid[-1])]
    )


def _stability(solutions: list[Solution], sizes: np.ndarray, sign: float) -> pd.DataFrame:
    signed = [solution._replace(critical_point=sign * solution.critical_point) for solution in solutions]
    return pd.DataFrame(
        as_row(min_size=size, **{name: estimate(getattr(solution, name)) for name in QUANTITIES})
        for size, solution in zip(sizes, signed, strict=False)
    )
