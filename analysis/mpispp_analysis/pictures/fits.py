"""The panels that show each fit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpispp_analysis.fits.collapse import Collapse
from mpispp_analysis.fits.crossings import Crossings
from mpispp_analysis.fits.curves import curves
from mpispp_analysis.fits.distribution import Distribution
from mpispp_analysis.fits.growth import Growth
from mpispp_analysis.fits.meanfield import MeanField
from mpispp_analysis.fits.scaling import Scaling
from mpispp_analysis.fits.wrapping import WrappingCrossing
from mpispp_analysis.names import KINDS, require
from mpispp_analysis.pictures.averages import plot_rates
from mpispp_analysis.pictures.measurements import PANELS as MEASUREMENTS
from mpispp_analysis.pictures.style import (
    GUIDE,
    family,
    ink,
    label,
    one_look_each,
    residual_axes,
    sheet,
    size_look,
)
from mpispp_analysis.results import Estimate, Result

Panels = dict[str, Callable[[Axes], None]]
SHARES = {"giant": "$M_0/N$", "outside": "$N_0'/N$", "aligners": "$N_1/N$"}


def plot(result: Result, panel: str, ax: Axes) -> None:
    """Draw one of a result's panels on `ax`. The error for an unknown panel lists those that it has."""
    panels = panels_of(result)
    require(panel, panels, "panel")
    panels[panel](ax)


def figure(result: Result) -> Figure:
    """All of a result's panels."""
    return sheet(list(panels_of(result).values()))


def panels_of(result: Result) -> Panels:
    """By name. A size has the same look in all of them."""
    tables = [getattr(result, name, {}) for name in ("points", "order", "table")]
    sizes = {size for table in tables for name in ("size", "particles") for size in table.get(name, ())}

    def drawn(draw: Callable[[Axes], None], ax: Axes) -> None:
        with one_look_each(sizes):
            draw(ax)

    return {name: partial(drawn, draw) for name, draw in _PANELS[type(result)](result).items()}


def _mark(ax: Axes, place: Estimate) -> None:
    if np.isfinite(place.value):
        limits = ax.get_xlim()
        ax.axvline(place.value, **GUIDE)
        ax.axvspan(place.value - place.error, place.value + place.error, color="0.9", zorder=0)
        ax.set_xlim(limits)


def _titles(points: pd.DataFrame, control: str | None = "control") -> dict[str, str]:
    """The labels of the size, the control and the value. A `control` of another name is a key of runs."""
    titles = (
        points.attrs.get("titles", {}) if control == "control" else {"size": "particles", "control": control}
    )
    return {role: label(titles.get(role) or role) for role in ("size", "control", "value")}


def _curves(points: pd.DataFrame, titles: dict[str, str], place: Estimate, ax: Axes, **axes: Any) -> None:
    family(ax, points, titles["size"])
    ax.set(xlabel=titles["control"], ylabel=titles["value"], **axes)
    _mark(ax, place)


def _distance(titles: dict[str, str]) -> str:
    return rf"({titles['control']} $-$ critical point) {titles['size']}$^{{1/\nu}}$"


def _scaled(points: pd.DataFrame, exponent: float) -> pd.DataFrame:
    factor = points["size"] ** -exponent
    return points.assign(value=points["value"] * factor, error=points["error"] * factor)


def _scaling(result: Scaling) -> Panels:
    critical, titles = result.critical_point, _titles(result.order, result.control)
    order = f"${KINDS[result.clusters].symbol}/N$" if result.control != "control" else "order"

    def hyperscaling(ax: Axes) -> None:
        trials, convention = result.trials, result.convention
        expected = convention.dimension - convention.power * trials["beta_over_nu"]
        series = {
            "γ/ν": (trials["gamma_over_nu"], trials["gamma_over_nu_error"]),
            convention.relation: (expected, convention.power * trials["beta_over_nu_error"]),
        }
        for index, (name, values) in enumerate(series.items()):
            ax.errorbar(trials["control"], *values, label=name, **ink(index))
        ax.set(xlabel=titles["control"], ylabel="trial exponent")
        ax.legend(fontsize="small", frameon=False)
        _mark(ax, critical)

    def collapsed(points: pd.DataFrame, exponent: float, name: str, power: str, ax: Axes) -> None:
        points = _scaled(points[points["size"].isin(result.sizes)], exponent)
        x = (points["control"] - critical.value) * points["size"] ** (1 / result.nu.value)
        family(ax, points.assign(control=x), titles["size"], joined=False)
        ax.set(xlabel=_distance(titles), ylabel=rf"({name}) {titles['size']}$^{{{power}/\nu}}$")

    panels: Panels = {
        "order": partial(_curves, result.order, titles | {"value": order}, critical),
        "susceptibility": partial(
            _curves, result.susceptibility, titles | {"value": r"$\chi$"}, critical, yscale="log"
        ),
        "hyperscaling": hyperscaling,
    }
    if np.isfinite(result.nu.value):
        beta, gamma = result.beta_over_nu.value, result.gamma_over_nu.value
        panels["order_collapse"] = partial(collapsed, result.order, -beta, order, r"\beta")
        panels["susceptibility_collapse"] = partial(
            collapsed, result.susceptibility, gamma, r"$\chi$", r"-\gamma"
        )
    if result.collapse:
        panels["residuals"] = partial(_residuals, result.collapse, titles)
    return panels | (_wrapping(result.wrapping) if result.wrapping else {})


