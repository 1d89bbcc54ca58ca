"""Reasons to doubt a fit, and the sweep that would settle them."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np
import pandas as pd

from mpispp_analysis.averaging.checks import doubts
from mpispp_analysis.errors import Advice

NEW_CONTROLS = 9


class Need(Enum):
    RANGE = "extend the range of the control"
    SIZES = "add larger sizes"
    CONTROLS = "add control values near the critical point"
    STATISTICS = "add replicas or steps"
    NOTHING = ""


class Doubt(NamedTuple):
    reason: str
    need: Need = Need.NOTHING

    def __str__(self) -> str:
        return "; ".join(filter(None, [self.reason, self.need.value]))


def inherited(table: pd.DataFrame) -> list[Doubt]:
    """What the flags of these points leave in doubt about any fit of them."""
    return [Doubt(reason, Need.STATISTICS) for reason in doubts(table)]


def advice_for(
    found: Sequence[Doubt], points: pd.DataFrame, critical: float = np.nan, one_over_nu: float = np.nan
) -> Advice:
    """For the columns size, control and value. Where nothing is in doubt, larger sizes help most."""
    needs = [need for need in Need if need.value and any(doubt.need is need for doubt in found)] or [
        Need.SIZES
    ]
    sizes, controls = np.unique(points["size"]), np.unique(points["control"])
    if Need.RANGE in needs or not np.isfinite(critical):
        low, high, span = controls[0], controls[-1], np.ptp(controls)
        share = (critical - low) / span if np.isfinite(critical) else 0.5
        low, high = low - span / 2 * (share < 0.6), high + span / 2 * (share > 0.4)
        low = max(low, controls[0] / 2) if controls[0] > 0 else low  # few controls may change sign
        new_sizes, new_controls = sizes[-3:], np.linspace(low, high, NEW_CONTROLS + 4)
    else:
        ratio = max(2, round(sizes[-1] / sizes[max(len(sizes) - 2, 0)]))
        new_sizes = (
            np.append(sizes[-2:], sizes[-1] * ratio ** np.arange(1, 3)) if Need.SIZES in needs else sizes
        )
        shrink = (sizes[-1] / new_sizes[-1]) ** np.clip(np.nan_to_num(one_over_nu, nan=0.5) / 2, 0, 1)
        half = min(_half_width(points) * shrink, critical - controls[0], controls[-1] - critical)
        new_controls = critical + max(half, np.ptp(controls) / 100) * np.linspace(-1, 1, NEW_CONTROLS)
    step = np.diff(new_controls)[0]
    return Advice(
        sizes=tuple(new_sizes.tolist()),
        controls=tuple(new_controls.round(1 - int(np.floor(np.log10(step)))).tolist()) if step > 0 else (),
        statistics=4.0 if Need.STATISTICS in needs else 1.0,
        reason=", and ".join(need.value for need in needs),
    )


def _half_width(points: pd.DataFrame) -> float:
    """Half the range of the control over which the largest size changes."""
    control, value = points.loc[points["size"] == points["size"].max(), ["control", "value"]].to_numpy().T
    steepest = abs(np.diff(value) / np.diff(control)).max(initial=0)
    return float(np.ptp(value) / steepest / 2) if steepest else np.inf
