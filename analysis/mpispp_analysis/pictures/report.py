"""One page about a study: its conclusion, the runs to add, and the plots and fits behind both."""

import os
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpispp_analysis.averaging.checks import advice
from mpispp_analysis.averaging.moments import DERIVED
from mpispp_analysis.averaging.summary import Results, as_runs, has_own_rule, informative, summary
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.fits.scaling import Scaling
from mpispp_analysis.measurements.available import available
from mpispp_analysis.names import BUILT_IN, listed
from mpispp_analysis.pictures import glossary, page
from mpispp_analysis.pictures.averages import plot_array, plot_series, summary_panels
from mpispp_analysis.pictures.box import drawn_aspect
from mpispp_analysis.pictures.fits import panels_of
from mpispp_analysis.pictures.particles import caption
from mpispp_analysis.pictures.snapshots import snapshot
from mpispp_analysis.pictures.style import one_look_each
from mpispp_analysis.reading.frames import Frame, read_frame
from mpispp_analysis.reading.points import describe, parameter_columns, varying
from mpispp_analysis.reading.runs import Point, Runs, points
from mpispp_analysis.results import Result, contents, readable
from mpispp_analysis.study.conclusion import Conclusion, conclude
from mpispp_analysis.study.next_job import HEADER, Block, blocks, job_text
from mpispp_analysis.study.sweeps import Sweep, sweeps
from mpispp_analysis.writing import replacing

MOST_SWEEPS = 4  # that get a conclusion and fits of their own
LARGEST_SNAPSHOT = 4_000_000
PANEL = (4.0, 3.1)  # inches


class Part(NamedTuple):
    sweep: Sweep
    runs: Runs
    conclusion: Conclusion | None


def report(
    results: Results, output: str | os.PathLike[str] | None = None, *, transient: int | None = None
) -> Path:
    """Write a self-contained HTML page, by default report.html beside the results, and return its path.

    If further runs would help, their job file goes beside the page, as report-next.toml.
    """
    runs = as_runs(results)
    folder = Path(runs.table["path"].iloc[0]).parent
    folder = folder.parent if folder.name == "runs" else folder
    path = Path(output or folder / "report.html")
    table = summary(runs, transient=transient)
    every = sweeps(table)
    parts = []
    for sweep in every:
        own = runs.select(**sweep.fixed)
        parts.append(Part(sweep, own, conclude(sweep, own, transient) if len(every) <= MOST_SWEEPS else None))
    wanted, hindrances = _wanted(parts, folder)
    job = job_text(wanted, folder.resolve(), _has_own_observables(table)) if wanted else ""
    job_path = path.with_name(f"{path.stem}-next.toml")

    with one_look_each(table["particles"]):
        sections = [
            *_conclusions(parts, runs, table),
            *_next_runs(wanted, job, job_path, runs),
            page.remarks(hindrances, "note"),
            *_settings(runs, table),
            *_averages(parts, table),
            *(section for part in parts for section in _fits(part)),
            *_examples(runs, table, transient),
        ]
    with replacing(path) as draft:
        draft.write_text(page.document(f"mpispp: {folder.resolve().name}", sections), "utf-8", "replace")
    if job and path.is_file():
        with replacing(job_path) as draft:
            draft.write_text(job, "utf-8", "replace")
    elif job_path.is_file() and job_path.read_bytes().startswith(HEADER.encode()):  # of an earlier report
        job_path.unlink()
    return path


def _wanted(parts: Sequence[Part], folder: Path) -> tuple[list[Block], list[str]]:
    """The blocks of the next job, and why any sweep has none."""
    wanted: list[Block] = []
    hindrances = []
    for part in parts:
        try:
            wanted += blocks(*part, folder)
        except AnalysisError as error:
            hindrances.append(f"No next job was written for some runs, since {error}. Extend your own job.")
    return wanted, list(dict.fromkeys(hindrances))


def _drawn(draw: Callable[[Axes], object], size: tuple[float, float] = PANEL) -> Figure:
    figure = Figure(figsize=size, layout="constrained")
    draw(figure.add_subplot())
    return figure


def _has_own_observables(table: pd.DataFrame) -> bool:
    return any(f"{name}_error" in table and name not in BUILT_IN and name not in DERIVED for name in table)


