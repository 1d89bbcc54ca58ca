"""Draw the paper's figures from FOLDER/data into FOLDER.

python analysis/scripts/paper_figures.py FOLDER [png|pdf|svg]
"""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from drawing import GUIDE, STYLES, points, save, sheet
from matplotlib.figure import Figure
from paper_fits import M0, M1, Paper, phi_star
from paper_percolation import EXACT, WRAPPING, Percolation
from paper_readings import READINGS, as_paper, of_reading
from stored_tables import read_tables

import mpispp_analysis as analysis

THRESHOLD = r"$\phi_\mathrm{th}$"


def rescaled(table: pd.DataFrame, column: str, exponent: float) -> pd.DataFrame:
    unit = table["particles"] ** exponent
    return table.assign(**{name: table[name] / unit for name in (column, f"{column}_error")})


def frames(paper: Paper) -> dict[str, analysis.Frame]:
    return {
        title: analysis.Frame(
            *rows[["step", "box"]].iloc[0],
            *(rows[key].to_numpy() for key in (["x", "y"], "angle", "state", "cluster")),
        )
        for title, rows in paper.tables["fig1-particles"].groupby("panel", sort=False)
    }


def fig1(paper: Paper) -> Figure:
    figure = Figure(figsize=(12, 6.4), layout="constrained")
    for ax, (title, frame) in zip(figure.subplots(2, 4).flat, frames(paper).items(), strict=True):
        analysis.snapshot(frame, ax)
        ax.set_title(title)
    return figure


def fig2(paper: Paper) -> Figure:
    figure, (heat, rates, cuts, laws, unscaled, aligners) = sheet(
        2, 3, "a", "b", "b, inset", "c", "d, unscaled", "d"
    )
    table = paper.tables["fig2"].query("particles == 1024 and nonaligner_speed > 0")
    grid = table.pivot(index="threshold", columns="noise", values=M0).dropna()
    figure.colorbar(heat.pcolormesh(grid.columns, grid.index, grid), label="$M_0$")
    heat.plot(grid.columns, phi_star(grid.columns), "w--", label=r"$\phi^*(\eta)$")
    heat.set(xlabel=r"$\eta$", ylabel=THRESHOLD)
    heat.legend(labelcolor="white", loc="lower left")
    analysis.plot(paper.sweep, "rates", rates)
    rates.legend(loc="lower right", handlelength=0.6, borderaxespad=0)  # clear of the crossing's line
    analysis.plot_summary(table[table["noise"].isin([0.1, 0.2, 0.3])], M0, cuts, control="threshold")
    for style, (speed, fit) in enumerate(paper.logarithms.items()):
        size = fit.table["particles"]
        points(laws, size, fit.table, M0, 1, style, linestyle="none", label=f"$v_0={speed}$")
        laws.plot(size, fit.c0.value + fit.c1.value * np.log(size), **GUIDE)
    laws.set_xscale("log", base=2)
    laws.set(xlabel="$N$", ylabel="$M_0$")
    laws.legend()
    table, zeta = paper.dilute.query("particles > 128"), paper.dilute_aligners.zeta.value
    analysis.plot_summary(table, M1, unscaled)
    analysis.plot_summary(rescaled(table, M1, zeta), M1, aligners)
    aligners.set(ylabel=f"$M_1/N^{{{zeta:.2f}}}$")
    return figure


