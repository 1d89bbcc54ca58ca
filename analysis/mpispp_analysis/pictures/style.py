"""Symbols, colours that read in grey, and the drawing of a family of curves."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.results import as_text
from mpispp_analysis.writing import replacing

MARKERS = "os^Dv<>ph*"
GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": "--", "linewidth": 0.9}
PANEL = (4.4, 3.3)  # inches
SYMBOLS = {
    "particles": "N",
    "density": r"\rho",
    "threshold": r"\phi_\mathrm{th}",
    "noise": r"\eta",
    "aligner_speed": "v_1",
    "nonaligner_speed": "v_0",
    "largest_nonaligner_cluster": "M_0",
    "largest_aligner_cluster": "M_1",
    "aligners": "N_1",
    "polarization": r"\Phi",
    "susceptibility": r"\chi",
    "binder": "U",
    "nematic_order": "S",
}
INKS = ("#c2410c", "#1c2230", "#b0529e")  # for curves that are no sizes
_SIZES: ContextVar[tuple[float, ...]] = ContextVar("sizes", default=())


def literal(text: object) -> str:
    """Text that matplotlib will not read as a formula."""
    return str(text).replace("$", r"\$")


def label(name: str) -> str:
    return f"${SYMBOLS[name]}$" if name in SYMBOLS else literal(name.replace("_", " "))


def look(index: int, count: int) -> dict[str, Any]:
    """The style of one curve of several. Later ones are darker, and each has its own marker."""
    shade = 0.85 * (1 - index / (count - 1)) if count > 1 else 0.25
    marker = MARKERS[index % len(MARKERS)]
    return {"color": colormaps["viridis"](shade), "marker": marker, "markersize": 3.5, "linewidth": 0.9}


def ink(index: int) -> dict[str, Any]:
    """The style of a curve that belongs to no one size, in a colour that no size has."""
    return look(index, len(INKS)) | {"color": INKS[index % len(INKS)]}


@contextmanager
def one_look_each(sizes: Iterable[float]) -> Iterator[None]:
    """Meanwhile each of these sizes keeps its colour and marker, whichever of the others a plot shows.

    The outermost use decides.
    """
    token = _SIZES.set(_SIZES.get() or tuple(sorted(set(sizes))))
    try:
        yield
    finally:
        _SIZES.reset(token)


def size_look(size: Any, among: Iterable[Any] = ()) -> dict[str, Any]:
    """The style of a size's curve, in a plot that also shows those `among`."""
    keys = list(among) or [size]
    keys = list(_SIZES.get()) if set(keys) <= set(_SIZES.get()) else keys
    return look(keys.index(size), len(keys))


def family(ax: Axes, points: pd.DataFrame, title: str, *, joined: bool = True) -> None:
    """Draw `value` and `error` against `control`, with a curve for each `size`, and a legend."""
    groups = points.sort_values("control").groupby("size")
    named = np.linspace(0, len(groups) - 1, min(len(groups), len(MARKERS))).round()
    keys, handles = [key for key, _ in groups], {}
    for index, (key, rows) in enumerate(groups):
        style, line = size_look(key, keys), "-" if joined else "none"
        curve = ax.errorbar(rows["control"], rows["value"], rows["error"], linestyle=line, **style)
        if index in named:
            handles[literal(as_text(key))] = curve
    if title:
        ax.legend(handles.values(), handles.keys(), title=title, fontsize="small", frameon=False)


def residual_axes(ax: Axes, xlabel: str) -> None:
    """Mark zero and one error to either side of it."""
    reach = max(3.0, *map(abs, ax.get_ylim()))
    ax.axhspan(-1, 1, color="0.92", zorder=0)
    ax.axhline(0, **GUIDE)
    ax.set(xlabel=xlabel, ylabel="residual, in errors", ylim=(-reach, reach))


def sheet(panels: list[Callable[[Axes], object]]) -> Figure:
    """A figure with these panels in rows."""
    columns = 2 if len(panels) == 4 else min(3, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(PANEL[0] * columns, PANEL[1] * rows), layout="constrained")
    for index, draw in enumerate(panels):
        draw(figure.add_subplot(rows, columns, index + 1))
    return figure


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg", ".eps", ".jpg"):
        raise AnalysisError(f"{path}: the name of a picture must end in .png, .pdf, .svg, .eps or .jpg")
    with replacing(path) as draft:
        figure.savefig(draft, dpi=150)
