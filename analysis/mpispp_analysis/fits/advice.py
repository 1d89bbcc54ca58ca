"""Reasons to doubt a fit, and the sweep that would settle them."""

from collections.abc import Collection, Sequence
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpispp_analysis.averaging.checks import doubts
from mpispp_analysis.errors import Advice
from mpispp_analysis.estimates import Estimate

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


def disagreement(method: str, other: Estimate, critical: Estimate) -> list[Doubt]:
    distance = abs(other.value - critical.value) / np.hypot(other.error, critical.error)
    reason = f"{method} puts the critical point at {other}, {distance:.1f} standard errors away"
    return [Doubt(reason, Need.SIZES)] if distance > 3 else []


def judged(
    found: Sequence[Doubt], points: pd.DataFrame, critical: float = np.nan, one_over_nu: float = 0.5
) -> dict[str, Any]:
    """The fields `warnings` and `advice` of a result."""
    advice = advice_for({doubt.need for doubt in found}, points, critical, one_over_nu)
    return {"warnings": tuple(dict.fromkeys(map(str, found))), "advice": advice}


def advice_for(
    needs: Collection[Need], points: pd.DataFrame, critical: float = np.nan, one_over_nu: float = 0.5
) -> Advice:
    """For the columns size, control and value. Where nothing is in doubt, larger sizes help most."""
    needs = [need for need in Need if need.value and need in needs] or [Need.SIZES]
    sizes, controls = np.unique(points["size"]), np.unique(points["control"])
    low, high, span = controls[0], controls[-1], np.ptp(controls)
    if Need.RANGE in needs:
        share = (critical - low) / span if np.isfinite(critical) else 0.5
        lower = low - span / 2 * (share < 0.6)
        lower = max(lower, low / 2) if low >= 0 else lower  # few controls may change their sign
        sizes, controls = sizes[-3:], np.linspace(lower, high + span / 2 * (share > 0.4), NEW_CONTROLS + 4)
    else:
        largest, ratio = sizes[-1], max(2, round(sizes[-1] / sizes[-2:][0]))
        if Need.SIZES in needs:
            sizes = np.append(sizes[-2:], [largest * ratio, largest * ratio**2])
        shrink = (largest / sizes[-1]) ** np.clip(np.nan_to_num(one_over_nu) / 2, 0, 1)
        half = np.min([_half_width(points) * shrink, critical - low, high - critical])
        controls = critical + np.maximum(half, span / 100) * np.linspace(-1, 1, NEW_CONTROLS)
    step = controls[1] - controls[0]
    return Advice(
        sizes=tuple(sizes.tolist()),
        controls=tuple(controls.round(1 - int(np.floor(np.log10(step)))).tolist()) if step > 0 else (),
        statistics=4.0 if Need.STATISTICS in needs else 1.0,
        reason=", and ".join(need.value for need in needs),
    )


def _half_width(points: pd.DataFrame) -> float:
    """Half the range of the control over which the largest size changes."""
    control, value = points.loc[points["size"] == points["size"].max(), ["control", "value"]].to_numpy().T
    steepest = abs(np.diff(value) / np.diff(control)).max(initial=0)
    return float(np.ptp(value) / steepest / 2) if steepest else np.inf
