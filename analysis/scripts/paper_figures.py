"""Draw the paper's figures from FOLDER/data into FOLDER.

python analysis/scripts/paper_figures.py FOLDER [png|pdf|svg]
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from drawing import GUIDE, points, save, sheet
from matplotlib.figure import Figure
from paper_fits import M0, M1, PERCOLATION, Paper, phi_star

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


def large(paper: Paper) -> Figure:
    figure, (wrapping, critical, beta, nu) = sheet(2, 2)
    fit = paper.large[1024]
    analysis.plot(paper.large[4096], "wrapping", wrapping)
    wrapping.axhline(PERCOLATION["wrapping"], **GUIDE)
    drift, crossings = fit.stability, fit.wrapping.stability
    points(critical, drift["min_size"], drift, "critical_point", 1, 0, label="hyperscaling")
    points(critical, crossings["min_size"], crossings, "critical_point", 1, 1, label="wrapping")
    critical.set(ylabel=r"$\phi_c$")
    for ax, column, label, published in (
        (beta, "beta_over_nu", r"$\beta/\nu$", 0.035),
        (nu, "nu", r"$\nu$", 2.16),
    ):
        points(ax, drift["min_size"], drift, column, 1, 0, label="hyperscaling")
        ax.axhline(PERCOLATION[column], label="ordinary percolation", **GUIDE)
        ax.axhline(published, label="the paper", color="0.35", linestyle=":")
        ax.set(ylabel=label)
    for ax in (critical, beta, nu):
        ax.set_xscale("log", base=2)
        ax.set(xlabel="smallest $N$ in the fit")
        ax.legend(loc="best" if ax is critical else "upper left")
    return figure


def cover(paper: Paper) -> Figure:
    """For the README."""
    figure = Figure(figsize=(7.2, 3), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 4))
    analysis.snapshot(list(frames(paper).values())[1], left)
    analysis.plot(paper.large[4096], "order_collapse", right)
    return figure


def main(folder: Path, suffix: str = "png") -> None:
    paper = Paper(folder)
    for draw in (fig1, fig2, fig3, fig4, fig5, fig6, fig7, *[large, cover] * ("large" in paper.tables)):
        save(partial(draw, paper), folder / f"{draw.__name__}.{suffix}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