def fig3(paper: Paper) -> Figure:
    figure, (order, chi, trial, order_collapse, rise, chi_collapse) = sheet(
        2, 3, "a", "b", "method", "c", "c, inset", "d"
    )
    table = paper.tables["fig3"]
    analysis.plot_summary(table, M0, order, per_particle=True)
    analysis.plot_summary(table, "susceptibility", chi)
    chi.set(yscale="log", xlim=(0.48, 0.97), ylim=(2, None))
    chi.legend([])  # that of the panel beside it serves
    analysis.plot(paper.scaling, "hyperscaling", trial)
    for panel, ax in (("order_collapse", order_collapse), ("susceptibility_collapse", chi_collapse)):
        analysis.plot(paper.scaling, panel, ax)
        ax.set_xlim(-3.5, 5)
    order_collapse.set_ylim(0.4, 1.3)
    order_collapse.legend([])  # that of the last panel serves
    chi_collapse.set_ylim(0, 0.26)
    analysis.plot_summary(
        rescaled(table.query("particles >= 1024 and 0.4 <= threshold <= 0.64"), M0, 0.5), M0, rise
    )
    rise.set(ylabel=r"$M_0/\sqrt{N}$")
    return figure


def fig4(paper: Paper) -> Figure:
    figure, axes = sheet(2, 2)
    for (threshold, fit), pair in zip(paper.sizes.items(), (axes[:2], axes[2:]), strict=True):
        for panel, ax in zip(("distribution", "collapse"), pair, strict=True):
            analysis.plot(fit, panel, ax)
            ax.set_title(f"{THRESHOLD} = {threshold}", fontsize="medium")
    return figure


def fig5(paper: Paper) -> Figure:
    figure, (ax,) = sheet(1, 1)
    table = paper.tables["fig5"]
    for style, (column, symbol) in enumerate({M0: "M_0", M1: "M_1", "polarization": r"\Phi"}.items()):
        points(ax, table["density"], table, column, table[column].max(), style, label=f"${symbol}$")
    ax.axvline(1.4363, **GUIDE)  # where random points percolate
    ax.set(xscale="log", xlabel=r"$\rho$", ylabel="share of the maximum")
    ax.legend()
    return figure


def fig6(paper: Paper) -> Figure:
    figure, axes = sheet(1, 2)
    for column, ax in zip((M1, M0), axes, strict=True):
        analysis.plot_summary(paper.tables["fig6"], column, ax, control="nonaligner_speed")
    axes[0].legend([])
    return figure


def fig7(paper: Paper) -> Figure:
    figure, (ax,) = sheet(1, 1)
    fit, dilute = paper.meanfield, paper.dilute.query("particles == 1024 and threshold >= 0.55")
    b, shares = fit.b_over_n.value, fit.points
    shares = shares.assign(rest=(1 - shares["giant"]), rest_error=shares["giant_error"])
    curves = {"aligners": (b, "$N_1/b$"), "outside": (b, "$N_0'/b$"), "rest": (2 * b, "$(N-M_0)/2b$")}
    for style, (column, (unit, label)) in enumerate(curves.items()):
        points(ax, shares["threshold"], shares, column, unit, style, linestyle="none", label=label)
    points(
        ax,
        dilute["threshold"],
        dilute,
        "aligners",
        1024 * b,
        3,
        linestyle="none",
        label=r"$N_1/b$, $\rho=0.5$",
    )
    phi = np.linspace(0.54, 0.96)
    ax.plot(phi, (1 - phi) / (phi - 0.5), label=r"$f(\phi_\mathrm{th})$", **GUIDE)
    ax.set(yscale="log", xlabel=THRESHOLD, ylabel="scaled number of particles")
    ax.legend(loc="lower left")
    return figure


