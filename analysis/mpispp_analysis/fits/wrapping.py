"""The critical point at which the wrapping probability does not depend on the size.

The probability is F[(control − critical point) N^(1/ν)], with weak corrections (Newman and Ziff, Phys. Rev.
Lett. 85, 4104 (2000)), so its slope against ln N vanishes at the critical point.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.fits.advice import Doubt, Need, advice_for, disagreement, inherited, judged
from mpispp_analysis.fits.collapse import cross_check
from mpispp_analysis.fits.curves import (
    Data,
    Window,
    averages,
    control_title,
    curves,
    from_size,
    overlapping,
    swept_control,
    weighted_curves,
    within,
)
from mpispp_analysis.fits.gather import gather, is_summary
from mpispp_analysis.fits.numerics import (
    Smooth,
    at,
    estimate,
    falling_root,
    line,
    noise,
    reconciled,
    smooth,
    widened,
)
from mpispp_analysis.names import kind_of
from mpispp_analysis.reading.columns import Columns
from mpispp_analysis.results import Estimate, Result, as_row, shown


@dataclass(frozen=True, kw_only=True, eq=False)
class WrappingCrossing(Result):
    """`points` has the columns size, control, value and error."""

    critical_point: Estimate = shown("critical point")
    probability: Estimate = shown("probability there")
    stability: pd.DataFrame = shown("With other smallest sizes")
    control: str
    points: pd.DataFrame = field(repr=False)
    doubts: tuple[Doubt, ...] = field(repr=False)  # the warnings, for the fits that this one checks


def wrapping_crossing(
    data: Data,
    *,
    control: str | None = None,
    min_size: float | None = None,
    clusters: str = "nonaligners",
    columns: Columns | None = None,
    window: Window | None = None,
) -> WrappingCrossing:
    """Find where the curves of wrapping probability cross: where its slope against ln N vanishes.

    `data` is results, their summary, or a table like those of `collapse`.
    """
    table, name = averages(data), kind_of(clusters).wrapping
    notes: list[str] = []
    if not columns and (is_summary(table) or name in table):
        if "walls" in table and table["walls"].eq("xy").all():
            raise AnalysisError('no cluster can wrap with walls = "xy"; use `scaling`')
        table = from_size(table, min_size)
        control = swept_control(table, control)
        table = within(table, control, window)
        points = curves(table, control, name)
    else:
        table, notes = gather([table], columns=columns, control=control)
        points, control = weighted_curves(table, min_size, window), "control"
        if "error" not in table:
            raise AnalysisError("the wrapping probabilities need errors; name them with --columns error=NAME")
    points, short = overlapping(points)
    wrapping = smooth(points, noise(len(points)))
    trials = [_crossing(wrapping.from_index(first)) for first in range(len(wrapping.sizes) - 1)]
    critical, probability = (
        widened(estimate(trials[0][k]), [estimate(trial[k] - trials[0][k]) for trial in trials[1:]])
        for k in range(2)
    )
    if not (0.03 < probability.value < 0.97 and 4 * critical.error < np.ptp(wrapping.grid)):
        span = f"{control_title(points, control)} from {wrapping.grid[0]:.6g} to {wrapping.grid[-1]:.6g}"
        error = AnalysisError(f"the wrapping probabilities do not cross clearly for {span}")
        raise error.advising(advice_for([Need.RANGE], points))
    joint, found = cross_check(points, exponent=0.0)
    if joint:
        found += disagreement("the joint collapse", joint.critical_point, critical)
        critical, before = reconciled(critical, joint.critical_point, not joint.warnings), critical
        slope = np.interp(critical.value, wrapping.grid, np.gradient(wrapping.draws[0, :, 0], wrapping.grid))
        moved = slope * (critical.error**2 - before.error**2) ** 0.5
        probability = Estimate(probability.value, float(np.hypot(probability.error, moved)))
    return WrappingCrossing(
        critical_point=critical,
        probability=probability,
        stability=pd.DataFrame(
            as_row(min_size=size, critical_point=estimate(place), probability=estimate(height))
            for size, (place, height) in zip(wrapping.sizes, trials, strict=False)
        ),
        control=control,
        points=points,
        doubts=tuple(found),
        notes=(*notes, *short),
        **judged([*inherited(table.loc[points.index]), *found], points, critical.value),
    )


def _crossing(wrapping: Smooth) -> tuple[np.ndarray, np.ndarray]:
    """Draws of the place and the height. Larger systems wrap less below it, and more above."""
    mean = wrapping.draws.mean(axis=-1)
    steep = (mean[0] * (1 - mean[0])).clip(1e-9)
    weights = steep.sum() / (steep @ wrapping.errors**2)
    rising = np.sign(mean[0, -1] - mean[0, 0])
    slopes = line(np.log(wrapping.sizes), wrapping.draws, weights).slope
    places = falling_root(wrapping.grid, -rising * slopes * steep)
    return places, at(wrapping.grid, wrapping.draws, places) @ weights / weights.sum()
