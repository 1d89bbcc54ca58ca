"""The panels that show each measurement."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from mpispp_analysis.measurements.displacement import Displacement
from mpispp_analysis.measurements.number_fluctuations import Fluctuations
from mpispp_analysis.measurements.profiles import Profile
from mpispp_analysis.measurements.structure_factor import Structure
from mpispp_analysis.pictures.style import GUIDE

Panels = dict[str, Callable[[Axes], None]]
COLOURS = ("#14349e", "#e08a00", "#2a9d6f")
LEGEND: dict[str, Any] = {"fontsize": "small", "frameon": False}


def _points(ax: Axes, table: pd.DataFrame, x: str, y: str) -> None:
    """Flagged rows are hollow."""
    for flagged, rows in table.groupby(table["flags"] != ""):
        style: dict[str, Any] = (
            {"markerfacecolor": "white", "label": "flagged", "alpha": 0.6} if flagged else {}
        )
        bars = rows[x], rows[y], rows[f"{y}_error"]
        ax.errorbar(*bars, fmt="o", markersize=3.5, linewidth=0.8, color=COLOURS[0], **style)


def _logarithmic(ax: Axes, values: pd.Series, **labels: str) -> None:
    ax.set(xscale="log", yscale="log" if values.gt(0).any() else "linear", **labels)
    for axis in (ax.xaxis, ax.yaxis):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and high < 100 * low:  # matplotlib would label every tick, and overlap
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**LEGEND)


def _displacement(result: Displacement) -> Panels:
    def draw(ax: Axes) -> None:
        table = result.table
        _points(ax, table, "lag", "msd")
        if table["msd"].gt(0).all():
            ax.set_yscale("log")
            limits, lags = ax.get_ylim(), table["lag"].iloc[[0, -1]].to_numpy()
            for power, line, name in ((2, "--", "ballistic"), (1, ":", "diffusive")):
                guide = table["msd"].iloc[0] * (lags / lags[0]) ** power
                ax.plot(lags, guide, line, color="0.35", linewidth=0.9, label=f"{name} slope")
            ax.set_ylim(limits)
        _logarithmic(ax, table["msd"], xlabel="lag, in steps", ylabel="mean square displacement")

    return {"msd": draw}


def _fluctuations(result: Fluctuations) -> Panels:
    def draw(ax: Axes) -> None:
        table = result.table
        _points(ax, table, "mean", "variance")
        closed = 1 - table["mean"] / result.particles
        ax.plot(table["mean"], table["mean"] * closed, label="random points", **GUIDE)
        if result.window:
            fitted = table["mean"].between(*result.window) & table["variance"].gt(0)
            law = (table["mean"] ** result.exponent.value * closed)[fitted]
            law *= np.exp(np.log(table["variance"][fitted] / law).mean())
            ax.plot(table["mean"][fitted], law, color=COLOURS[1], label=f"exponent {result.exponent}")
        _logarithmic(ax, table["mean"], xlabel=r"$\langle N\rangle$", ylabel=r"Var $N$")

    return {"fluctuations": draw}


def _structure(result: Structure) -> Panels:
    def draw(ax: Axes) -> None:
        _points(ax, result.table, "q", "structure")
        ax.update_datalim([(result.table["q"].iloc[0], level) for level in (0.5, 2)])
        ax.axhline(1, label="random points", **GUIDE)
        _logarithmic(ax, result.table["structure"], xlabel="$q$", ylabel="$S(q)$")

    return {"structure": draw}


def _profile(result: Profile) -> Panels:
    table = result.table
    place = f"${result.axis}$" + " ahead of the band's peak" * result.band

    def curve(ax: Axes, column: str, style: int, label: str = "") -> None:
        x, y, error = table["position"], table[column], table[f"{column}_error"]
        ax.plot(x, y, color=COLOURS[style], linestyle=("-", "--", ":")[style], linewidth=1.2, label=label)
        ax.fill_between(x, y - error, y + error, color=COLOURS[style], alpha=0.25, linewidth=0)
        if not style and (flagged := table["flags"] != "").any():
            hollow: dict[str, Any] = {"markersize": 3, "markerfacecolor": "white", "markeredgewidth": 0.6}
            ax.plot(x[flagged], y[flagged], "o", color=COLOURS[0], label="flagged", **hollow)
        ax.set_xlabel(place)

    def density(ax: Axes) -> None:
        curve(ax, "density", 0)
        ax.axhline(table["density"].mean(), label="mean", **GUIDE)
        ax.set(ylabel="density", ylim=(0, 1.1 * ax.get_ylim()[1]))
        ax.legend(**LEGEND)

    def order(ax: Axes) -> None:
        for style, (column, label) in enumerate(
            {"order": "the flock", "heading_x": "$x$", "heading_y": "$y$"}.items()
        ):
            curve(ax, column, style, f"along {label}")
        ax.set_ylabel("mean heading")
        ax.legend(**LEGEND)

    return {"density": density, "order": order}


def _judged(panels: Callable[[Any], Panels], result: Any) -> Panels:
    """A picture travels without its warnings, so it says when there are any."""

    def judge(draw: Callable[[Axes], None], ax: Axes) -> None:
        draw(ax)
        if result.warnings:
            ax.set_title(result.verdict, loc="right", fontsize="small", color=COLOURS[1])

    return {name: partial(judge, draw) for name, draw in panels(result).items()}


PANELS: dict[type, Callable[[Any], Panels]] = {
    Displacement: partial(_judged, _displacement),
    Fluctuations: partial(_judged, _fluctuations),
    Structure: partial(_judged, _structure),
    Profile: partial(_judged, _profile),
}
