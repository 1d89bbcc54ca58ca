"""The distribution of cluster sizes at a critical point, and its exponents."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from mpispp_analysis.averaging.bootstrap import resampled_totals, widening
from mpispp_analysis.averaging.cluster_sizes import cluster_sizes
from mpispp_analysis.averaging.summary import summary
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.fits.conventions import PAPER
from mpispp_analysis.fits.curves import FEWEST_SIZES, Data, control_of, from_size, nearest, numbers, opened
from mpispp_analysis.fits.numerics import estimate, falling_root, line, widened
from mpispp_analysis.fits.scaling import scaling
from mpispp_analysis.names import kind_of, listed
from mpispp_analysis.reading.runs import Runs
from mpispp_analysis.results import UNKNOWN, Estimate, Result, shown

BELOW_CUTOFF = 16  # the power law is fitted up to the cutoff over this
FEWEST_BINS = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class Distribution(Result):
    """n(m) = N^−ε2 D(m / N^ε1). `table` holds the rows of `cluster_sizes` that were fitted."""

    control: str | None = shown("control")
    at: float | None = shown("at")
    sizes: tuple[float, ...] = shown("sizes")
    epsilon_1: Estimate = shown("ε1")
    epsilon_2: Estimate = shown("ε2")
    tau: Estimate = shown("τ = ε2/ε1")
    tau_likelihood: Estimate = shown("τ by maximum likelihood")
    likelihood_range: tuple[int, int] | None = shown("cluster sizes in that fit")
    fractal_dimension: Estimate = shown("fractal dimension d_f")
    hull_dimension: Estimate = shown("hull dimension d_h")
    table: pd.DataFrame = field(repr=False)


def distribution(
    data: Data,
    *,
    control: str | None = None,
    at: float | None = None,
    min_size: float | None = None,
    clusters: str = "nonaligners",
    nu: Estimate | float | None = None,
    transient: int | None = None,
) -> Distribution:
    """Fit the cluster sizes of results, or of a table from `cluster_sizes`.

    In a sweep, the control value nearest `at` is used. For results, `at` and `nu` (which gives d_h)
    default to what `scaling` finds.
    """
    kind_of(clusters)
    data = opened(data)
    table = cluster_sizes(data, clusters=clusters, transient=transient) if isinstance(data, Runs) else data
    if "count_1" not in table:
        raise AnalysisError(
            "this table holds no cluster sizes; write one with `distribution RESULTS --csv FILE`"
        )
    if min_size is not None:
        table = from_size(table, min_size, fewest=1)
    control = control_of(table, control)
    notes: list[str] = []
    if control is not None and table[control].nunique() > 1:
        try:
            if isinstance(data, Runs) and (at is None or nu is None):
                averages = summary(data, transient=transient)
                found = scaling(averages, control=control, min_size=min_size, clusters=clusters)
                at, nu = found.critical_point.value if at is None else at, nu or found.nu
                notes.append(f"`scaling` gives the critical point {found.critical_point} and ν = {found.nu}")
        except AnalysisError as error:
            notes.append(f"`scaling` finds no critical point: {error}")
        if at is None:
            choices = listed(sorted(table[control].unique()))
            raise AnalysisError("; ".join([*notes, f"choose one of {control} = {choices} with --at"]))
    if control is not None:
        at = nearest(table[control], table[control].iloc[0] if at is None else at, control)
        table = table[table[control] == at]
    return _fit(table, control, at, nu, notes)


def _fit(
    table: pd.DataFrame, control: str | None, at: float | None, nu: Estimate | float | None, notes: list[str]
) -> Distribution:
    each = [rows.sort_values("smallest") for _, rows in table.groupby(numbers(table, "particles"))]
    sizes = np.array([rows["particles"].iloc[0] for rows in each], dtype=float)
    counts = [_resampled_counts(rows, seed) for seed, rows in enumerate(each)]
    moments = np.stack(
        [_log_moments(rows, *draws) for rows, draws in zip(each, counts, strict=True)], axis=-1
    )
    warnings = []
    epsilon_1 = epsilon_2 = tau = UNKNOWN
    if len(sizes) < FEWEST_SIZES:
        warnings.append(
            f"too few sizes: the collapse needs {FEWEST_SIZES}, and the data have {listed(sizes)}"
        )
    else:
        best, *larger = (_exponents(sizes[k:], moments[..., k:]) for k in range(len(sizes) - 1))
        epsilon_1, epsilon_2, tau = (
            widened(estimate(best[k]), [estimate(other[k] - best[k]) for other in larger]) for k in range(3)
        )
        if not 0.75 < epsilon_1.value < 1:
            warnings.append(
                "this is hardly a critical point, where the largest clusters grow just slower than N"
            )
    cutoff = np.exp(moments[1, 0, -1] - moments[0, 0, -1])
    likelihood, fitted = _likelihood(each[-1], *counts[-1], cutoff)
    if fitted is None:
        warnings.append("the clusters are too small or too few for τ by maximum likelihood")
    if nu is None:
        notes.append("d_h needs ν; give it with --nu")
    elif not isinstance(nu, Estimate):
        if not 0 < nu < np.inf:
            raise AnalysisError(f"nu must be positive, not {nu}")
        nu = Estimate(nu, 0.0)
    return Distribution(
        control=control,
        at=at,
        sizes=tuple(sizes.tolist()),
        epsilon_1=epsilon_1,
        epsilon_2=epsilon_2,
        tau=tau,
        tau_likelihood=likelihood,
        likelihood_range=fitted,
        fractal_dimension=Estimate(2 * epsilon_1.value, 2 * epsilon_1.error),
        hull_dimension=PAPER.hull_dimension(nu or UNKNOWN),
        table=table,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _resampled_counts(rows: pd.DataFrame, seed: int) -> tuple[np.ndarray, float]:
    """Draws of one size's histogram, and the factor by which their spread is too narrow."""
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
    return totals, widening(len(parts))