def _conclusions(parts: Sequence[Part], runs: Runs, table: pd.DataFrame) -> Iterator[str]:
    boxes = {
        sweep.where: page.conclusion(found.verdict, found.headline, found.sentences, found.reasons)
        for sweep, _, found in parts
        if found
    }
    if len(set(boxes.values())) == 1:
        boxes = {"": boxes.popitem()[1]}
    for where, box in boxes.items():
        yield page.heading(f"Conclusion{where}") + box
    if len(parts) > MOST_SWEEPS:
        keys = listed(dict.fromkeys(key for part in parts for key in part.sweep.fixed))
        how = f"To get a conclusion and fits, select one value of {keys} with --where."
        yield page.heading("Conclusion")
        yield page.conclusion(
            "none", f"These are {len(parts)} sweeps, too many for one conclusion.", [how], []
        )
    if flagged := len(advice(table)):
        yield page.paragraph(
            f"A point is flagged if its error bars may be too small. That holds for {flagged:,} of "
            f'{len(table):,} here; the reasons are under "Averages".'
        )
    yield page.remarks((f"Skipped {reason}" for reason in runs.skipped), "warning")


def _next_runs(wanted: Sequence[Block], job: str, path: Path, runs: Runs) -> Iterator[str]:
    if not wanted:
        return
    spent = (runs.table["particles"].astype(float) * runs.table["steps"]).sum()
    cost = float(f"{sum(block.cost for block in wanted) / max(spent, 1):.2g}")
    yield page.heading("What to run next")
    yield page.paragraph("This job extends the present runs, in their folder. It is meant to:")
    yield page.remarks(dict.fromkeys(block.reason for block in wanted), "reasons")
    if spent:
        yield page.paragraph(f"It costs about {cost:,g} times as much as they did; --dry-run gives the time.")
    command = shlex.join(["mpispp", str(path.resolve()).replace("$", "$$")])  # mpispp expands a single $
    yield page.code(command) + page.folded_code("The job file", job)


def _settings(runs: Runs, table: pd.DataFrame) -> Iterator[str]:
    keys = [key for key in parameter_columns(table) if not key.endswith("_digest")]
    settings = {key: _in_brief(table[key]) for key in keys}
    if not has_own_rule(table) and table["upper_threshold"].equals(table["threshold"]):
        del settings["upper_threshold"]
    settings["steps"] = _in_brief(runs.table["steps"])
    meanings = glossary.PARAMETERS | (glossary.OF_A_RULE if has_own_rule(table) else {})
    symbols = [text for key, text in meanings.items() if key in ("particles", *varying(table))]
    yield page.heading("The runs")
    yield page.formulas(
        f"Runs: {len(runs):,}. Parameter points: {len(table):,}. {', '.join(symbols)}. "
        "Lengths are in units of the interaction range. Errors are 68% intervals: 0.740(5) is 0.740 ± 0.005."
    )
    yield page.values({key: text for key, text in settings.items() if text})


def _in_brief(column: pd.Series) -> str:
    values = sorted(column[column.notna() & column.ne("")].unique())
    if len(values) > 8 and pd.api.types.is_numeric_dtype(column):
        return f"{len(values)} values from {listed(values[:1])} to {listed(values[-1:])}"
    return listed(values)


def _meaning(column: str, table: pd.DataFrame) -> str:
    own = ("particles in state 0", "particles in state 1")
    states = own if has_own_rule(table) else ("non-aligners", "aligners")
    return (
        glossary.AVERAGES[column].format(*states)
        if column in glossary.AVERAGES
        else f"Your observable {column}."
    )


def _averages(parts: Sequence[Part], table: pd.DataFrame) -> Iterator[str]:
    yield page.heading("Averages")
    groups = (
        {part.sweep.where: part.sweep.table for part in parts} if len(parts) <= MOST_SWEEPS else {"": table}
    )
    for where, rows in groups.items():
        yield page.heading(f"Averages{where}", 3) * bool(where)
        panels = summary_panels(rows)
        if len(rows) > 1:
            yield page.pictures((_drawn(draw), _meaning(name, rows)) for name, draw in panels.items())
        else:
            yield page.values(readable(rows)[informative(rows)].iloc[0].to_dict())
            yield page.remarks((f"{name}: {_meaning(name, rows)}" for name in panels), "note")
        arrays = dict.fromkeys(name.partition("[")[0] for name in rows if name.endswith("]"))
        examples = rows.iloc[_ends_and_middle(rows)]
        yield page.pictures(
            (_drawn(partial(plot_array, examples, name)), _meaning(name, rows)) for name in arrays
        )
    yield page.remarks(advice(table), "warning")
    constant = [key for key in parameter_columns(table) if key not in varying(table)]
    numbers = table[[name for name in table if name not in constant and "[" not in name]]
    yield page.table("All averages", readable(numbers))


