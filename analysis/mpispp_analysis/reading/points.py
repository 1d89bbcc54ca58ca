"""Parameter points in a table: choosing some, and finding out which parameters vary."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import listed, require
from mpispp_analysis.reading.attributes import DEFAULTS, NAMED_BY_DIGEST


def matching(table: pd.DataFrame, wanted: Mapping[str, Any]) -> np.ndarray:
    """Which rows have, under each key, the value wanted or one of the values wanted."""
    keep = np.ones(len(table), bool)
    for key, choice in wanted.items():
        require(key, table.columns, "parameter")
        values: list[Any] = [choice] if np.isscalar(choice) else list(choice)
        present = sorted(table.loc[keep, key].dropna().unique().tolist())
        if pd.api.types.is_float_dtype(table[key]) and not any(isinstance(value, str) for value in values):
            keep &= np.isclose(table[key].to_numpy()[:, None], values, rtol=1e-9, atol=0, equal_nan=True).any(
                axis=1
            )
        else:
            keep &= table[key].isin(_as_stored(table[key], values)).to_numpy()
        if not keep.any():
            raise AnalysisError(f"nothing has {key} = {listed(values)}; its values are {listed(present)}")
    return keep


def _as_stored(column: pd.Series, values: list[Any]) -> list[Any]:
    """A command line cannot tell a digest of digits from a number."""
    return values if pd.api.types.is_numeric_dtype(column) else [*values, *map(str, values)]


def parameter_columns(table: pd.DataFrame) -> list[str]:
    """The parameters of a table of averages: the columns before `runs`, or else those with no error."""
    names = list(table.columns)
    if "runs" in names:
        return names[: names.index("runs")]
    return [name for name in names if not name.endswith("_error") and f"{name}_error" not in names]


def varying(table: pd.DataFrame, keys: Sequence[str] | None = None) -> list[str]:
    """The parameters that take several values, leaving out those that merely follow another."""
    found = [key for key in keys or parameter_columns(table) if table[key].nunique(dropna=False) > 1]
    followers = {
        digest
        for name, digest in NAMED_BY_DIGEST.items()
        if {name, digest} <= set(found) and _follows(table, digest, name)
    }
    if {"threshold", "upper_threshold"} <= set(found) and table["upper_threshold"].equals(table["threshold"]):
        followers.add("upper_threshold")
    if "rule_digest" in found:  # a key that only some rules have, at one value
        followers |= {key for key in found if key != "rule" and _given(table[key]).nunique() == 1} - {
            *DEFAULTS,
            *NAMED_BY_DIGEST.values(),
        }
    return [key for key in found if key not in followers]


def _follows(table: pd.DataFrame, key: str, leader: str) -> bool:
    return bool(table.groupby(leader, dropna=False)[key].nunique(dropna=False).max() == 1)


def _given(values: pd.Series) -> pd.Series:
    return values[values.notna() & values.ne("")]


def refuse_mixed(table: pd.DataFrame, keys: Sequence[str]) -> None:
    """Raise if there are any `keys`: parameters that vary although they should not."""
    if keys:
        values = {key: table[key].drop_duplicates().sort_values().tolist() for key in keys}
        mixed = "; ".join(f"{key} = {listed(values[key], 5)}" for key in keys)
        example = f"{keys[-1]}={listed(values[keys[-1]][:1])}"
        raise AnalysisError(f"the data mix parameters ({mixed}); select one value, as in --where {example}")


def describe(row: Mapping[str, Any], keys: Sequence[str]) -> str:
    """The keys with their values, without those that this row's rule does not have."""
    return ", ".join(f"{key} = {listed([row[key]])}" for key in keys if not pd.isna(row.get(key)))
