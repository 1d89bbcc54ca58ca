"""Gathering runs, summaries and other people's tables into the columns that a fit wants."""

from collections.abc import Sequence

import pandas as pd

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.fits.curves import Data, averages, swept_control
from mpispp_analysis.names import require
from mpispp_analysis.reading.columns import Columns, by_role, column_of, error_role, origin

ROLES = ("size", "control", "value", "error")


def is_summary(table: pd.DataFrame) -> bool:
    return {"particles", "runs"} <= set(table)


def gather(
    sources: Sequence[Data],
    roles: Sequence[str] = ROLES,
    columns: Columns | None = None,
    *,
    column: str | None = None,
    control: str | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """All the points, with a column for each role and any `flags`, and notes on how they were read.

    An error that the data lack has no column. `column` and `control` are short for the roles "value" and
    "control" in `columns`. `attrs["titles"]` says what the data call each role.
    """
    if not sources:
        raise AnalysisError("a fit needs at least one table")
    short = {role: name for role, name in (("value", column), ("control", control)) if name is not None}
    chosen = {**short, **(columns or {})}
    for role, name in short.items():
        if chosen[role] != name:
            raise AnalysisError(f'the {role} is chosen twice, as "{name}" and "{chosen[role]}"; keep one')
    tables = [averages(source).rename(columns=str) for source in sources]
    parts, notes = [], []
    for table in tables:
        try:
            if is_summary(table):
                parts.append(_of_summary(table, roles, chosen))
            else:
                part, remarks = by_role(table, roles, chosen, tables)
                parts.append(part)
                notes += remarks
        except AnalysisError as error:
            if not origin(table).path:
                raise
            raise AnalysisError(f"{origin(table).path}: {error}") from None
    for table, part in zip(tables, parts, strict=True):
        if lacking := [role for role in roles if role not in part and any(role in other for other in parts)]:
            raise AnalysisError(f'{origin(table).path or "a table"} has no "{lacking[0]}", but others have')
    points = pd.concat(parts, ignore_index=True)
    points.attrs = parts[0].attrs
    return points, list(dict.fromkeys(notes))


def _of_summary(table: pd.DataFrame, roles: Sequence[str], chosen: Columns) -> pd.DataFrame:
    """In a summary nothing is guessed: it has many quantities, and its parameters must not be mixed."""
    for role in chosen:
        require(role, roles, "role for a column")
    found = {"size": "particles"} | {role: column_of(table, choice) for role, choice in chosen.items()}
    for role in roles[2:]:
        if role.endswith("error"):
            continue
        if role not in found:
            option = "--column NAME" if role == "value" else f"--columns {role}=NAME"
            raise AnalysisError(f"for results or a summary, name the quantity with {option}")
        if f"{found[role]}_error" in table:
            found.setdefault(error_role(role), f"{found[role]}_error")
    found["control"] = swept_control(table, found.get("control"))
    titles = {role: found[role] for role in roles if role in found}
    part = pd.DataFrame({role: table[name] for role, name in titles.items()}).join(table.filter(["flags"]))
    part.attrs["titles"] = titles
    return part