def _ends_and_middle(table: pd.DataFrame) -> list[int]:
    """The places of up to three rows of the largest size."""
    largest = (table["particles"] == table["particles"].max()).to_numpy().nonzero()[0]
    return largest[sorted({0, len(largest) // 2, len(largest) - 1})].tolist()


def _fits(part: Part) -> Iterator[str]:
    if part.conclusion is None:
        return
    for title, result in part.conclusion.fits.items():
        yield page.heading(title + part.sweep.where)
        yield from _result(title, result, glossary.PANELS)
    if part.conclusion.left_out:
        yield page.heading(f"Fits that the data do not support{part.sweep.where}")
        yield page.remarks((f"{title}: {why}" for title, why in part.conclusion.left_out.items()), "note")


def _result(title: str, result: Result, captions: Mapping[str, str]) -> Iterator[str]:
    values, tables = contents(result)
    yield page.formulas(glossary.FITS[title])
    # A cross-check's own critical point would compete with the conclusion; its warnings speak for it.
    yield page.values({label: text for label, text in values.items() if ": " not in label})
    yield page.remarks(result.warnings, "warning") + page.remarks(result.notes, "note")
    panels = panels_of(result)
    if isinstance(result, Scaling):  # the wrapping has a section of its own, if the data support it
        panels.pop("wrapping", None)
    yield page.pictures((_drawn(draw), captions.get(name, title)) for name, draw in panels.items())
    yield from (page.table(name, rows) for name, rows in tables.items())


def _examples(runs: Runs, table: pd.DataFrame, transient: int | None) -> Iterator[str]:
    """The largest size at both ends of the sweep and in its middle."""
    every, keys = list(points(runs)), varying(table) or ["particles"]
    chosen = {describe(every[k].parameters, keys): every[k] for k in _ends_and_middle(table)}
    if frames := {title: frame for title, point in chosen.items() if (frame := _final(runs, point))}:
        yield page.heading("Final states")
        yield page.paragraph(" ".join(dict.fromkeys(map(caption, frames.values()))))
        yield page.pictures((_snapshot(frame), title) for title, frame in frames.items())
    if any(len(point.series[0]["step"]) > 1 for point in chosen.values()):
        name = "polarization" if has_own_rule(table) else informative(table)[0]
        yield page.heading("Time series")
        yield page.paragraph(
            f"{_meaning(name, table)} Each colour is a replica, and averages begin at the dashed line."
        )
        drawn = {
            title: _drawn(partial(plot_series, point, name, transient)) for title, point in chosen.items()
        }
        yield page.pictures((figure, title) for title, figure in drawn.items())
    for where, point in chosen.items():
        yield from _measurements(runs.select(**point.parameters), where, transient)


def _measurements(runs: Runs, where: str, transient: int | None) -> Iterator[str]:
    """What the frames or the fields of one point give."""
    measurements = available(runs, transient)
    if measurements:
        yield page.heading(f"Measurements at {where}")
    for title, measure in measurements.items():
        try:
            result = measure()
        except AnalysisError as error:
            yield page.remarks([f"{title}: {error}"], "note")
        else:
            yield page.heading(title, 3)
            yield from _result(title, result, {})


def _snapshot(frame: Frame) -> Figure:
    aspect = drawn_aspect(frame.geometry)
    return _drawn(partial(snapshot, frame), (PANEL[0], min(PANEL[0] / aspect + 0.1, 2 * PANEL[0])))


def _final(runs: Runs, point: Point) -> Frame | None:
    """The point's first run, if its particles are at hand: an ensemble file has none."""
    if point.parameters["particles"] > LARGEST_SNAPSHOT:
        return None
    try:
        return read_frame(runs.table.loc[point.names[0], "path"])
    except AnalysisError:
        return None
