"""Plots of a summary, and of the time series behind it."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpispp_analysis.averaging.summary import steady_runs
from mpispp_analysis.fits.curves import numbers
from mpispp_analysis.names import RATES, SLOW_OBSERVABLES, require
from mpispp_analysis.pictures.style import GUIDE, family, label, literal, look, sheet
from mpispp_analysis.reading.points import describe, varying
from mpispp_analysis.reading.runs import Point

OVERVIEW = (*SLOW_OBSERVABLES, "susceptibility", "wrapping_probability")
COUNTS = SLOW_OBSERVABLES[:3]


def plot_summary(
    table: pd.DataFrame, column: str, ax: Axes, *, control: str | None = None, per_particle: bool = False
) -> None:
    """Draw a column of a summary against `control`, with a curve for each value of the other parameters."""
    control = control or main_control(table)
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


def main_control(table: pd.DataFrame) -> str:
    """The number that takes the most values; the size only if no other varies."""
    swept = [
        key for key in varying(table) if key != "particles" and pd.api.types.is_numeric_dtype(table[key])
    ]
    return max(swept, key=lambda key: table[key].nunique(), default="particles")


def overview(table: pd.DataFrame) -> Figure:
    """The main observables of a summary."""
    columns = [name for name in OVERVIEW if table[name].notna().any()]
    return sheet([partial(plot_summary, table, name, per_particle=name in COUNTS) for name in columns])


def plot_rates(table: pd.DataFrame, control: str, ax: Axes) -> None:
    """Both switching rates, for one size."""
    table = table.sort_values(control)
    for index, name in enumerate(RATES):
        rate = table[name].where(table[name] > 0)
        ax.errorbar(table[control], rate, table[f"{name}_error"], label=label(name), **look(index, 2))
    ax.set(xlabel=label(control), ylabel="switches per step and particle")
    if (table[list(RATES)] > 0).any(axis=None):
        ax.set_yscale("log")
    ax.legend(fontsize="small", frameon=False)


def plot_series(point: Point, title: str, transient: int | None, ax: Axes) -> None:
    """M0/N in the first replicas of a point, with the end of the longest transient."""
    _, runs, firsts = steady_runs(point, transient)
    for index, run in enumerate(runs[:3]):
        share = run[SLOW_OBSERVABLES[0]] / point.parameters["particles"]
        ax.plot(run["step"], share, color=look(index, min(3, len(runs)))["color"], linewidth=0.7)
    ax.axvline(max(run["step"][first] for run, first in zip(runs, firsts, strict=True)), **GUIDE)
    ax.set(xlabel="step", ylabel="$M_0/N$")
    ax.locator_params(axis="x", nbins=5)
    ax.set_title(literal(title), fontsize="medium")
