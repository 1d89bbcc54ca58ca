"""The look that the manual's figures share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": "--", "linewidth": 0.9}
STYLES: list[dict[str, Any]] = [
    {"color": colour, "marker": marker, "markersize": 3.5, "linewidth": 0.9}
    for colour, marker in zip(("#440154", "#26828e", "#9bd93c", "0.45", "#c2410c"), "os^xD", strict=True)
]
JOURNAL: dict[Any, Any] = {"font.size": 9, "legend.frameon": False, "legend.fontsize": "small"}


def sheet(rows: int, columns: int, *names: str) -> tuple[Figure, list[Axes]]:
    """Panels that are named as given, or else lettered."""
    figure = Figure(figsize=(3.6 * columns, 2.9 * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for letter, ax in zip(names or "abcd", axes if len(axes) > 1 else [], strict=False):
        ax.set_title(f"({letter})", loc="left", fontsize="medium")
    return figure, axes


def points(ax: Axes, x: Any, table: pd.DataFrame, column: str, unit: Any, style: int, **options: Any) -> None:
    ax.errorbar(x, table[column] / unit, table[f"{column}_error"] / unit, **STYLES[style], **options)


def save(draw: Callable[[], Figure], path: Path) -> None:
    """Draw in the journal's style. A PNG is reduced to 256 colours, since it is committed."""
    with rc_context(JOURNAL):
        draw().savefig(path, dpi=140)
    if path.suffix == ".png":
        Image.open(path).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)
    print(path)
