"""Is the transition ordinary percolation? The fits of jobs/large.toml, and their tables."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from page_tables import Rows, cell, marked
from paper_fits import M0, Paper
from paper_numbers import resampled
from scipy import special

import mpispp_analysis as analysis
from mpispp_analysis import Estimate

WRAPPING = "wrapping_probability"
EXACT = {"β/ν": 5 / 96, "ν": 8 / 3, "τ": 187 / 91, "W": 0.521058}  # in two dimensions
DROPPED, HALFWAY = 4_000, 14_000  # steps
WINDOWS = np.array([0, 1_000, 2_000, DROPPED, 8_000, HALFWAY])
SMALLEST = (2**10, 2**12, 2**14)  # sizes from which the fits start
CRITICAL = 0.757  # the simulated threshold nearest to the critical point


def approach(runs: analysis.Runs) -> pd.DataFrame:
    """Means in windows of time, less those in the last: over the runs of N ≥ 2¹⁴ that are near φ_c."""
    near, rows = runs.table.query("particles >= 16384 and 0.745 <= threshold <= 0.769"), []
    for name, size in near["particles"].items():
        series = runs.series(name)
        wraps = (series["nonaligner_wraps_x"] + series["nonaligner_wraps_y"]) / 2
        both = pd.DataFrame({"order": series[M0] / size, WRAPPING: wraps})
        means = both.groupby(WINDOWS[WINDOWS.searchsorted(both.index, "right") - 1]).mean()
        rows.append((means - means.iloc[-1])[:-1])
    windows = pd.concat(rows).groupby(level=0)
    return windows.mean().join(windows.sem().add_suffix("_error")).reset_index(names="step")


def reduced(runs: analysis.Runs) -> dict[str, pd.DataFrame]:
    return {
        "large": analysis.summary(runs, transient=DROPPED),
        "large-late": analysis.summary(runs, transient=HALFWAY),
        "large-sizes": analysis.cluster_sizes(runs.select(threshold=CRITICAL), transient=DROPPED),
        "approach": approach(runs),
    }


def slope_at(curve: pd.DataFrame, critical: float) -> Estimate:
    """Of one size's wrapping probability, from a parabola through its probit, which is nearly straight."""
    draws = special.ndtri(resampled(curve, WRAPPING).clip(1e-3, 1 - 1e-3))
    bell = np.exp(-(draws[0] ** 2) / 2)
    weights = bell / curve[f"{WRAPPING}_error"].to_numpy()
    _, rise, height = np.polyfit(curve["threshold"] - critical, draws.T, 2, w=weights)
    slopes = rise * np.exp(-(height**2) / 2) / np.sqrt(2 * np.pi)
    return Estimate(slopes[0], slopes[1:].std())


class Percolation:
    """The fits to a table of averages, from a smallest size up."""

    def __init__(self, table: pd.DataFrame, smallest: int = 0) -> None:
        self.table = table[table["particles"] >= smallest]

    @property
    def crossing(self) -> Any:
        return self.hyperscaling.wrapping

    @cached_property
    def collapse(self) -> Any:
        smallest = self.table["particles"].min()
        return analysis.collapse(self.table, column=WRAPPING, exponent=0, min_size=smallest)

    @cached_property
    def hyperscaling(self) -> Any:
        return analysis.scaling(self.table, min_size=self.table["particles"].min())

    @cached_property
    def slopes(self) -> pd.DataFrame:
        critical = self.crossing.critical_point.value
        rows = [(size, *slope_at(curve, critical)) for size, curve in self.table.groupby("particles")]
        return pd.DataFrame(rows, columns=["particles", "slope", "slope_error"])

    @cached_property
    def nu_from_slopes(self) -> Estimate:
        """The slope grows as N^(1/ν). The error is statistical, and grows with any misfit."""
        size, slope, error = self.slopes.to_numpy().T
        line, covariance = np.polyfit(np.log(size), np.log(slope), 1, w=slope / error, cov="unscaled")
        misfit = np.sum(((np.polyval(line, np.log(size)) - np.log(slope)) * slope / error) ** 2)
        return 1 / Estimate(line[0], np.sqrt(covariance[0, 0] * max(1, misfit / (len(size) - 2))))

    def found(self) -> Iterator[tuple[str, str, str]]:
        """Each quantity, its method, and its value with the verdict."""
        crossing, scaling, order = self.crossing, self.hyperscaling, self.hyperscaling.collapse
        yield "φ_c", "crossing of W", marked(crossing.critical_point, crossing)
        yield "φ_c", "collapse of M0", marked(order.critical_point, order)
        yield "φ_c", "hyperscaling", marked(scaling.critical_point, scaling)
        yield "W", "crossing of W", marked(crossing.probability, crossing)
        yield "ν", "collapse of W", marked(1 / self.collapse.one_over_nu, self.collapse)
        yield "ν", "slopes of W", marked(self.nu_from_slopes, self.table)
        yield "ν", "collapse of M0", marked(1 / order.one_over_nu, order)
        yield "β/ν", "collapse of M0", marked(-1 * order.exponent, order)
        yield "β/ν", "hyperscaling", marked(scaling.beta_over_nu, scaling)


def percolation(paper: Paper) -> Rows:
    choices = {f"N ≥ {size:,}": Percolation(paper.tables["large"], size) for size in SMALLEST}
    choices[f"N ≥ 1,024, from step {HALFWAY:,}"] = Percolation(paper.tables["large-late"])
    yield ["Quantity", "From", *choices, "Ordinary percolation"]
    for rows in zip(*(fits.found() for fits in choices.values()), strict=True):
        name, method, _ = rows[0]
        yield [name, method, *(value for _, _, value in rows), f"{EXACT[name]:.4g}" if name in EXACT else ""]
    sizes = [analysis.distribution(paper.tables["large-sizes"], min_size=size) for size in SMALLEST]
    yield [
        "τ",
        f"cluster sizes at {CRITICAL}",
        *(marked(fit.tau, fit) for fit in sizes),
        "",
        f"{EXACT['τ']:.4g}",
    ]


def settling(paper: Paper) -> Rows:
    table = paper.tables["approach"]
    yield ["From step", *(f"{step:,}" for step in table["step"])]
    for label, column in (("M0/N", "order"), ("Wrapping", WRAPPING)):
        yield [f"{label}, less its mean from step {HALFWAY:,}", *(cell(row, column) for row in table.iloc)]
