"""The paper's published numbers, each beside ours."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from page_tables import cell
from paper_fits import M0, M1, Paper

from mpispp_analysis import Estimate


class Number(NamedTuple):
    name: str
    published: str  # as the paper has it: 0.740(5), or without an error
    ours: Estimate
    source: Any  # the fit or the points that give it its verdict

    @property
    def digits(self) -> Decimal:
        return Decimal(self.published.partition("(")[0])

    @property
    def unit(self) -> float:
        """Of the last published digit."""
        return 10.0 ** int(self.digits.as_tuple().exponent)

    @property
    def published_error(self) -> float:
        return int(self.published.rstrip(")").partition("(")[2] or 0) * self.unit

    @property
    def difference(self) -> float:
        return self.ours.value - float(self.digits)


def resampled(table: pd.DataFrame, column: str) -> np.ndarray:
    """Draws of a column within its errors. Row 0 is the column itself."""
    noise = np.random.default_rng(0).standard_normal((1000, len(table))) * (np.arange(1000) > 0)[:, None]
    return table[column].to_numpy() + noise * table[f"{column}_error"].to_numpy()


def rise(table: pd.DataFrame, share: float) -> Estimate:
    """The threshold at which M0 first reaches a share of its peak."""
    rising = np.maximum.accumulate(resampled(table, M0), axis=1)
    places = [np.interp(share * curve[-1], curve, table["threshold"]) for curve in rising]
    return Estimate(places[0], float(np.std(places)))


def summit(table: pd.DataFrame, column: str, control: str) -> Estimate:
    """Where a column is largest. The error includes the spacing of the grid there."""
    values, best = table[control].to_numpy(), resampled(table, column).argmax(axis=1)
    spacing = np.gradient(np.unique(values))[np.unique(values) == values[best[0]]].item()
    return Estimate(values[best[0]], float(np.hypot(values[best].std(), spacing / 12**0.5)))


def figures_2_and_3(paper: Paper) -> Iterator[Number]:
    for speed, c0, c1 in ((0.005, "-225(24)", "60(3)"), (0, "-333(22)", "70(3)")):
        fit = paper.logarithms[speed]
        yield Number(f"c0, at v0 = {speed}", c0, fit.c0, fit)
        yield Number(f"c1, at v0 = {speed}", c1, fit.c1, fit)
    heat = paper.tables["fig2"].query("particles == 1024 and nonaligner_speed > 0")
    yield Number("Peak of M0: η", "0.2", summit(heat, M0, "noise"), heat)
    fit = paper.sweep
    yield Number("Peak of M0: φ_th", "0.6", fit.peak, fit)
    yield Number("Crossing of the rates", "0.6", fit.rate_crossing, fit)
    yield Number("φ\\*, where M0 has a tenth of its peak", "0.47", rise(fit.table, 0.1), fit)
    yield Number("ζ1", "0.78", paper.dilute_aligners.zeta, paper.dilute_aligners)
    yield Number("ζ2", "0.80", paper.dense_aligners.zeta, paper.dense_aligners)
    yield Number("Exponent of M0 at its rise", "0.5", paper.rise.power, paper.rise)
    for symbol, published, column in (
        ("φ_c", "0.740(5)", "critical_point"),
        ("β/ν", "0.035(9)", "beta_over_nu"),
        ("γ/ν", "0.965(4)", "gamma_over_nu"),
        ("ν", "2.16(3)", "nu"),
    ):
        yield Number(symbol, published, cell(paper.scaling.stability.iloc[0], column), paper.scaling)


def figure_4(fit: Any, suffix: str = "") -> Iterator[Number]:
    yield Number(f"ε1{suffix}", "0.96(2)", fit.epsilon_1, fit)
    yield Number(f"ε2{suffix}", "1.98(1)", fit.epsilon_2, fit)
    yield Number(f"τ{suffix}", "2.06(3)", fit.tau, fit)


def figures_5_to_7(paper: Paper) -> Iterator[Number]:
    yield Number("b/N, with k = 1 and φ\\* = 0.5", "0.083", paper.meanfield.b_over_n, paper.meanfield)
    table = paper.tables["fig5"]
    for column, symbol in ((M1, "M1"), ("polarization", "Φ")):
        name = f'ρ at the peak of {symbol} ("a little above")'
        yield Number(name, "0.1", summit(table, column, "density"), table)