def _stretched(draws: np.ndarray, factor: float) -> np.ndarray:
    return draws[0] + factor * (draws - draws[0])


def _log_moments(rows: pd.DataFrame, counts: np.ndarray, factor: float) -> np.ndarray:
    """Draws of ln⟨m²⟩ and ln⟨m³⟩."""
    centres = (numbers(rows, "smallest") + numbers(rows, "largest")).to_numpy() / 2
    with np.errstate(invalid="ignore"):  # a resample may hold no cluster
        return np.array(
            [_stretched(np.log(counts @ centres**k / counts.sum(axis=1)), factor) for k in (2, 3)]
        )


def _exponents(sizes: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Draws of ε1, ε2 and τ. The collapse makes ⟨m^k⟩ grow as N^((k + 1) ε1 − ε2), for k > τ − 1."""
    second, third = line(np.log(sizes), moments, np.ones(len(sizes))).slope
    epsilon_1 = third - second
    epsilon_2 = 3 * epsilon_1 - second
    return np.array([epsilon_1, epsilon_2, epsilon_2 / np.where(epsilon_1 > 0, epsilon_1, np.nan)])


def _likelihood(
    rows: pd.DataFrame, counts: np.ndarray, factor: float, cutoff: float
) -> tuple[Estimate, tuple[int, int] | None]:
    """τ of a power law between small clusters and the cutoff, and that range of sizes."""
    smallest, largest = rows["smallest"].to_numpy(), rows["largest"].to_numpy()
    top = cutoff / BELOW_CUTOFF
    bottom = max(2, np.sqrt(top) / 2)
    windows = [(bottom, top), (2 * bottom, top), (4 * bottom, top), (bottom, top / 2)]
    masks = [(smallest >= low) & (largest <= high) for low, high in windows]
    masks = [mask for mask in masks if (counts[0, mask] > 0).sum() >= FEWEST_BINS]
    if len(masks) < 2:
        return UNKNOWN, None
    best, *others = (_stretched(_most_likely(smallest[m], largest[m], counts[:, m]), factor) for m in masks)
    result = widened(estimate(best), [estimate(other - best) for other in others])
    return result, (int(smallest[masks[0]][0]), int(largest[masks[0]][-1]))


def _most_likely(smallest: np.ndarray, largest: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Maximise the multinomial likelihood of the bins under n(m) ∝ m^−τ, for each draw."""
    taus, spacing = np.linspace(1.01, 5, 400, retstep=True)
    masses = special.zeta(taus[:, None], smallest) - special.zeta(taus[:, None], largest + 1)
    likelihood = counts @ np.log(masses / masses.sum(axis=1, keepdims=True)).T
    return falling_root(taus[1:] - spacing / 2, np.diff(likelihood, axis=1))
