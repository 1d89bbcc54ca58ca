"""Plots of a summary, and of the time series behind it."""

from collections.abc import Callable
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpispp_analysis.averaging.samples import stacked
from mpispp_analysis.averaging.summary import informative, steady_runs
from mpispp_analysis.fits.curves import numbers
from mpispp_analysis.names import RATES, SLOW_OBSERVABLES, require
from mpispp_analysis.pictures.style import GUIDE, family, ink, label, literal, sheet
from mpispp_analysis.reading.points import describe, varying
from mpispp_analysis.reading.runs import Point
from mpispp_analysis.study.sweeps import main_control

COUNTS = SLOW_OBSERVABLES[:3]


def plot_summary(
    table: pd.DataFrame, column: str, ax: Axes, *, control: str | None = None, per_particle: bool = False
) -> None:
    """Draw a column of a summary against `control`, with a curve for each value of the other parameters."""
    control = control or main_control(table) or "particles"
    require(control, table.columns, "column")
    others = [key for key in varying(table) if key != control]
    scale = table["particles"] if per_particle else 1
    names = [describe(row, others) for row in table.to_dict("records")]
    points = {
        "size": table[others[0]] if len(others) == 1 else pd.Categorical(names, list(dict.fromkeys(names))),
        "control": table[control],
        "value": numbers(table, column) / scale,
        "error": numbers(table.reindex(columns=[f"{column}_error"]), f"{column}_error") / scale,
    }
    family(ax, pd.DataFrame(points), label(others[0]) if len(others) == 1 else " " * len(others))
    ax.set(xlabel=label(control), ylabel=label(column) + ("$/N$" if per_particle else ""))
    if control == "particles" or 0 < 50 * table[control].min() < table[control].max():
        ax.set_xscale("log")


def summary_panels(table: pd.DataFrame) -> dict[str, Callable[[Axes], None]]:
    """A panel for each average that says something, by its column."""
    columns = [name for name in informative(table) if name not in RATES and table[name].notna().any()]
    return {name: partial(plot_summary, table, name, per_particle=name in COUNTS) for name in columns}


def overview(table: pd.DataFrame) -> Figure:
    return sheet(list(summary_panels(table).values()))


def plot_array(table: pd.DataFrame, name: str, ax: Axes) -> None:
    """The mean of an array observable against the place of each element, with a curve for each row."""
    columns = [column for column in table if column.startswith(f"{name}[") and column.endswith("]")]
    keys = varying(table)
    for index, row in enumerate(table.to_dict("records")):
        values, errors = ([row[column + end] for column in columns] for end in ("", "_error"))
        title = literal(describe(row, keys))
        ax.errorbar(range(len(columns)), values, errors, label=title, **ink(index))
    ax.set(xlabel="element", ylabel=label(name))
    if keys:
        ax.legend(fontsize="small", frameon=False)


def plot_rates(table: pd.DataFrame, control: str, ax: Axes) -> None:
    """Both switching rates, for one size."""
    table = table.sort_values(control)
    for index, name in enumerate(RATES):
        rate = table[name].where(table[name] > 0)
        ax.errorbar(table[control], rate, table[f"{name}_error"], label=label(name), **ink(index))
    ax.set(xlabel=label(control), ylabel="switches per step and particle")
    if (table[list(RATES)] > 0).any(axis=None):
        ax.set_yscale("log")
    ax.legend(fontsize="small", frameon=False)


def plot_series(point: Point, name: str, transient: int | None, ax: Axes) -> None:
    """An observable in the first replicas of a point, with the end of the longest transient."""
    _, runs, firsts = steady_runs(point, transient)
    scale = point.parameters["particles"] if name in COUNTS else 1
    for index, run in enumerate(runs[:3]):
        ax.plot(
            run["step"], stacked(run, [name])[0] / scale, color=ink(index)["color"], linewidth=0.6, alpha=0.8
        )
    ax.axvline(max(run["step"][first] for run, first in zip(runs, firsts, strict=True)), **GUIDE)
    ax.set(xlabel="step", ylabel=label(name) + "$/N$" * (name in COUNTS))
    ax.locator_params(axis="x", nbins=5)
