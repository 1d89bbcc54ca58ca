"""The small tables in FOLDER/data, from which a page is redrawn without simulating."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

import mpispp_analysis as analysis


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    """Fractions keep six digits."""
    for name, table in tables.items():
        short = table.map(lambda cell: float(f"{cell:.6g}") if isinstance(cell, float) and cell % 1 else cell)
        analysis.write_table(short, folder / "data" / f"{name}.csv")


def read_tables(folder: Path) -> dict[str, pd.DataFrame]:
    return {path.stem: analysis.read_table(path) for path in folder.glob("data/*.csv")}
