"""Where the curves of successive sizes cross, and where those crossings tend.

For a value F(x) + size^−ω G(x), the curves of sizes a and b cross at a distance from the critical point that
is proportional to (a^−ω − b^−ω) / (b^(1/ν) − a^(1/ν)) (Binder, Z. Phys. B 43, 119 (1981)). The ratio of
their slopes there is (b/a)^(1/ν), up to a correction of the order size^−ω.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.estimates import UNKNOWN, Estimate
from mpispp_analysis.fits.advice import Doubt, Need, advice_for, disagreement, inherited, judged
from mpispp_analysis.fits.collapse import cross_check
from mpispp_analysis.fits.curves import Data, Window, weighted_curves
from mpispp_analysis.fits.gather import gather
from mpispp_analysis.fits.master_curve import inverse
from mpispp_analysis.fits.model_average import central
from mpispp_analysis.fits.numerics import (
    REJECTED,
    at,
    correlations,
    estimate,
    falling_root,
    noise,
    reconciled,
    smooth,
)
from mpispp_analysis.reading.columns import Columns
from mpispp_analysis.results import Result, as_row, shown

OMEGAS = (0.5, 1.0, 2.0)
CLEAR = 3.0  # standard errors by which two curves must part on each side of a crossing

Law = Callable[[np.ndarray, np.ndarray, float], np.ndarray]  # of the two sizes and ω


@dataclass(frozen=True, kw_only=True, eq=False)
class Crossings(Result):
    """`points` has the columns size, control, value and error, with the value over size^exponent.

    `extrapolation` is the likeliest fit to the crossings: their `control` against the smaller `size`.
    """

    critical_point: Estimate = shown("critical point")
    value: Estimate = shown("value there")
    one_over_nu: Estimate = shown("1/ν")
    pairs: pd.DataFrame = shown("Crossings of successive sizes")
    points: pd.DataFrame = field(repr=False)
    extrapolation: pd.DataFrame = field(repr=False)


def crossings(
    *tables: Data,
    min_size: float | None = None,
    exponent: float = 0.0,
    correction: float | bool | None = None,
    column: str | None = None,
    control: str | None = None,
    columns: Columns | None = None,
    window: Window | None = None,
) -> Crossings:
    """Find where value / size^exponent is the same for successive sizes, and extrapolate to infinite size.

    The tables are those of `collapse`. The result is an average over ω, unless `correction` gives it.
    """
    table, notes = gather(tables, columns=columns, column=column, control=control)
    points, omegas = _scaled(weighted_curves(table, min_size, window), exponent), _omegas(correction)
    joint, found = cross_check(points, exponent=0.0)
    if points["error"].isna().all():
        if joint is None:
            raise AnalysisError(f"the data have no errors, and {found[0]}")
        points["error"] = joint.points["error"]
        notes.append("the data have no errors, so their scatter about a collapse sets those of the result")
    deviates, sizes = noise(len(points)), points["size"].to_numpy()
    every = np.array(list(pairwise(np.unique(sizes))))
    near = joint.critical_point.value if joint else None
    masks = [np.isin(sizes, pair) for pair in every]
    draws = np.stack([_crossing(points[rows], deviates[:, rows], near) for rows in masks], axis=-1)
    each = [[estimate(quantity[:, k]) for quantity in draws] for k in range(len(every))]
    crossing = np.array([np.isfinite(place.value) for place, _, _ in each])
    if crossing.sum() < 2:
        raise AnalysisError(
            f"{crossing.sum()} of {len(every)} pairs of successive sizes cross clearly from "
            f"{points['control'].min():.6g} to {points['control'].max():.6g}, and this needs 2; widen the "
            "range, add statistics, or give --exponent if the value is not dimensionless"
        ).advising(advice_for([Need.RANGE], points))
    if not crossing[-1]:
        found.append(Doubt("the two largest sizes do not cross clearly", Need.STATISTICS))
    pairs, draws = every[crossing], draws[..., crossing]

    slope = _extrapolated(pairs, draws[2], _slope_law, omegas)[0]
    power = float(np.clip(joint.one_over_nu.value if joint else np.nan_to_num(slope.value, nan=1), 0.1, 5))
    critical, p_value, curve = _extrapolated(pairs, draws[0], partial(_place_law, power), omegas)
    value = _extrapolated(pairs, draws[1], partial(_value_law, power), omegas)[0]
    if p_value < REJECTED:
        found.append(Doubt("the crossings do not settle as a power of the size", Need.SIZES))
    if joint:
        found += disagreement("the joint collapse", joint.critical_point, critical)
        critical, slope = reconciled(critical, joint.critical_point), reconciled(slope, joint.one_over_nu)
    smaller = np.geomspace(pairs[0, 0], 100 * pairs[-1, 0])
    return Crossings(
        critical_point=critical,
        value=value,
        one_over_nu=slope,
        pairs=pd.DataFrame(
            as_row(size=small, larger_size=large, control=place, value=height, one_over_nu=effective)
            for (small, large), (place, height, effective) in zip(every.tolist(), each, strict=True)
        ),
        points=points,
        extrapolation=pd.DataFrame(
            {
                "size": [*smaller, np.inf],
                "control": [*curve(smaller, smaller * pairs[-1, 1] / pairs[-1, 0]), critical.value],
            }
        ),
        notes=tuple(notes),
        **judged([*inherited(points), *found], points, critical.value, power),
    )


def _scaled(points: pd.DataFrame, exponent: float) -> pd.DataFrame:
    if not -20 <= exponent <= 20:
        raise AnalysisError(f"exponent = {exponent} is out of range, which is -20 to 20")
    if (points["error"] == 0).all():
        raise AnalysisError("every error is zero; give real errors, or leave out the column")
    factor = points["size"] ** -exponent
    return points.assign(value=points["value"] * factor, error=points["error"] * factor)


def _omegas(correction: float | bool | None) -> Sequence[float]:
    if correction is None or correction is True:
        return OMEGAS
    if not 0 < correction <= 10:
        raise AnalysisError(f"correction = {correction} is out of range: ω must be above 0, and at most 10")
    return (correction,)


def _place_law(power: float, small: np.ndarray, large: np.ndarray, omega: float) -> np.ndarray:
    return (small**-omega - large**-omega) / (large**power - small**power)


def _value_law(power: float, small: np.ndarray, large: np.ndarray, omega: float) -> np.ndarray:
    return small**-omega + small**power * _place_law(power, small, large, omega)


def _slope_law(small: np.ndarray, large: np.ndarray, omega: float) -> np.ndarray:
    return (small**-omega - large**-omega) / np.log(large / small)


def _crossing(pair: pd.DataFrame, deviates: np.ndarray, near: float | None) -> np.ndarray:
    """Draws of the place, the value and the effective 1/ν where two sizes cross; NaN if they do not."""
    ranges = pair.groupby("size")["control"].agg(["min", "max", "count"])
    none = np.full((3, len(deviates)), np.nan)
    if ranges["count"].min() < 3 or ranges["min"].max() >= ranges["max"].min():
        return none
    grid, sizes, draws, errors = smooth(pair, deviates)
    apart = (draws[..., 1] - draws[..., 0]) / np.linalg.norm(errors, axis=1)
    apart *= -_direction(grid, draws[0, :, 1], near)
    significance = apart[0] / apart[1:].std(axis=0).clip(0.3)
    parting = np.minimum(
        np.maximum.accumulate(significance), np.maximum.accumulate(-significance[::-1])[::-1]
    )
    if parting.max() < CLEAR:
        return none
    between = np.flatnonzero(parting == parting.max())
    stretch = slice(max(between[0] - 10, 0), between[-1] + 11)
    places = falling_root(grid[stretch], apart[:, stretch])
    slopes = at(grid, np.gradient(draws, axis=1), places)
    ratio = slopes[:, 1] / np.where(slopes.prod(axis=1) > 0, slopes[:, 0], np.nan)
    return np.array(
        [places, at(grid, draws, places).mean(axis=1), np.log(ratio) / np.log(sizes[1] / sizes[0])]
    )


def _direction(grid: np.ndarray, curve: np.ndarray, near: float | None) -> float:
    """Whether the curve rises: near the critical point if that is known, or else overall.

    The larger size is the steeper in this direction, which tells the crossing from those beside a dip.
    """
    if near is None or not grid[0] < near < grid[-1]:
        return float(np.sign(curve[-1] - curve[0]))
    reach = np.ptp(grid) / 30
    return float(np.sign(np.diff(np.interp([near - reach, near + reach], grid, curve))[0]))


def _extrapolated(
    pairs: np.ndarray, draws: np.ndarray, law: Law, omegas: Sequence[float]
) -> tuple[Estimate, float, Callable[[np.ndarray, np.ndarray], np.ndarray]]:
    """The limit of draws = limit + amplitude × law, the p-value of the likeliest fit, and its curve.

    The fits, for each ω and each smallest pair, allow for the size that two pairs share. Their weights are
    exp(−AIC/2), with AIC = χ² + 2 (pairs left out) (Jay and Neil, Phys. Rev. D 103, 114502 (2021)).
    """
    errors = np.array([estimate(column).error for column in draws.T])
    known = errors > 0
    if known.sum() < 2:
        return UNKNOWN, 1.0, lambda small, _: np.full(len(small), np.nan)
    pairs, draws, errors, unit = pairs[known], draws[:, known], errors[known], pairs[0, 0]
    covariance = correlations(draws) * np.outer(errors, errors)
    small, large = pairs.T / unit
    fits = []
    for first in range(len(pairs) - 1):
        precision, values = inverse(covariance[first:, first:]), draws[0, first:]
        for omega in omegas:
            design = np.column_stack([np.ones(len(values)), law(small[first:], large[first:], omega)])
            spread = inverse(design.T @ precision @ design)
            limit, amplitude = solution = spread @ design.T @ precision @ (values - values[-1])
            residuals = values - values[-1] - design @ solution
            chi_squared, degrees = residuals @ precision @ residuals, len(values) - 2
            p_value = special.chdtrc(degrees, chi_squared) if degrees else np.nan
            fits.append(
                (chi_squared + 2 * first, values[-1] + limit, spread[0, 0] ** 0.5, amplitude, omega, p_value)
            )
    scores, limits, spreads, amplitudes, exponents, p_values = np.array(fits).T
    best, tested = scores.argmin(), p_values[np.isfinite(p_values)]
    return (
        central(special.softmax(-scores / 2), limits, spreads),
        float(tested.max()) if len(tested) else 1.0,
        lambda small, large: (
            limits[best] + amplitudes[best] * law(small / unit, large / unit, exponents[best])
        ),
    )
