"""The critical point at which the wrapping probability does not depend on the size."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mpispp_analysis.averaging.checks import doubts
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.fits.curves import Data, averages, curves, from_size, overlapping, swept_control
from mpispp_analysis.fits.numerics import Smooth, at, estimate, falling_root, line, noise, smooth, widened
from mpispp_analysis.names import kind_of
from mpispp_analysis.results import Estimate, Result, as_row, shown


@dataclass(frozen=True, kw_only=True, eq=False)
class WrappingCrossing(Result):
    """`points` has the columns size, control, value and error."""

    critical_point: Estimate = shown("critical point")
    probability: Estimate = shown("probability there")
    stability: pd.DataFrame = shown("With other smallest sizes")
    control: str
    points: pd.DataFrame = field(repr=False)


def wrapping_crossing(
    data: Data, *, control: str | None = None, min_size: float | None = None, clusters: str = "nonaligners"
) -> WrappingCrossing:
    """Find where the curves of wrapping probability cross: where its slope against ln N vanishes."""
    table = from_size(averages(data), min_size)
    control = swept_control(table, control)
    points, notes = overlapping(curves(table, control, kind_of(clusters).wrapping))
    wrapping = smooth(points, noise(len(points)))
    trials = [_crossing(wrapping.from_index(first)) for first in range(len(wrapping.sizes) - 1)]
    critical, probability = (
        widened(estimate(trials[0][k]), [estimate(trial[k] - trials[0][k]) for trial in trials[1:]])
        for k in range(2)
    )
    if not (0.03 < probability.value < 0.97 and 4 * critical.error < np.ptp(wrapping.grid)):
        span = f"from {wrapping.grid[0]:.6g} to {wrapping.grid[-1]:.6g}"
        raise AnalysisError(f"the wrapping probabilities do not cross clearly for {control} {span}")
    return WrappingCrossing(
        critical_point=critical,
        probability=probability,
        stability=pd.DataFrame(
            as_row(min_size=size, critical_point=estimate(place), probability=estimate(height))
            for size, (place, height) in zip(wrapping.sizes, trials, strict=False)
        ),
        control=control,
        points=points,
        notes=notes,
        warnings=doubts(table),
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
