"""Splitting a summary into sweeps: one control parameter against the size, with all else fixed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from mpispp_analysis.reading.points import describe, varying


class Sweep(NamedTuple):
    """`fixed` tells this sweep from the others of its summary. `control` is None if only the size varies."""

    table: pd.DataFrame
    control: str | None
    fixed: dict[str, Any]

    @property
    def where(self) -> str:
        """What follows a heading that is about this sweep."""
        return f" at {describe(self.fixed, list(self.fixed))}" if self.fixed else ""


def main_control(table: pd.DataFrame) -> str | None:
    """The number, other than the size, that takes the most values. The box's shape comes last."""
    swept = [
        key for key in varying(table) if key != "particles" and pd.api.types.is_numeric_dtype(table[key])
    ]
    return max(swept, key=lambda key: (key != "aspect", table[key].nunique()), default=None)


def sweeps(table: pd.DataFrame) -> list[Sweep]:
    rules = [key for key in ("rule", "rule_digest") if key in varying(table)]  # each has its own parameters
    found = []
    for rule, rows in _split(table, rules):
        control = main_control(rows)
        others = [key for key in varying(rows) if key not in ("particles", control)]
        found += [Sweep(part, control, rule | fixed) for fixed, part in _split(rows, others)]
    return found


def _split(table: pd.DataFrame, keys: Sequence[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    if not keys:
        return [({}, table)]
    return [
        (dict(zip(keys, values, strict=True)), rows) for values, rows in table.groupby([*keys], dropna=False)
    ]
