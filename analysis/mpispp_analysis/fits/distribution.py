"""The distribution of cluster sizes at a critical point, and its exponents.

If n(m) = N^−ε2 D(m / N^ε1), the moment ⟨m^k⟩ grows as N^((k + 1) ε1 − ε2) for k > τ − 1, and τ = ε2/ε1
(Stauffer and Aharony, Introduction to Percolation Theory, chapter 2).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mpispp_analysis.averaging.bootstrap import resampled_totals, widening
from mpispp_analysis.averaging.cluster_sizes import cluster_sizes
from mpispp_analysis.averaging.summary import summary
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.fits.advice import Doubt, Need, inherited, judged
from mpispp_analysis.fits.conventions import PAPER
from mpispp_analysis.fits.curves import (
    FEWEST_SIZES,
    Data,
    control_of,
    from_size,
    nearest,
    numbers,
    opened,
    renamed,
)
from mpispp_analysis.fits.numerics import (
    REJECTED,
    corrected_slope,
    estimate,
    line,
    reconciled,
    stretched,
    tied,
    widened,
)
from mpispp_analysis.fits.power_law import Histogram, PowerLaw, power_law
from mpispp_analysis.fits.scaling import Scaling, scaling
from mpispp_analysis.names import kind_of, listed
from mpispp_analysis.reading.columns import Columns
from mpispp_analysis.reading.runs import Runs
from mpispp_analysis.results import UNKNOWN, Estimate, Result, shown


@dataclass(frozen=True, kw_only=True, eq=False)
class Distribution(Result):
    """n(m) = N^−ε2 D(m / N^ε1). `table` holds the rows of `cluster_sizes` that were fitted.

    `residuals` has the bins of the likelihood fit: `smallest`, `largest`, and `residual` in errors.
    """

    control: str | None = shown("control")
    at: float | None = shown("at")
    sizes: tuple[float, ...] = shown("sizes")
    epsilon_1: Estimate = shown("ε1")
    epsilon_2: Estimate = shown("ε2")
    tau: Estimate = shown("τ = ε2/ε1")
    tau_likelihood: Estimate = shown("τ by maximum likelihood")
    likelihood_range: tuple[int, int] | None = shown("cluster sizes in that fit")
    reduced_chi_squared: float | None = shown("its χ² per degree of freedom")
    p_value: float | None = shown("its p-value")
    fractal_dimension: Estimate = shown("fractal dimension d_f")
    hull_dimension: Estimate = shown("hull dimension d_h")
    table: pd.DataFrame = field(repr=False)
    residuals: pd.DataFrame = field(repr=False)


def distribution(
    data: Data,
    *,
    control: str | None = None,
    at: float | None = None,
    min_size: float | None = None,
    clusters: str = "nonaligners",
    nu: Estimate | float | None = None,
    transient: int | None = None,
    columns: Columns | None = None,
) -> Distribution:
    """Fit the cluster sizes of results, or of a table from `cluster_sizes`.

    In a sweep, the control value nearest `at` is used. For results, `at` and `nu` (which gives d_h)
    default to what `scaling` finds.
    """
    kind_of(clusters)
    data = opened(data)
    table = cluster_sizes(data, clusters=clusters, transient=transient) if isinstance(data, Runs) else data
    table = renamed(table, columns)
    if "count_1" not in table:
        raise AnalysisError(
            "this table holds no cluster sizes; write one with `distribution RESULTS --csv FILE`"
        )
    if min_size is not None:
        table = from_size(table, min_size, fewest=1)
    control = control_of(table, control)
    notes: list[str] = []
    averages = summary(data, transient=transient) if isinstance(data, Runs) else None
    critical = None
    if control is not None and table[control].nunique() > 1:
        try:
            if averages is not None and (at is None or nu is None):
                fit = scaling(averages, control=control, min_size=min_size, clusters=clusters)
                critical, nu = fit if at is None else None, nu or fit.nu
                at = fit.critical_point.value if at is None else at
                notes.append(f"`scaling` gives the critical point {fit.critical_point} and ν = {fit.nu}")
        except AnalysisError as error:
            notes.append(f"`scaling` finds no critical point: {error}")
        if at is None:
            choices = listed(sorted(table[control].unique()))
            raise AnalysisError("; ".join([*notes, f"choose one of {control} = {choices} with --at"]))
    if control is not None:
        at = nearest(table[control], table[control].iloc[0] if at is None else at, control)
        table = table[table[control] == at]
    keys = ["particles", *filter(None, [control])]
    points = table.drop_duplicates(keys)
    found = inherited(points if averages is None else averages.merge(points[keys]))
    if critical is not None and at is not None:
        found += _off_critical(critical, at)
    return _fit(table, control, at, nu, notes, found)


def _off_critical(fit: Scaling, at: float) -> Iterator[Doubt]:
    if fit.warnings:
        yield Doubt("the critical point is itself doubtful; `scaling` says why")
    if abs(at - fit.critical_point.value) > 2 * fit.critical_point.error:
        reason = f"the nearest runs, at {at:.6g}, miss the critical point {fit.critical_point}"
        yield Doubt(reason, Need.CONTROLS)


def _fit(
    table: pd.DataFrame,
    control: str | None,
    at: float | None,
    nu: Estimate | float | None,
    notes: list[str],
    found: list[Doubt],
) -> Distribution:
    each = [rows.sort_values("smallest") for _, rows in table.groupby(numbers(table, "particles"))]
    sizes = np.array([rows["particles"].iloc[0] for rows in each], dtype=float)
    histograms = [_histogram(rows, seed) for seed, rows in enumerate(each)]
    moments = np.stack([_log_moments(histogram) for histogram in histograms], axis=-1)
    epsilon_1 = epsilon_2 = tau = UNKNOWN
    if len(sizes) < FEWEST_SIZES:
        reason = f"too few sizes: the collapse needs {FEWEST_SIZES}, and the data have {listed(sizes)}"
        found.append(Doubt(reason, Need.SIZES))
    else:
        epsilon_1, epsilon_2, tau = _exponents(sizes, moments)
        found += _not_critical(sizes, moments, epsilon_1)
    law = power_law(histograms[-1], cutoff=np.exp(moments[1, 0, -1] - moments[0, 0, -1]))
    found += _no_power_law(law, tau)
    if nu is None:
        notes.append("d_h needs ν; give it with --nu")
    elif not isinstance(nu, Estimate):
        if not 0 < nu < np.inf:
            raise AnalysisError(f"nu must be positive, not {nu}")
        nu = Estimate(nu, 0.0)
    bins = law.residuals if law else pd.DataFrame(columns=["smallest", "largest", "residual"])
    return Distribution(
        control=control,
        at=at,
        sizes=tuple(sizes.tolist()),
        epsilon_1=epsilon_1,
        epsilon_2=epsilon_2,
        tau=tau,
        tau_likelihood=law.tau if law else UNKNOWN,
        likelihood_range=(int(bins["smallest"].min()), int(bins["largest"].max())) if law else None,
        reduced_chi_squared=round(law.reduced_chi_squared, 2) if law else None,
        p_value=float(f"{law.p_value:.2g}") if law else None,
        fractal_dimension=2 * epsilon_1,
        hull_dimension=PAPER.hull_dimension(nu or UNKNOWN),
        table=table,
        residuals=bins,
        notes=tuple(notes),
        **judged(found, pd.DataFrame({"size": sizes, "control": 0.0, "value": 0.0})),
    )


def _not_critical(sizes: np.ndarray, moments: np.ndarray, epsilon_1: Estimate) -> Iterator[Doubt]:
    """Off a critical point the cutoff ⟨m³⟩/⟨m²⟩ saturates, or comes to grow as N."""
    local = np.diff(moments[1] - moments[0], axis=1) / np.diff(np.log(sizes))
    change = estimate(local[:, -1] - local[:, -3:-1].mean(axis=1))
    if abs(change.value) > max(3 * change.error, 0.02):
        reason = f"the largest clusters grow as no power of N: at the largest size ε1 changes by {change}"
        yield Doubt(reason, Need.CONTROLS)
    elif not 0.75 < epsilon_1.value < 1 - 2 * epsilon_1.error:
        reason = f"with ε1 = {epsilon_1} this is not clearly a critical point, where the largest clusters"
        yield Doubt(f"{reason} grow just slower than N", Need.CONTROLS)


def _no_power_law(law: PowerLaw | None, tau: Estimate) -> Iterator[Doubt]:
    if law is None:
        yield Doubt("the clusters are too small or too few for τ by maximum likelihood", Need.SIZES)
    elif law.p_value < REJECTED:
        reason = f"n(m) is no power law: χ² per degree of freedom is {law.reduced_chi_squared:.3g}"
        yield Doubt(reason, Need.SIZES)
    elif abs((apart := law.tau - tau).value) > 3 * apart.error:
        yield Doubt(f"the two values of τ differ by {abs(apart)}", Need.SIZES)


def _histogram(rows: pd.DataFrame, seed: int) -> Histogram:
    parts = np.array(
        [numbers(rows, name) for name in rows.filter(regex=r"^count_\d+$").dropna(axis=1, how="all")]
    )
    if not (parts >= 0).all() or not parts.any() or rows["smallest"].duplicated().any():
        raise AnalysisError(f"at size {rows['particles'].iloc[0]}, counts are missing, negative or repeated")
    if len(parts) < 2:
        raise AnalysisError(
            f"size {rows['particles'].iloc[0]} has one sample, so no errors; add steps or replicas"
        )
    totals = resampled_totals(parts)
    totals[1:] = np.random.default_rng(seed).permutation(totals[1:])  # the sizes are independent
    smallest, largest = (numbers(rows, name).to_numpy() for name in ("smallest", "largest"))
    return Histogram(smallest, largest, totals, widening(len(parts)), len(parts))


def _log_moments(histogram: Histogram) -> np.ndarray:
    """Draws of ln⟨m²⟩ and ln⟨m³⟩."""
    centres, counts = (histogram.smallest + histogram.largest) / 2, histogram.counts
    with np.errstate(invalid="ignore"):  # a resample may hold no cluster
        logs = [np.log(counts @ centres**k / counts.sum(axis=1)) for k in (2, 3)]
    return np.array([stretched(each, histogram.factor) for each in logs])


def _exponents(sizes: np.ndarray, moments: np.ndarray) -> list[Estimate]:
    """ε1, ε2 and τ, with errors that reach to fits of the larger sizes, and to one with a correction."""
    logs = np.log(sizes)
    best, *larger = (
        _from_slopes(*line(logs[k:], moments[..., k:], np.ones(len(logs) - k)).slope)
        for k in range(len(sizes) - 1)
    )
    errors = np.nanstd(moments[1, 1:], axis=0).clip(1e-9)
    corrected = _from_slopes(*corrected_slope(logs, moments, errors, [(sizes / sizes[0]) ** -0.5]))
    drifting = [
        widened(estimate(best[k]), [estimate(each[k] - best[k]) for each in larger]) for k in range(3)
    ]
    return tied([reconciled(drifting[k], estimate(corrected[k])) for k in range(3)], best)


def _from_slopes(second: np.ndarray, third: np.ndarray) -> np.ndarray:
    epsilon_1 = third - second
    epsilon_2 = 3 * epsilon_1 - second
    return np.array([epsilon_1, epsilon_2, epsilon_2 / np.where(epsilon_1 > 0, epsilon_1, np.nan)])
