"""What every fit's result can do: give a verdict, print itself and turn into JSON."""

import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

import numpy as np
import pandas as pd

from mpispp_analysis.errors import Advice
from mpispp_analysis.estimates import UNKNOWN, Estimate

__all__ = [
    "UNKNOWN",
    "Advice",
    "Estimate",
    "Result",
    "as_row",
    "as_text",
    "contents",
    "plain",
    "readable",
    "shown",
]


def shown(label: str, **options: Any) -> Any:
    """Declare a field of a result that is printed under `label`, and goes into JSON under its name."""
    return field(metadata={"label": label}, **options)


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """`notes` explain choices that the fit made; `warnings` are reasons to doubt it, each with its remedy."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    advice: Advice | None = None

    @property
    def verdict(self) -> Literal["sound", "doubtful"]:
        """Sound means that the data passed every test of what the fit assumes."""
        return "doubtful" if self.warnings else "sound"

    def as_dict(self) -> dict[str, Any]:
        """The result in JSON's types: an estimate is {"value", "error"}, and NaN is None."""
        names = [
            "verdict",
            *(key.name for key in fields(self) if key.metadata),
            "notes",
            "warnings",
            "advice",
        ]
        return {name: plain(getattr(self, name)) for name in names}

    def _printed(self, name: str) -> Any:
        """What a reader sees of a field, which may differ from its value in JSON."""
        return getattr(self, name)

    def __str__(self) -> str:
        values, tables = contents(self)
        width = max(map(len, values), default=0)
        parts = ["\n".join(f"{label:{width}}  {text}" for label, text in values.items())]
        parts += [f"{label}:\n{table.to_string(index=False)}" for label, table in tables.items()]
        remarks = [f"Note: {note}" for note in self.notes] + [f"Warning: {text}" for text in self.warnings]
        return "\n\n".join(filter(None, [*parts, "\n".join(remarks)]))


def contents(result: Result) -> tuple[dict[str, str], dict[str, pd.DataFrame]]:
    """What a reader sees of a result: its single values and its tables, as text under their labels."""
    values: dict[str, str] = {"verdict": result.verdict}
    tables = {}
    for key in fields(result):
        label, value = key.metadata.get("label"), result._printed(key.name)
        if not label or value is None:
            continue
        if isinstance(value, pd.DataFrame):
            if len(value):
                tables[label] = readable(value)
        elif isinstance(value, Result):
            values |= {f"{label}: {name}": text for name, text in contents(value)[0].items()}
        elif not isinstance(value, Estimate) or math.isfinite(value.value):
            values[label] = as_text(value)
    return values, tables


def as_text(value: object) -> str:
    if isinstance(value, Estimate):
        return str(value)
    if isinstance(value, tuple):
        return ", ".join(map(as_text, value))
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.0f}" if value.is_integer() else f"{value:.6g}"
    return str(value)


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """The table as text, with each `_error` column folded into its value."""
    columns = {}
    for name in table:
        if f"{name}_error" in table:
            pairs = zip(table[name], table[f"{name}_error"], strict=True)
            columns[name] = ["-" if math.isnan(pair[0]) else str(Estimate(*pair)) for pair in pairs]
        elif not (name.endswith("_error") and name.removesuffix("_error") in table):
            columns[name] = [as_text(value) for value in table[name]]
    return pd.DataFrame(columns)


def as_row(**values: Any) -> dict[str, Any]:
    """A table's row, in which an estimate takes two columns: NAME and NAME_error."""
    row: dict[str, Any] = {}
    for name, value in values.items():
        is_estimate = isinstance(value, Estimate)
        row |= {name: value.value, f"{name}_error": value.error} if is_estimate else {name: value}
    return row


def plain(value: Any) -> Any:
    """Convert to the types that JSON has."""
    match value:
        case Result():
            return value.as_dict()
        case Estimate():
            return plain(value._asdict())
        case Advice():
            return plain(asdict(value))
        case pd.DataFrame():
            return plain(value.to_dict("records"))
        case dict():
            return {key: plain(item) for key, item in value.items()}
        case list() | tuple():
            return [plain(item) for item in value]
        case np.generic():
            return plain(value.item())
        case float() if not math.isfinite(value):
            return None
    return value
