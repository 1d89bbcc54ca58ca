"""Compute the tables of docs/paper.md from FOLDER/data, and put each between its markers in PAGE.

python analysis/scripts/paper_tables.py FOLDER PAGE
"""

import sys
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from page_tables import Rows, cell, fill, marked, verdict
from paper_fits import M0, M1, PERCOLATION, Paper

import mpispp_analysis as analysis
from mpispp_analysis import Estimate


def compared(name: str, published: str, ours: Estimate, source: Any) -> list[Any]:
    """`published` is written as the paper has it: 0.740(5), or without an error."""
    digits, _, error = published.rstrip(")").partition("(")
    unit = 10.0 ** int(Decimal(digits).as_tuple().exponent)
    difference = ours.value - float(digits)
    distance = difference / np.hypot(ours.error, int(error or 0) * unit)
    words = "agrees" if abs(distance) < 2 else "marginal" if abs(distance) < 3 else "**differs**"
    if not error and abs(distance) >= 2 and abs(difference) < unit / 2:
        words = "differs, within its rounding"
    return [name, published, ours, verdict(source), f"{distance:+.1f}", words]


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


def numbers(paper: Paper) -> Rows:
    yield ["Quantity", "Paper", "Ours", "Its verdict", "Difference, in errors", "Comparison"]
    for speed, c0, c1 in ((0.005, "-225(24)", "60(3)"), (0, "-333(22)", "70(3)")):
        fit = paper.logarithms[speed]
        yield compared(f"c0, at v0 = {speed}", c0, fit.c0, fit)
        yield compared(f"c1, at v0 = {speed}", c1, fit.c1, fit)
    heat = paper.tables["fig2"].query("particles == 1024 and nonaligner_speed > 0")
    yield compared("Peak of M0: η", "0.2", summit(heat, M0, "noise"), heat)
    fit = paper.sweep
    yield compared("Peak of M0: φ_th, at η = 0.2", "0.6", fit.peak, fit)
    yield compared("Crossing of the rates", "0.6", fit.rate_crossing, fit)
    for share, words in ((0.1, "a tenth"), (0.5, "half")):
        yield compared(f"φ\\*, where M0 has {words} of its peak", "0.47", rise(fit.table, share), fit)
    yield compared("ζ1, below φ\\*", "0.78", paper.dilute_aligners.zeta, paper.dilute_aligners)
    yield compared("ζ2, below φ\\*", "0.80", paper.dense_aligners.zeta, paper.dense_aligners)
    yield compared(f"Exponent of M0 at its rise, φ_th = {paper.rise.at}", "0.5", paper.rise.power, paper.rise)
    for symbol, published, column in (
        ("φ_c", "0.740(5)", "critical_point"),
        ("β/ν", "0.035(9)", "beta_over_nu"),
        ("γ/ν", "0.965(4)", "gamma_over_nu"),
        ("ν", "2.16(3)", "nu"),
    ):
        yield compared(symbol, published, cell(paper.scaling.stability.iloc[0], column), paper.scaling)
    for at in (0.77, 0.74):
        fit = paper.sizes[at]
        yield compared(f"ε1, at φ_th = {at}", "0.96(2)", fit.epsilon_1, fit)
        yield compared(f"ε2, at φ_th = {at}", "1.98(1)", fit.epsilon_2, fit)
        yield compared(f"τ, at φ_th = {at}", "2.06(3)", fit.tau, fit)
    yield compared("b/N, with k = 1 and φ\\* = 0.5", "0.083", paper.meanfield.b_over_n, paper.meanfield)
    table = paper.tables["fig5"]
    for column, symbol in ((M1, "M1"), ("polarization", "Φ")):
        yield compared(
            f'ρ at the peak of {symbol} ("a little above")', "0.1", summit(table, column, "density"), table
        )


def trends(paper: Paper) -> Rows:
    yield ["The paper's trend", "Ours: from", "to", "Change, in errors", "Comparison"]
    speeds = paper.tables["fig6"].query("threshold == 0.6")
    for claim, table, column, sign in (
        ("M0 grows with ρ, from 0.01 to 10", paper.tables["fig5"], M0, 1),
        ("M0 falls as v0 nears v1, at φ_th = 0.6", speeds, M0, -1),
        ("M1 rises as v0 nears v1, at φ_th = 0.6", speeds, M1, 1),
    ):
        first, last = (cell(table.iloc[end], column) for end in (0, -1))
        change = (last.value - first.value) / np.hypot(first.error, last.error)
        ends = marked(first, table[:1]), marked(last, table[-1:])
        yield [claim, *ends, f"{change:+.0f}", "agrees" if sign * change > 3 else "**differs**"]


