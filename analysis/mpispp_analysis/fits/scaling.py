"""Finite-size scaling by the paper's method, with two cross-checks."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import special

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.fits.advice import Doubt, Need, advice_for, disagreement, inherited, judged
from mpispp_analysis.fits.collapse import Collapse, cross_check
from mpispp_analysis.fits.conventions import PAPER, Convention
from mpispp_analysis.fits.curves import (
    FEWEST_SIZES,
    Data,
    Window,
    averages,
    control_title,
    curves,
    from_size,
    overlapping,
    refuse,
    swept_control,
    within,
)
from mpispp_analysis.fits.gather import gather, is_summary
from mpispp_analysis.fits.hyperscaling import QUANTITIES, Solution, solve
from mpispp_analysis.fits.numerics import Smooth, at, estimate, noise, smooth, tied
from mpispp_analysis.fits.systematics import bias_of, with_corrections, with_systematics
from mpispp_analysis.fits.wrapping import WrappingCrossing, wrapping_crossing
from mpispp_analysis.names import Kind, kind_of, listed
from mpispp_analysis.reading.columns import Columns
from mpispp_analysis.results import Estimate, Result, as_row, shown

ROLES = ("size", "control", "order", "order_error", "susceptibility", "susceptibility_error")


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
    convention: Convention
    order: pd.DataFrame = field(repr=False)
    susceptibility: pd.DataFrame = field(repr=False)

    def _printed(self, name: str) -> object:
        return control_title(self.order, self.control) if name == "control" else super()._printed(name)


def scaling(
    data: Data,
    *more: Data,
    control: str | None = None,
    min_size: float | None = None,
    clusters: str = "nonaligners",
    columns: Columns | None = None,
    window: Window | None = None,
    dimension: float = 1,
    susceptibility: str = "deviation",
) -> Scaling:
    """Fit order = size^(−β/ν) F[x] and χ = size^(γ/ν) G[x], with x = (control − critical point) size^(1/ν).

    `data` is results, their summary, or tables with the columns size, control, order, order_error,
    susceptibility and susceptibility_error, unless `columns` says which these are. The volume is
    size^`dimension`. χ is the standard "deviation" of volume × order, as in the paper, or volume × the
    "variance" of the order. `window` = (low, high) limits the control values. Unless `min_size` is given,
    small sizes are dropped until the order follows a power law at the critical point.
    """
    kind, convention = kind_of(clusters), Convention(dimension, susceptibility)
    table, control, notes = _gathered([data, *more], kind, control, columns)
    table = from_size(table, min_size)
    control = swept_control(table, control)
    table = within(table, control, window)
    own_clusters = _has_clusters(table)
    if own_clusters and convention != PAPER:
        raise AnalysisError(f"the clusters of a summary follow {PAPER}, not {convention}")
    order, chi, correlation, left_out = _curves(table, control, kind)
    sign = 1.0 if _rises(order) else -1.0
    smoothed = _smoothed(order, chi, correlation, sign)
    grid, sizes = smoothed[0].grid, smoothed[0].sizes
    pairs = [(smoothed[0].from_index(k), smoothed[1].from_index(k)) for k in range(len(sizes) - 1)]
    solutions = [solve(*pair, convention) for pair in pairs]
    first = 0 if min_size is not None else _first_good(solutions, len(sizes))
    best, used = solutions[first], order[order["size"] >= sizes[first]]
    flagged = inherited(table.loc[used.index])
    found, joint = [*flagged], None
    if not own_clusters:
        # Hyperscaling is in question here, so it must not supply the guess.
        joint, unconfirmed = cross_check(order)
        if joint:
            found += convention.tested(
                *_exponents_at(joint, solutions[np.searchsorted(sizes, joint.min_size)], grid, sign)
            )
    try:
        notes += [*left_out, *_crossings(best, grid, sign, control_title(order, control), convention)]
    except AnalysisError as error:
        raise error.advising(advice_for([Need.RANGE], order)) from None
    if first:
        notes.append(f"sizes below {sizes[first]:.10g} were left out: with them the order is no power law")

    own, wrapping = estimate(sign * best.critical_point), None
    if own_clusters:
        slope = np.nan_to_num(1 / best.nu[0], nan=0.5)
        joint, unconfirmed = cross_check(used, guess=(own.value, slope, -best.beta_over_nu[0]))
    if kind.wrapping in table and table[kind.wrapping].notna().any():
        try:
            wrapping = wrapping_crossing(table, control=control, min_size=sizes[first], clusters=clusters)
            found += disagreement("wrapping", wrapping.critical_point, own)
        except AnalysisError as error:
            found.append(Doubt(f"wrapping does not confirm this: {error}"))
    bias = bias_of(own, wrapping.critical_point) if wrapping else 0.0
    results = with_systematics(solutions[first:], pairs[first], convention, bias)
    results["critical_point"] = Estimate(own.value, results["critical_point"].error)
    found += [*_weaknesses(best, results["nu"], len(sizes) - first), *unconfirmed]
    if joint:
        found += disagreement("the joint collapse", joint.critical_point, results["critical_point"])
        results = with_corrections(results, joint, convention)
        joint = replace(joint, warnings=(*map(str, flagged), *joint.warnings))  # it is shown with a verdict
    draws = np.array([sign * best.critical_point, best.beta_over_nu, best.gamma_over_nu, best.nu])
    critical, beta, gamma, nu = tied([results[name] for name in QUANTITIES], draws)
    return Scaling(
        control=control,
        sizes=tuple(sizes[first:].tolist()),
        critical_point=critical,
        beta_over_nu=beta,
        gamma_over_nu=gamma,
        nu=nu,
        fractal_dimension=convention.fractal_dimension(beta),
        hull_dimension=convention.hull_dimension(nu),
        collapse=joint,
        wrapping=wrapping,
        trials=_trials(best, grid, sign, used),
        stability=_stability(solutions, sizes, sign),
        clusters=clusters,
        convention=convention,
        order=order,
        susceptibility=chi,
        notes=tuple(notes),
        **judged(found, order, critical.value, 1 / nu.value),
    )


def _has_clusters(table: pd.DataFrame) -> bool:
    return is_summary(table) or ("particles" in table and "order" not in table)


def _gathered(
    sources: list[Data], kind: Kind, control: str | None, columns: Columns | None
) -> tuple[pd.DataFrame, str | None, list[str]]:
    """One table, the name of its control, and notes."""
    tables = [averages(source) for source in sources]
    named = {"order", "susceptibility"} <= set(tables[0]) and {"size", "particles"} & set(tables[0])
    if not columns and len(tables) == 1 and (named or is_summary(tables[0]) or kind.largest in tables[0]):
        return tables[0], control, []
    table, notes = gather(tables, ROLES, columns, control=control)
    return table, "control", notes


def _exponents_at(joint: Collapse, solution: Solution, grid: np.ndarray, sign: float) -> list[np.ndarray]:
    """Draws of the trial β/ν and γ/ν at the critical point of the collapse."""
    places = sign * (joint.critical_point.value + joint.critical_point.error * noise(1, seed=2)[:, 0])
    return [at(grid, trial, places) for trial in (solution.trial_beta, solution.trial_gamma)]


def _curves(
    table: pd.DataFrame, control: str, kind: Kind
) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray, list[str]]:
    """The order and χ at the same points, the correlation of their errors, and notes."""
    if _has_clusters(table):
        order, susceptibility = (curves(table, control, name) for name in (kind.largest, kind.susceptibility))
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


def _crossings(
    solution: Solution, grid: np.ndarray, sign: float, control: str, convention: Convention
) -> list[str]:
    """Raise if there is no critical point. Otherwise, note any other places where hyperscaling holds."""
    positive = solution.excess[0] > 0
    roots = grid[:-1][positive[:-1] != positive[1:]] + (grid[1] - grid[0]) / 2
    critical = estimate(solution.critical_point)
    if not np.isfinite(critical.value):
        low, high = sorted(sign * grid[[0, -1]])
        cause = f"γ/ν = {convention.relation} holds nowhere"
        if len(roots):
            places = listed(f"{sign * root:.4g}" for root in roots)
            cause = f"γ/ν meets {convention.relation} near {places}, but not clearly into an ordered phase"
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


def _weaknesses(solution: Solution, nu: Estimate, sizes: int) -> Iterator[Doubt]:
    if (lost := np.isnan(solution.critical_point).mean()) > 0.05:
        yield Doubt(
            f"the crossing is barely resolved: {lost:.0%} of the resamples have none", Need.STATISTICS
        )
    if not _power_law_holds(solution, sizes):
        yield Doubt("the order is no power law at the critical point, so corrections are strong", Need.SIZES)
    if not nu.error < nu.value / 2:
        reason = "ν is not determined: the scaled curves do not reach common levels clear of the noise"
        yield Doubt(reason, Need.STATISTICS)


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
