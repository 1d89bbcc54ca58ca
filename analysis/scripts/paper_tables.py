"""Compute the tables of docs/paper.md from FOLDER/data, and put each between its markers in PAGE.

python analysis/scripts/paper_tables.py FOLDER PAGE
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from page_tables import Rows, cell, fill, marked
from paper_fits import M0, M1, Paper
from paper_numbers import Number, figure_4, figures_2_and_3, figures_5_to_7
from paper_percolation import percolation, settling
from paper_readings import readings
from stored_tables import read_tables

import mpispp_analysis as analysis


def compared(number: Number) -> list[Any]:
    distance = number.difference / np.hypot(number.ours.error, number.published_error)
    words = "agrees" if abs(distance) < 2 else "marginal" if abs(distance) < 3 else "**differs**"
    if not number.published_error and abs(distance) >= 2 and abs(number.difference) < number.unit / 2:
        words = "differs, within its rounding"
    return [number.name, number.published, marked(number.ours, number.source), f"{distance:+.1f}", words]


def numbers(paper: Paper) -> Rows:
    yield ["Quantity", "Paper", "Ours", "Difference, in errors", "Comparison"]
    sizes = (number for at in (0.77, 0.74) for number in figure_4(paper.sizes[at], f", at φ_th = {at}"))
    slopes = (
        Number(
            f"τ from the slope, at φ_th = {at}", "2.06(3)", paper.sizes[at].tau_likelihood, paper.sizes[at]
        )
        for at in (0.77, 0.74)
    )
    yield from map(compared, (*figures_2_and_3(paper), *sizes, *slopes, *figures_5_to_7(paper)))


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
        words = "agrees" if sign * change > 3 else "marginal" if sign * change > 2 else "**not seen**"
        yield [claim, *ends, f"{change:+.1f}", words]


def choices(paper: Paper) -> Rows:
    yield ["Choice", "φ_c, hyperscaling", "φ_c, wrapping", "Crossing of the rates"]
    default = pd.concat([paper.tables["fig3"].query("particles <= 8192"), paper.dilute])
    variants = {"The defaults": default}
    variants |= {f'`start = "{value}"`': rows for value, rows in paper.tables["starts"].groupby("start")}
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
    paper = Paper(read_tables(folder))
    tables = readings, numbers, trends, choices, percolation, lengths, settling, scatter
    fill(page, {table.__name__: table(paper) for table in tables})


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