def _wrapping(result: WrappingCrossing) -> Panels:
    titles = _titles(result.points, result.control) | {"value": "wrapping probability"}
    return {"wrapping": partial(_curves, result.points, titles, result.critical_point)}


def _collapse(result: Collapse) -> Panels:
    points, titles = result.points, _titles(result.points)
    weighted = points["y_error"].any()
    used, unused = points[points["used"]], points[~points["used"]]

    def collapsed(ax: Axes) -> None:
        scaled = used.assign(control=used["x"], value=used["y"], error=used["y_error"])
        family(ax, scaled, titles["size"], joined=False)
        ax.margins(0.15)
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
        ax.plot(unused["x"], unused["y"], ".", color="0.75", markersize=3, zorder=0)
        power = rf" / {titles['size']}$^\mathrm{{exponent}}$" * (result.exponent.value != 0)
        ax.set(xlabel=_distance(titles), ylabel=titles["value"] + power)

    data = partial(_curves, points.assign(error=points["error"] * weighted), titles, result.critical_point)
    return {"data": data, "collapse": collapsed, "residuals": partial(_residuals, result, titles)}


def _residuals(result: Collapse, titles: dict[str, str], ax: Axes) -> None:
    used = result.points[result.points["used"]]
    family(ax, used.assign(control=used["x"], value=used["residual"], error=np.nan), "", joined=False)
    residual_axes(ax, _distance(titles))


def _crossings(result: Crossings) -> Panels:
    pairs, line, titles = result.pairs, result.extrapolation, _titles(result.points)

    def extrapolation(ax: Axes) -> None:
        ax.errorbar(1 / pairs["size"], pairs["control"], pairs["control_error"], linestyle="none", **ink(1))
        ax.plot(1 / line["size"], line["control"], **GUIDE)
        ax.errorbar(0, *result.critical_point, capsize=3, **ink(0))
        ax.set(xlabel=f"1 / {titles['size']}", ylabel=f"crossing, in {titles['control']}")
        ax.locator_params(axis="x", nbins=5)

    data = partial(_curves, result.points, titles, result.critical_point)
    return {"data": data, "extrapolation": extrapolation}


def _distribution(result: Distribution) -> Panels:
    table = result.table[result.table["probability"] > 0]
    m = "m_1" if table["clusters"].iloc[0] == "aligners" else "m_0"
    points = pd.DataFrame(
        {
            "size": table["particles"],
            "control": np.sqrt(table["smallest"] * table["largest"]),
            "value": table["probability"],
            "error": table["probability_error"].clip(
                upper=0.9 * table["probability"]
            ),  # the axis is logarithmic
        }
    )

    def sizes(ax: Axes) -> None:
        family(ax, points, "$N$", joined=False)
        ax.set(xscale="log", yscale="log", xlabel=f"${m}$", ylabel=f"$n({m})$")
        if result.likelihood_range:
            ends, top = np.array(result.likelihood_range), points[points["size"] == result.sizes[-1]]
            height = 4 * np.interp(ends[0], top["control"], top["value"])
            ax.plot(ends, height * (ends / ends[0]) ** -result.tau_likelihood.value, **GUIDE)

    def collapsed(ax: Axes) -> None:
        x = points["control"] / points["size"] ** result.epsilon_1.value
        family(ax, _scaled(points, -result.epsilon_2.value).assign(control=x), "$N$", joined=False)
        ax.set(
            xscale="log",
            yscale="log",
            xlabel=rf"${m}/N^{{\epsilon_1}}$",
            ylabel=rf"$n({m})\,N^{{\epsilon_2}}$",
        )

    def residuals(ax: Axes) -> None:
        bins = result.residuals
        style = size_look(result.sizes[-1]) | {"linestyle": "none"}
        ax.semilogx(np.sqrt(bins["smallest"] * bins["largest"]), bins["residual"], **style)
        residual_axes(ax, f"${m}$")

    panels: Panels = {"distribution": sizes}
    if np.isfinite(result.epsilon_1.value):
        panels["collapse"] = collapsed
    return panels | ({"residuals": residuals} if len(result.residuals) else {})


