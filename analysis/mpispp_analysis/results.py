"""Numbers with errors, and what every fit's result can do: print itself and turn into JSON."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Estimate(NamedTuple):
    """A value and the half-width of its 68% interval. Prints as 0.7405(52); NaN means not determined."""

    value: float
    error: float

    def __str__(self) -> str:
        if not math.isfinite(self.value):
            return "not determined"
        if not 0 < self.error < math.inf:
            return f"{self.value:.6g}"
        decimals = min(12, max(0, 1 - int(f"{self.error:.1e}".split("e")[1])))
        digits = f"{self.error:.1f}" if decimals == 1 else f"{self.error * 10**decimals:.0f}"
        return f"{self.value:.{decimals}f}({digits})"


UNKNOWN = Estimate(math.nan, math.nan)


def shown(label: str, **options: Any) -> Any:
    """Declare a field of a result that is printed under `label`, and goes into JSON under its name."""
    return field(metadata={"label": label}, **options)


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """`notes` explain choices that the fit made; `warnings` are reasons to doubt it."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """The result in JSON's types: an estimate is {"value", "error"}, and NaN is None."""
        names = [key.name for key in fields(self) if key.metadata] + ["notes", "warnings"]
        return {name: plain(getattr(self, name)) for name in names}

    def __str__(self) -> str:
        values, tables = contents(self)
        width = max(map(len, values), default=0)
        parts = ["\n".join(f"{label:{width}}  {text}" for label, text in values.items())]
        parts += [f"{label}:\n{table.to_string(index=False)}" for label, table in tables.items()]
        remarks = [f"Note: {note}" for note in self.notes] + [f"Warning: {text}" for text in self.warnings]
        return "\n\n".join(filter(None, [*parts, "\n".join(remarks)]))


def contents(result: Result) -> tuple[dict[str, str], dict[str, pd.DataFrame]]:
    """What a reader sees of a result: its single values and its tables, as text under their labels."""
    values: dict[str, str] = {}
    tables = {}
    for key in fields(result):
        label, value = key.metadata.get("label"), getattr(result, key.name)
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
