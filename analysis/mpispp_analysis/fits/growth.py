"""How the largest clusters grow with the system, where they peak, and where the switching rates cross.

Below a percolation threshold the largest cluster grows as ln N (Bazant, Phys. Rev. E 62, 1660 (2000)), and at
one as a power of N. Both laws are weighted least squares against ln N: of M, and of ln M.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.fits.advice import Doubt, Need, inherited, judged
from mpispp_analysis.fits.curves import (
    FEWEST_SIZES,
    Data,
    averages,
    control_of,
    curves,
    from_size,
    nearest,
    renamed,
)
from mpispp_analysis.fits.numerics import (
    REJECTED,
    corrected_slope,
    estimate,
    falling_root,
    line,
    noise,
    reconciled,
    smooth,
    steadied,
    stretched,
    tied,
)
from mpispp_analysis.names import KINDS, RATES, kind_of
from mpispp_analysis.reading.columns import Columns
from mpispp_analysis.results import UNKNOWN, Estimate, Result, as_row, shown

DECISIVE = 6  # the difference in χ² that makes one law 20 times likelier


@dataclass(frozen=True, kw_only=True, eq=False)
class Growth(Result):
    """M = c0 + c1 ln N against M = amplitude N^power. What the sweep cannot give is NaN.

    `table` holds the rows of the summary that were used.
    """

    control: str | None = shown("control")
    at: float | None = shown("laws fitted at")
    c0: Estimate = shown("c0")
    c1: Estimate = shown("c1")
    amplitude: Estimate = shown("amplitude of the power law")
    power: Estimate = shown("its exponent")
    logarithm_chi_squared: float | None = shown("χ² of the logarithm")
    power_chi_squared: float | None = shown("χ² of the power law")
    preferred: str | None = shown("the data prefer")
    zeta: Estimate = shown("ζ of the aligners, M1 ~ N^ζ")
    peak: Estimate = shown("the largest cluster peaks at")
    rate_crossing: Estimate = shown("the switching rates cross at")
    exponents: pd.DataFrame = shown("Exponents of the largest clusters")
    clusters: str
    table: pd.DataFrame = field(repr=False)


def growth(
    data: Data,
    *,
    control: str | None = None,
    at: float | None = None,
    min_size: float | None = None,
    clusters: str = "nonaligners",
    columns: Columns | None = None,
) -> Growth:
    """Fit the growth of the largest cluster with N, in results or their summary.

    The two laws are fitted at the control value nearest `at`, by default where the cluster is largest.
    ζ is common to all control values. The peak and the rate crossing are those of the largest swept size.
    """
    kind = kind_of(clusters)
    table = from_size(renamed(averages(data), columns), min_size, fewest=1)
    control = control_of(table, control)
    largest = curves(table, control, kind.largest)
    series = largest[largest.groupby("control")["size"].transform("count") >= FEWEST_SIZES]
    sweeps = largest[largest.groupby("size")["control"].transform("count") >= 3]
    if series.empty and sweeps.empty:
        raise AnalysisError(
            f"too few sizes: this needs {FEWEST_SIZES}, or else 3 values of a control parameter"
        )
    notes, found = [], inherited(table)

    laws = dict.fromkeys(("c0", "c1", "amplitude", "power"), UNKNOWN)
    misfits: list[float | None] = [None, None]
    preferred = None
    if series.empty:
        at = None
        notes.append(f"the growth laws need {FEWEST_SIZES} sizes")
    else:
        if at is None or control is None:
            top = series[series["size"] == series["size"].max()]
            at = top.loc[top["value"].idxmax(), "control"]
        at = nearest(series["control"], at, control or "control")
        points = series[series["control"] == at]
        laws["c0"], laws["c1"], logarithm = _straight(points, logarithmic=False)
        offset, laws["power"], power = _straight(points, logarithmic=True)
        laws["amplitude"] = np.e**offset
        if np.isnan(logarithm):
            raise AnalysisError(f"{kind.largest} has an error of zero, so its growth cannot be fitted")
        misfits = [round(logarithm, 1), round(power, 1)]
        preferred = "logarithm" if logarithm < power else "power law"
        preferred = preferred if abs(logarithm - power) > DECISIVE else "neither"
        if special.chdtrc(len(points) - 2, min(logarithm, power)) < REJECTED:
            found.append(
                Doubt("neither law fits within the errors, so those of both were scaled up", Need.SIZES)
            )
        elif preferred == "neither":
            found.append(Doubt("the data cannot tell a logarithm from a power law", Need.SIZES))

    peak = crossing = UNKNOWN
    if not sweeps.empty:
        sweep = sweeps[sweeps["size"] == sweeps["size"].max()]
        peak, crossing = _peak(sweep), _rate_crossing(table.loc[sweep.index], control)
        if np.isnan(crossing.value):
            notes.append("the switching rates do not cross in this range")
    exponents = _exponents(table.loc[series.index], control)
    return Growth(
        control=control,
        at=at if control else None,
        c0=laws["c0"],
        c1=laws["c1"],
        amplitude=laws["amplitude"],
        power=laws["power"],
        logarithm_chi_squared=misfits[0],
        power_chi_squared=misfits[1],
        preferred=preferred,
        zeta=_common(exponents),
        peak=peak,
        rate_crossing=crossing,
        exponents=exponents if control else exponents.drop(columns="control"),
        clusters=clusters,
        table=table,
        notes=tuple(notes),
        **judged(found, largest),
    )


def _straight(points: pd.DataFrame, logarithmic: bool) -> tuple[Estimate, Estimate, float]:
    """Intercept, slope and χ² of the value, or of its logarithm, against ln N.

    The errors allow for any misfit, and for a correction that decays as N^−1/2.
    """
    size, value, error = points[["size", "value", "error"]].to_numpy().T
    if (value <= 0).any() or (error == 0).any():
        return UNKNOWN, UNKNOWN, np.nan
    relative = steadied(error / value)
    y, error = (np.log(value), relative) if logarithmic else (value, relative * value)
    logs, draws = np.log(size), y + error * noise(len(y))
    fit = line(logs, draws, error**-2)
    chi_squared = float(((fit.residuals[0] / error) ** 2).sum())
    scale = max(1, chi_squared / (len(y) - 2)) ** 0.5
    straight = [stretched(draws, scale) for draws in fit[:2]]
    intercept, slope = (Estimate(float(draws[0]), float(draws[1:].std())) for draws in straight)
    unit = 1 if logarithmic else value[0]
    bent = unit * corrected_slope(logs, draws / unit, error / unit, [(size / size[0]) ** -0.5])
    wider = reconciled(slope, estimate(stretched(bent, scale)))
    intercept = Estimate(intercept.value, intercept.error * wider.error / slope.error)
    intercept, slope = tied([intercept, wider], np.array(straight))
    return intercept, slope, chi_squared


def _exponents(table: pd.DataFrame, control: str | None) -> pd.DataFrame:
    each = {name: curves(table, control, kind.largest).groupby("control") for name, kind in KINDS.items()}
    return pd.DataFrame(
        as_row(
            control=at, **{name: _straight(groups.get_group(at), True)[1] for name, groups in each.items()}
        )
        for at in each["aligners"].groups
    )


def _common(exponents: pd.DataFrame) -> Estimate:
    """The mean ζ over control values. Its error includes their scatter beyond the noise."""
    known = exponents.reindex(columns=["aligners", "aligners_error"]).dropna()
    if known.empty:
        return UNKNOWN
    values, errors = known.to_numpy().T
    excess = max(0, values.var(ddof=1) - np.mean(errors**2)) if len(values) > 1 else 0
    weights = 1 / (errors**2 + excess)
    return Estimate(float(np.average(values, weights=weights)), float(np.sqrt(1 / weights.sum() + excess)))


def _peak(sweep: pd.DataFrame) -> Estimate:
    curve = smooth(sweep, noise(len(sweep)))
    slopes = np.diff(curve.draws[..., 0], axis=1)
    return estimate(falling_root((curve.grid[1:] + curve.grid[:-1]) / 2, slopes))


def _rate_crossing(table: pd.DataFrame, control: str | None) -> Estimate:
    """Where the logarithm of the rates' ratio changes sign."""
    table = table[(table.reindex(columns=list(RATES)) > 0).all(axis=1)]
    if len(table) < 3:
        return UNKNOWN
    leaving, joining = (curves(table, control, name) for name in RATES)
    # A fluctuation in the number of aligners moves the two rates apart, so their errors add linearly.
    error = leaving["error"] / leaving["value"] + joining["error"] / joining["value"]
    ratio = smooth(
        leaving.assign(value=np.log(leaving["value"] / joining["value"]), error=error), noise(len(table))
    )
    draws = ratio.draws[..., 0]
    return estimate(falling_root(ratio.grid, draws * np.sign(draws[0, 0])))
