"""One page with the plots and fits that suit a sweep."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from mpispp_analysis.averaging.checks import advice
from mpispp_analysis.averaging.summary import Results, as_runs, summary
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.fits.distribution import distribution
from mpispp_analysis.fits.growth import growth
from mpispp_analysis.fits.meanfield import meanfield
from mpispp_analysis.fits.scaling import Scaling, scaling
from mpispp_analysis.names import listed
from mpispp_analysis.pictures import page
from mpispp_analysis.pictures.averages import main_control, overview, plot_series
from mpispp_analysis.pictures.fits import figure
from mpispp_analysis.pictures.snapshots import snapshot
from mpispp_analysis.pictures.style import literal, sheet
from mpispp_analysis.reading.frames import Frame, read_frame
from mpispp_analysis.reading.points import describe, parameter_columns, varying
from mpispp_analysis.reading.runs import Point, Runs, points
from mpispp_analysis.results import Result, contents, readable
from mpispp_analysis.writing import replacing

MOST_SWEEPS = 4  # that get fits of their own
LARGEST_SNAPSHOT = 4_000_000


def report(
    results: Results, output: str | os.PathLike[str] | None = None, *, transient: int | None = None
) -> Path:
    """Write a self-contained HTML page, by default report.html beside the results, and return its path."""
    runs = as_runs(results)
    folder = Path(runs.table["path"].iloc[0]).parent
    folder = folder.parent if folder.name == "runs" else folder
    table = summary(runs, transient=transient)
    parts = [*_introduction(runs, table), *_examples(runs, table, transient), *_averages(table)]

    others = [key for key in varying(table) if key not in ("particles", main_control(table))]
    sweeps = [rows for _, rows in table.groupby(others, dropna=False)] if others else [table]
    for rows in sweeps if len(sweeps) <= MOST_SWEEPS else []:
        chosen = {key: rows[key].iloc[0] for key in others}
        parts += _fits(
            runs.select(**chosen), rows, f" at {describe(chosen, others)}" * bool(others), transient
        )
    if len(sweeps) > MOST_SWEEPS:
        parts.append(page.remarks([f"For fits, select one value of {listed(others)} with --where."], "note"))

    path = Path(output or folder / "report.html")
    with replacing(path) as draft:
        draft.write_text(page.document(f"mpispp: {folder.resolve().name}", parts), "utf-8", "replace")
    return path


def _introduction(runs: Runs, table: pd.DataFrame) -> Iterator[str]:
    yield page.paragraph(
        f"Runs: {len(runs):,}. Parameter points: {len(table):,}. "
        "Errors are 68% intervals, in the last digits: 0.740(5) is 0.740 ± 0.005."
    )
    settings = {key: listed(table[key].drop_duplicates().sort_values()) for key in parameter_columns(table)}
    if table["upper_threshold"].equals(table["threshold"]):
        del settings["upper_threshold"]
    settings["steps"] = listed(sorted(runs.table["steps"].unique()))
    yield page.values({key: text for key, text in settings.items() if text})
    yield page.remarks((f"Skipped {reason}" for reason in runs.skipped), "warning")


def _examples(runs: Runs, table: pd.DataFrame, transient: int | None) -> Iterator[str]:
    """The largest size at both ends of the sweep and in its middle."""
    largest = list(points(runs.select(particles=table["particles"].max())))
    chosen = [largest[k] for k in sorted({0, len(largest) // 2, len(largest) - 1})]
    titles = [describe(point.parameters, varying(table)[:2]) for point in chosen]
    frames = [
        (frame, title) for point, title in zip(chosen, titles, strict=True) if (frame := _final(runs, point))
    ]
    if frames:
        yield page.heading("Final states")
        yield page.paragraph("Aligners are blue, non-aligners orange, and their largest cluster is magenta.")
        figure = sheet([partial(_titled_snapshot, *item) for item in frames])
        figure.set_figheight(figure.get_figwidth() / len(frames) + 0.2)
        yield page.picture(figure, "Final states of the particles")
    if any(len(point.series[0]["step"]) > 1 for point in chosen):
        yield page.heading("Time series")
        yield page.paragraph(
            "The largest cluster of non-aligners. The dashed line ends the longest transient."
        )
        panels = [partial(plot_series, *item, transient) for item in zip(chosen, titles, strict=True)]
        yield page.picture(sheet([*panels]), "The largest cluster against time")


def _final(runs: Runs, point: Point) -> Frame | None:
    """The point's first run, if its particles are at hand: an ensemble file has none."""
    if point.parameters["particles"] > LARGEST_SNAPSHOT:
        return None
    try:
        return read_frame(runs.table.loc[point.names[0], "path"])
    except AnalysisError:
        return None


def _titled_snapshot(frame: Frame, title: str, ax: Axes) -> None:
    snapshot(frame, ax)
    ax.set_title(literal(title), fontsize="medium")


def _averages(table: pd.DataFrame) -> Iterator[str]:
    yield page.heading("Averages")
    if len(table) > 1:
        yield page.picture(overview(table), "Steady-state averages")
    else:
        row = readable(table.drop(columns=parameter_columns(table))).iloc[0]
        yield page.values({str(name): text for name, text in row.items() if text not in ("", "-")})
    yield page.remarks(advice(table), "warning")
    constant = [key for key in parameter_columns(table) if key not in varying(table)]
    yield page.table("All averages", readable(table.drop(columns=constant)))


def _fits(runs: Runs, table: pd.DataFrame, where: str, transient: int | None) -> Iterator[str]:
    """A section for each fit that the sweep supports, and the reasons why it does not support the others."""
    only_aligners = not table["largest_nonaligner_cluster"].any()
    clusters = "aligners" if only_aligners else "nonaligners"
    sections: dict[str, Result] = {}
    refusals = []

    def attempt(title: str, fit: Callable[[], Result]) -> None:
        try:
            sections[title] = fit()
        except AnalysisError as error:
            refusals.append(f"{title}: {error}")

    attempt("Finite-size scaling", partial(scaling, table, clusters=clusters))
    found = sections.get("Finite-size scaling")
    at, nu = (found.critical_point.value, found.nu) if isinstance(found, Scaling) else (None, None)
    if at is not None or main_control(table) == "particles":
        attempt(
            "Cluster sizes", partial(distribution, runs, at=at, nu=nu, clusters=clusters, transient=transient)
        )
    if table["rate_to_aligner"].gt(0).any() or only_aligners:
        attempt("Growth and switching", partial(growth, table, clusters=clusters))
    if main_control(table) == "threshold":
        attempt("Mean field", partial(meanfield, table))
    for title, result in sections.items():
        values, tables = contents(result)
        yield page.heading(title + where) + page.values(values)
        yield page.remarks(result.warnings, "warning") + page.remarks(result.notes, "note")
        yield page.picture(figure(result), title)
        yield from (page.table(name, rows) for name, rows in tables.items())
    if refusals:
        yield page.heading(f"Not fitted{where}") + page.remarks(refusals, "note")
