"""Parameter points in a table: choosing some, and finding out which parameters vary."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import listed, require


def matching(table: pd.DataFrame, wanted: Mapping[str, Any]) -> np.ndarray:
    """Which rows have, under each key, the value wanted or one of the values wanted."""
    keep = np.ones(len(table), bool)
    for key, choice in wanted.items():
        require(key, table.columns, "parameter")
        values: list[Any] = [choice] if np.isscalar(choice) else list(choice)
        present = sorted(table.loc[keep, key].dropna().unique().tolist())
        if pd.api.types.is_float_dtype(table[key]) and not any(isinstance(value, str) for value in values):
            keep &= np.isclose(table[key].to_numpy()[:, None], values, rtol=1e-9, atol=0).any(axis=1)
        else:
            keep &= table[key].isin(values).to_numpy()
        if not keep.any():
            raise AnalysisError(f"nothing has {key} = {listed(values)}; its values are {listed(present)}")
    return keep


def parameter_columns(table: pd.DataFrame) -> list[str]:
    """The parameters of a table of averages: the columns before `runs`, or else those with no error."""
    names = list(table.columns)
    if "runs" in names:
        return names[: names.index("runs")]
    return [name for name in names if not name.endswith("_error") and f"{name}_error" not in names]


def varying(table: pd.DataFrame, keys: Sequence[str] | None = None) -> list[str]:
    """The parameters that take several values, leaving out those that merely follow another."""
    found = [key for key in keys or parameter_columns(table) if table[key].nunique(dropna=False) > 1]
    followers = set()
    if {"threshold", "upper_threshold"} <= set(found) and table["upper_threshold"].equals(table["threshold"]):
        followers.add("upper_threshold")
    if "start" in found:
        followers.add("start_digest")
    return [key for key in found if key not in followers]


def refuse_mixed(table: pd.DataFrame, keys: Sequence[str]) -> None:
    """Raise if there are any `keys`: parameters that vary although they should not."""
    if keys:
        values = {key: table[key].drop_duplicates().sort_values().tolist() for key in keys}
        mixed = "; ".join(f"{key} = {listed(values[key], 5)}" for key in keys)
        example = f"{keys[-1]}={listed(values[keys[-1]][:1])}"
        raise AnalysisError(f"the data mix parameters ({mixed}); select one value, as in --where {example}")


def describe(row: Mapping[str, Any], keys: Sequence[str]) -> str:
    return ", ".join(f"{key} = {listed([row[key]])}" for key in keys)
