"""Gathering the tables of a collapse into the columns size, control, value and error."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.fits.curves import Data, averages, swept_control
from mpispp_analysis.names import listed, require

COLUMNS = ["size", "control", "value", "error"]
SIZE_IN_NAME = re.compile(r"(?<![a-z])(?:l|n|size)[_=-]?(\d+)", re.IGNORECASE)


def gather(tables: Sequence[Data], column: str | None, control: str | None) -> tuple[pd.DataFrame, list[str]]:
    """All the points, and notes on how they were read."""
    if not tables:
        raise AnalysisError("a collapse needs at least one table")
    parts, notes = [], []
    for source in tables:
        table = averages(source)
        if column is not None:
            table = _from_summary(table, column, control)
        elif not {"control", "value"} <= set(table):
            table, note = _by_position(table, one_of_several=len(tables) > 1)
            notes += note
        if "size" not in table:
            table = table.assign(size=_size_from_name(source, tables))
        if "error" not in table and (unused := [name for name in table if "err" in name]):
            table = table.rename(columns={unused[0]: "error"})
            notes.append(f'the column "{unused[0]}" was read as the error')
        parts.append(table[[name for name in COLUMNS if name in table]])
    return pd.concat(parts, ignore_index=True), list(dict.fromkeys(notes))


def _from_summary(table: pd.DataFrame, column: str, control: str | None) -> pd.DataFrame:
    require(column, table.columns, "column")
    names = ["particles" if "particles" in table else "size", swept_control(table, control), column]
    pairs = zip(COLUMNS, [*names, f"{column}_error"], strict=True)
    return pd.DataFrame({new: table[old] for new, old in pairs if old in table})


def _by_position(table: pd.DataFrame, one_of_several: bool) -> tuple[pd.DataFrame, list[str]]:
    """Name the columns in their usual order. Three are told apart by whether the first repeats."""
    width = table.shape[1]
    if not 2 <= width <= 4:
        raise AnalysisError(
            f"expected the columns {listed(COLUMNS)}, but found {listed(table.columns)}; "
            "for results or a summary, name the quantity with --column"
        )
    first = table.iloc[:, 0]
    repeats = first.nunique() == 1 if one_of_several else 2 * first.nunique() <= len(first)
    names = (COLUMNS if width == 4 or (width == 3 and repeats) else COLUMNS[1:])[:width]
    for old, new in zip(table.columns, names, strict=True):
        if old in COLUMNS and old != new:
            raise AnalysisError(f"expected the columns {listed(COLUMNS)}, but found {listed(table.columns)}")
    named = not str(table.columns[0]).isdigit()
    notes = [f"the columns {listed(table.columns)} were read as {listed(names)}"] if named else []
    return table.set_axis(names, axis=1), notes


def _size_from_name(source: Data, sources: Sequence[Data]) -> int:
    """The number after L, N or "size" in the file's name, or else the one that differs between the names."""
    if not isinstance(source, str | os.PathLike):
        raise AnalysisError('no column "size"')
    name = Path(source).stem
    marked = SIZE_IN_NAME.findall(name)
    others = [re.findall(r"\d+", Path(s).stem) for s in sources if isinstance(s, str | os.PathLike)]
    own = [
        number
        for k, number in enumerate(re.findall(r"\d+", name))
        if any(other[k : k + 1] != [number] for other in others)
    ]
    for found in ([number for number in marked if number in own], own, marked):
        if len(found) == 1:
            return int(found[0])
    raise AnalysisError(f'{source}: no column "size", and no size in the name, as in data_L64.dat')