def readings(paper: Paper) -> Figure:
    figure, (peak, rates, growth, wrapping) = sheet(2, 2)
    for number, reading in enumerate(READINGS):
        own = as_paper(of_reading(paper.tables["readings"], reading))
        look: dict[str, Any] = STYLES[number % 3] | {"label": ", ".join(reading)}
        if "backward" in reading:
            look |= {"linestyle": ":", "markerfacecolor": "white"}
        sweep = own.dilute.query("particles == 1024 and threshold >= 0.45")
        for ax, table, control, column in (
            (peak, sweep, "threshold", M0),
            (rates, ratio_of_rates(sweep.query("threshold >= 0.55")), "threshold", "ratio"),
            (growth, own.dilute.query("threshold == 0.6"), "particles", M0),
            (wrapping, own.tables["fig3"].query("particles == 16384"), "threshold", WRAPPING),
        ):
            ax.errorbar(table[control], table[column], table[f"{column}_error"], **look)
    size = 2 ** np.arange(7, 13)
    growth.plot(size, -225 + 60 * np.log(size), **GUIDE)
    for ax, published in ((peak, 0.47), (peak, 0.6), (rates, 0.6), (wrapping, 0.74)):
        ax.axvline(published, **GUIDE)
    peak.set(xlabel=THRESHOLD, ylabel="$M_0$")
    rates.set(xlabel=THRESHOLD, ylabel=r"$\ln$ (rate 1$\to$0 / rate 0$\to$1)")
    rates.locator_params(axis="x", nbins=4)
    rates.axhline(0, color="0.8", linewidth=0.6, zorder=0)
    growth.set(xlabel="$N$", ylabel="$M_0$")
    growth.set_xscale("log", base=2)
    wrapping.set(xlabel=THRESHOLD, ylabel="wrapping probability")
    figure.legend(*growth.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def ratio_of_rates(table: pd.DataFrame) -> pd.DataFrame:
    """Its logarithm. The two rates move against each other, so their errors add."""
    down, up = "rate_to_nonaligner", "rate_to_aligner"
    error = sum(table[f"{rate}_error"] / table[rate] for rate in (down, up))
    return table.assign(ratio=np.log(table[down] / table[up]), ratio_error=error)


def large(paper: Paper) -> Figure:
    figure, (wrapping, collapse, slopes, beta) = sheet(2, 2)
    fits = Percolation(paper.tables["large"])
    analysis.plot(fits.crossing, "wrapping", wrapping)
    wrapping.axhline(EXACT["W"], **GUIDE)
    analysis.plot(fits.collapse, "collapse", collapse)
    wrapping.legend([])  # that of the panel beside it serves
    size, drift = fits.slopes["particles"], fits.hyperscaling.stability
    points(slopes, size, fits.slopes, "slope", size ** (1 / EXACT["ν"]), 0, linestyle="none")
    points(beta, drift["min_size"], drift, "beta_over_nu", 1, 0, linestyle="none")
    for name, style, nu, ratio in (
        ("ordinary percolation", "--", EXACT["ν"], EXACT["β/ν"]),
        ("the paper", ":", 2.16, 0.035),
    ):
        law = size ** (1 / nu)
        law *= np.average(fits.slopes["slope"] / law, weights=(law / fits.slopes["slope_error"]) ** 2)
        look: dict[str, Any] = GUIDE | {"linestyle": style, "label": name}
        slopes.plot(size, law / size ** (1 / EXACT["ν"]), **look)
        beta.axhline(ratio, **look)
    slopes.set(xlabel="$N$", ylabel=r"slope at $\phi_c$, over $N^{3/8}$")
    beta.set(xlabel="smallest $N$ in the fit", ylabel=r"$\beta/\nu$, from hyperscaling")
    slopes.legend()
    for ax in (slopes, beta):
        ax.set_xscale("log", base=2)
    return figure


def cover(paper: Paper) -> Figure:
    """For the README."""
    figure = Figure(figsize=(7.2, 3), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 4))
    analysis.snapshot(list(frames(paper).values())[1], left)
    analysis.plot(Percolation(paper.tables["large"]).collapse, "collapse", right)
    return figure


def main(folder: Path, suffix: str = "png") -> None:
    paper = Paper(read_tables(folder))
    studies = [readings, large, cover] if {"readings", "large"} <= paper.tables.keys() else []
    for draw in (fig1, fig2, fig3, fig4, fig5, fig6, fig7, *studies):
        save(partial(draw, paper), folder / f"{draw.__name__}.{suffix}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