def choices(paper: Paper) -> Rows:
    yield ["Choice", "φ_c, hyperscaling", "φ_c, wrapping", "Crossing of the rates"]
    default = pd.concat([paper.tables["fig3"].query("particles <= 8192"), paper.dilute])
    variants = {"The defaults": default}
    for name, key in (("readings", "attraction"), ("starts", "start")):
        variants |= {f'`{key} = "{value}"`': rows for value, rows in paper.tables[name].groupby(key)}
    variants |= {"Runs of 4,000 steps": paper.tables["short"], "From step 50,000 only": paper.tables["late"]}
    for name, table in variants.items():
        dense = table.query("density == 1.6 and 0.72 <= threshold <= 0.8")
        dilute = table.query("density == 0.5 and particles == 1024 and 0.55 <= threshold <= 0.7")
        fit = analysis.scaling(dense, min_size=1024)
        rates = analysis.growth(dilute) if len(dilute) else None
        yield [
            name,
            marked(cell(fit.stability.iloc[0], "critical_point"), fit),
            marked(fit.wrapping.critical_point, fit.wrapping) if fit.wrapping else "none",
            marked(rates.rate_crossing, rates) if rates else "",
        ]


def drift(paper: Paper) -> Rows:
    yield ["Smallest N", "φ_c, wrapping", "Wrapping there", "φ_c, hyperscaling", "β/ν", "ν", "τ"]
    fit = paper.large[1024]
    for own, crossing in zip(fit.stability[:-1].iloc, fit.wrapping.stability.iloc, strict=False):
        sizes = analysis.distribution(paper.tables["large-sizes"], min_size=own["min_size"])
        yield [
            f"{own['min_size']:,.0f}",
            *(cell(crossing, column) for column in ("critical_point", "probability")),
            *(cell(own, column) for column in ("critical_point", "beta_over_nu", "nu")),
            marked(sizes.tau, sizes),
        ]
    exact = {name: f"{value:.4g}" for name, value in PERCOLATION.items()}
    yield [
        "Ordinary percolation",
        "",
        exact["wrapping"],
        "",
        exact["beta_over_nu"],
        exact["nu"],
        exact["tau"],
    ]


def final(paper: Paper) -> Rows:
    yield ["Smallest N", "φ_c, wrapping", "φ_c, hyperscaling", "β/ν", "ν", "ν, from a collapse of wrapping"]
    for size, fit in paper.large.items():
        joint = analysis.collapse(
            paper.tables["large"], column="wrapping_probability", exponent=0, min_size=size
        )
        yield [
            f"{size:,}",
            marked(fit.wrapping.critical_point, fit.wrapping),
            *(marked(value, fit) for value in (fit.critical_point, fit.beta_over_nu, fit.nu)),
            marked(1 / joint.one_over_nu, joint),
        ]


def approach(paper: Paper) -> Rows:
    table = paper.tables["approach"]
    yield ["From step", *(f"{step:,}" for step in table["step"])]
    yield ["M0/N, less its late mean", *(cell(row, "excess") for row in table.iloc)]


def lengths(paper: Paper) -> Rows:
    yield ["Job", "Points", "Median transient", "Median autocorrelation time", "Flagged points"]
    for name in ("fig2", "fig3", "fig5", "fig6", "large"):
        table = paper.tables[name]
        medians = (f"{table[column].median():,.0f}" for column in ("transient", "autocorrelation_time"))
        yield [f"`{name}`", len(table), *medians, table["flags"].dropna().ne("").sum()]


def scatter(paper: Paper) -> Rows:
    """Runs from three starts share a steady state, so they should differ by one error."""
    columns = {M0: "M0", "susceptibility": "χ", "wrapping_probability": "Wrapping", "aligners": "N1"}
    yield ["", *columns.values()]
    runs = pd.concat([paper.tables["starts"].query("density == 1.6"), paper.tables["fig3"]])
    points = (
        runs.groupby(["particles", "threshold"])
        .filter(lambda rows: len(rows) == 3)
        .groupby(["particles", "threshold"])
    )
    ratios = [
        points[name].var() / points[f"{name}_error"].agg(lambda errors: np.mean(errors**2))
        for name in columns
    ]
    yield ["Scatter over quoted error", *(f"{ratio.mean() ** 0.5:.1f}" for ratio in ratios)]


def main(folder: Path, page: Path) -> None:
    paper, tables = Paper(folder), (numbers, trends, choices, drift, final, lengths, approach, scatter)
    fill(page, {table.__name__: table(paper) for table in tables})


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
