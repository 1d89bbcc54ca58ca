"""The gallery's pictures."""

from typing import Any

import numpy as np
from drawing import GUIDE, STYLES, points, sheet
from gallery_results import QUOTED, VARIANTS, Gallery, approach
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from paper_fits import M0

import mpispp_analysis as analysis


def mosaic(rows: str, height: float, **ratios: Any) -> tuple[Figure, dict[Any, Axes]]:
    """Lettered panels, laid out as in "aa;bc"."""
    figure = Figure(figsize=(7.2, height), layout="constrained")
    axes = figure.subplot_mosaic(rows, **ratios)
    for letter, ax in axes.items():
        ax.set_title(f"({letter})", loc="left", fontsize="medium")
    return figure, axes


def centred(frame: analysis.Frame) -> analysis.Frame:
    """Shifted through the periodic edges, so that the crowd is in the middle."""
    sides = np.array(frame.geometry.sides)
    middle = np.angle(np.exp(2j * np.pi * frame.position / sides).sum(axis=0)) / (2 * np.pi)
    return frame._replace(position=(frame.position + (0.5 - middle) * sides) % sides)


def bands(gallery: Gallery) -> Figure:
    figure, axes = mosaic("aa;bc", 4.9, height_ratios=(1, 1.35))
    analysis.snapshot(centred(gallery.final("bands")), axes["a"])
    analysis.plot(gallery.band, "density", axes["b"])
    analysis.plot_summary(gallery.averages["binder"], "binder", axes["c"], control="noise")
    axes["c"].axhline(1 / 3, **GUIDE)
    axes["c"].set_ylabel("Binder cumulant")
    return figure


def order(gallery: Gallery) -> Figure:
    figure, (sizes, counts) = sheet(1, 2)
    table, side = gallery.ordered, np.geomspace(7, 150)
    points(sizes, table["side"], table, "polarization", 1, 0, linestyle="none", label="measured")
    fitted = approach(side, *(estimate.value for estimate in gallery.approach))
    sizes.plot(side, fitted, color=STYLES[1]["color"], linewidth=0.9, label="fit", zorder=0)
    sizes.axhline(QUOTED["limit"], label="quoted limit", **GUIDE)
    sizes.set_xscale("log", base=2)
    sizes.xaxis.set_major_formatter("{x:g}")
    sizes.set(xlabel="$L$", ylabel=r"$\Phi$")
    sizes.legend()
    analysis.plot(gallery.fluctuations, "fluctuations", counts)
    return figure


def rods(gallery: Gallery) -> Figure:
    figure, axes = mosaic("a;b", 4.1)
    analysis.snapshot(centred(gallery.final("rods")), axes["a"])
    analysis.plot(gallery.nematic_band, "density", axes["b"])
    return figure


def quorum(gallery: Gallery) -> Figure:
    figure, axes = mosaic("ab", 3, width_ratios=(3, 4))
    analysis.snapshot(centred(gallery.final("quorum", "density == 3 and crowded_speed < 0.5")), axes["a"])
    for style, (speed, table) in enumerate(gallery.averages["quorum"].groupby("crowded_speed")):
        label = "slow in a crowd" if speed < 0.5 else "constant speed"
        points(axes["b"], table["density"], table, M0, table["particles"], style, label=label)
    axes["b"].set(xlabel=r"$\rho$", ylabel="largest dense cluster, $M_0/N$")
    axes["b"].legend()
    return figure


def proposals(gallery: Gallery) -> Figure:
    figure, axes = mosaic("aabbcc;dddddd;eeefff", 7.4, height_ratios=(1.25, 1, 1.4))
    for letter, name in zip("abcd", ("square", "obstacles", "walkers", "channel"), strict=True):
        where = f"{VARIANTS[name]} and density < 1 and threshold == 0.6"
        analysis.snapshot(gallery.final("proposals", where), axes[letter], colour="cluster")
        axes[letter].set_title(f"({letter}) {name}", loc="left", fontsize="medium")
    for letter, density in (("e", 0.5), ("f", 1.6)):
        ax = axes[letter]
        for style, (name, table) in enumerate(gallery.proposals.items()):
            rows = table[table["density"] == density].sort_values("threshold")
            points(ax, rows["threshold"], rows, M0, rows["particles"], style, label=name)
        ax.set_title(rf"({letter}) $\rho={density}$", loc="left", fontsize="medium")
        ax.set(xlabel=r"$\phi_\mathrm{th}$", ylabel="$M_0/N$")
    axes["e"].set_yscale("log")
    axes["f"].legend()
    return figure