def _growth(result: Growth) -> Panels:
    table, control, kind = result.table, result.control, KINDS[result.clusters]
    points = curves(table, control, kind.largest)

    def laws(ax: Axes) -> None:
        rows = points[points["control"] == (result.at or 0)]
        n = np.geomspace(rows["size"].min(), rows["size"].max())
        ax.errorbar(rows["size"], rows["value"], rows["error"], linestyle="none", **ink(0))
        ax.plot(n, result.c0.value + result.c1.value * np.log(n), "k", linewidth=0.9, label=r"$c_0+c_1\ln N$")
        ax.plot(n, result.amplitude.value * n**result.power.value, label="power law", **GUIDE)
        ax.set_xscale("log", base=2)
        ax.set(xlabel="$N$", ylabel=f"${kind.symbol}$")
        ax.legend(fontsize="small", frameon=False)

    def aligners(ax: Axes) -> None:
        family(ax, _scaled(curves(table, control, KINDS["aligners"].largest), result.zeta.value), "$N$")
        ax.set(xlabel=label(str(control)), ylabel=r"$M_1/N^\zeta$")

    def rates(ax: Axes) -> None:
        swept = points[points.groupby("size")["control"].transform("count") >= 3]
        plot_rates(table.loc[swept.index[swept["size"] == swept["size"].max()]], str(control), ax)
        _mark(ax, result.rate_crossing)

    swept = points.groupby("size").size().max() >= 3
    panels: list[tuple[str, Callable[[Axes], None], bool]] = [
        ("laws", laws, result.preferred is not None),
        (
            "peak",
            partial(_curves, points, _titles(points, control) | {"value": f"${kind.symbol}$"}, result.peak),
            swept,
        ),
        ("aligners", aligners, swept and np.isfinite(result.zeta.value)),
        ("rates", rates, swept and "rate_to_aligner" in table),
    ]
    return {name: draw for name, draw, applies in panels if applies}


def _meanfield(result: MeanField) -> Panels:
    points, model = result.points, result.model

    def steady_state(ax: Axes) -> None:
        theory = model.steady_state(np.linspace(points["threshold"].min(), points["threshold"].max(), 200))
        for index, (name, symbol) in enumerate(SHARES.items()):
            style = ink(index)
            ax.errorbar(
                points["threshold"], points[name], points[f"{name}_error"], ls="none", label=symbol, **style
            )
            ax.plot(theory["threshold"], theory[name], color=style["color"], linewidth=0.9)
        ax.set(xlabel=label("threshold"), ylabel="share of the particles")
        ax.legend(fontsize="small", frameon=False)
        _mark(ax, result.critical_point)

    def relaxation(ax: Axes) -> None:
        threshold = points.loc[points["used"], "threshold"].median()
        path = model.integrate(threshold, np.linspace(0, 5 / (model.b_over_n * (1 - threshold)), 200))
        for index, (name, symbol) in enumerate(SHARES.items()):
            ax.plot(path["time"], path[name], label=symbol, markevery=20, **ink(index))
        ax.set(xlabel="time $A N t$", ylabel="share of the particles")
        ax.legend(title=f"{label('threshold')} = {threshold:.4g}", fontsize="small", frameon=False)

    def residuals(ax: Axes) -> None:
        for index, (name, symbol) in enumerate(SHARES.items()):
            if f"{name}_residual" in points:
                ax.plot(
                    points["threshold"], points[f"{name}_residual"], ls="none", label=symbol, **ink(index)
                )
        residual_axes(ax, label("threshold"))
        ax.legend(fontsize="small", frameon=False)

    return {"steady_state": steady_state, "relaxation": relaxation, "residuals": residuals}


_PANELS: dict[type, Callable[[Any], Panels]] = {
    Scaling: _scaling,
    WrappingCrossing: _wrapping,
    Collapse: _collapse,
    Crossings: _crossings,
    Distribution: _distribution,
    Growth: _growth,
    MeanField: _meanfield,
    **MEASUREMENTS,
}
