"""What a fit starts from: a table of averages, its control parameter, and curves of one quantity."""

from pathlib import Path
from typing import TypeAlias

import h5py
import numpy as np
import pandas as pd

from mpispp_analysis.averaging.summary import Results, summary
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import listed, require
from mpispp_analysis.reading.columns import Columns, column_of
from mpispp_analysis.reading.points import parameter_columns, refuse_mixed, varying
from mpispp_analysis.reading.runs import Runs, load
from mpispp_analysis.reading.tables import read_table

Data: TypeAlias = Results | pd.DataFrame
Window: TypeAlias = tuple[float, float]
FEWEST_SIZES = 3  # two sizes fit any power law


def opened(data: Data) -> Runs | pd.DataFrame:
    """Load a path as runs or as a table, whichever it holds."""
    if isinstance(data, Runs | pd.DataFrame):
        return data
    path = Path(data)
    return (
        load(path) if not path.is_file() or path.suffix == ".h5" or h5py.is_hdf5(path) else read_table(path)
    )


def averages(data: Data) -> pd.DataFrame:
    data = opened(data)
    return summary(data) if isinstance(data, Runs) else data.reset_index(drop=True)


def renamed(table: pd.DataFrame, columns: Columns | None) -> pd.DataFrame:
    """With the chosen columns under the names that a fit looks for."""
    chosen = {name: column_of(table, choice) for name, choice in (columns or {}).items()}
    others = table.drop(columns=list(chosen.values()))
    return others.assign(**{name: table[old] for name, old in chosen.items()})


def size_column(table: pd.DataFrame) -> str:
    name = "particles" if "particles" in table else "size"
    require(name, table.columns, "column")
    return name


def control_of(table: pd.DataFrame, control: str | None = None) -> str | None:
    """The parameter that is swept besides the size, if one is. Raises if others vary too."""
    if control is not None:
        control = "control" if control not in table and "control" in table else control.replace("-", "_")
        require(control, parameter_columns(table), "parameter")
    elif "control" in table and "runs" not in table:
        control = "control"
    swept = [key for key in varying(table) if key != size_column(table)]
    if "runs" not in table and control is not None:
        # In a table from elsewhere, a further column matters only if it tells repeated points apart.
        repeated = table[table.duplicated([size_column(table), control], keep=False)]
        swept = [key for key in swept if key == control or repeated[key].nunique() > 1]
    numeric = [key for key in swept if pd.api.types.is_numeric_dtype(table[key])]
    control = control or max(numeric, key=lambda key: table[key].nunique(), default=None)
    refuse_mixed(table, [key for key in swept if key != control])
    return control


def swept_control(table: pd.DataFrame, control: str | None) -> str:
    control = control_of(table, control)
    if control is None or table[control].nunique() < 2:
        raise AnalysisError(f"{control or 'every parameter but the size'} has one value; this needs a sweep")
    return control


def control_title(points: pd.DataFrame, control: str) -> str:
    """What the data call the control. In a table from elsewhere, `control` is only the role."""
    return str(points.attrs.get("titles", {}).get(control, control))


def numbers(table: pd.DataFrame, name: str) -> pd.Series:
    require(name, table.columns, "column")
    if not pd.api.types.is_numeric_dtype(table[name]):
        raise AnalysisError(f'the column "{name}" must hold numbers, not "{table[name].iloc[0]}"')
    return table[name].astype(float)


def curves(table: pd.DataFrame, control: str | None, name: str) -> pd.DataFrame:
    """One quantity in the columns size, control, value and error. The rows keep their index."""
    found = pd.DataFrame(
        {
            "size": numbers(table, size_column(table)),
            "control": numbers(table, control) if control else 0.0,
            "value": numbers(table, name),
            "error": numbers(table, f"{name}_error"),
        }
    )
    found.attrs["titles"] = table.attrs.get("titles", {"size": size_column(table), "control": control})
    refuse(found, ~np.isfinite(found[["size", "control"]]).all(axis=1), "a size or control value is missing")
    refuse(found, found["size"] <= 0, "sizes must be positive")
    refuse(found, ~np.isfinite(found["value"]), f"{name} is missing or not finite")
    refuse(found, ~np.isfinite(found["error"]), f"{name} has no error, as when a point has one sample")
    refuse(found, found["error"] < 0, f"the error of {name} is negative")
    refuse(found, found.duplicated(["size", "control"]), "a point appears twice; are two data sets mixed?")
    found.attrs = table.attrs
    return found.sort_values(["size", "control"])


def weighted_curves(table: pd.DataFrame, min_size: float | None, window: Window | None) -> pd.DataFrame:
    """The curves of a gathered table, with any flags. If it has no errors, they are NaN."""
    table = from_size(within(table, "control", window), min_size)
    points = curves(table.assign(value_error=table.get("error", 1.0)), "control", "value")
    points = points.join(table.filter(["flags"]))
    points.attrs = table.attrs
    return points if "error" in table else points.assign(error=np.nan)


def within(table: pd.DataFrame, control: str, window: Window | None) -> pd.DataFrame:
    """The rows whose control lies in the window, its ends included."""
    if window is None:
        return table
    try:
        low, high = map(float, window)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise AnalysisError(f"a window is two numbers, the lower one first, not {window}")
    controls = numbers(table, control)
    slack = 1e-9 * (controls.max() - controls.min())
    kept = ~((controls < low - slack) | (controls > high + slack))
    if controls[kept].nunique() < 3:
        raise AnalysisError(
            f"the window from {low:.10g} to {high:.10g} holds {controls[kept].nunique()} control values, "
            f"and a fit needs 3; the data run from {controls.min():.10g} to {controls.max():.10g}"
        )
    return table[kept]


def refuse(points: pd.DataFrame, bad: pd.Series, cause: str) -> None:
    """Raise if any point is bad, naming the first."""
    if bad.any():
        size, control = points.loc[bad, ["size", "control"]].iloc[0]
        more = f" and {bad.sum() - 1} more points" if bad.sum() > 1 else ""
        raise AnalysisError(f"at size {size:.10g}, control {control:.10g}{more}: {cause}")


def from_size(table: pd.DataFrame, min_size: float | None, fewest: int = FEWEST_SIZES) -> pd.DataFrame:
    """The rows from `min_size` up. Raises unless they have enough sizes."""
    sizes = numbers(table, size_column(table))
    kept = ~(sizes < (min_size or 0))
    if sizes[kept].nunique() < fewest:
        limit = f" from {min_size:.10g} up" if min_size else ""
        have = listed(sorted(sizes.dropna().unique()))
        raise AnalysisError(f"too few sizes: this needs {fewest}{limit}, and the data have {have}")
    return table[kept]


def overlapping(points: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The curves that have points enough to interpolate, and a note on the others."""
    short = points.groupby("size")["control"].transform("count") < 3
    if points.loc[~short, "size"].nunique() < FEWEST_SIZES:
        raise AnalysisError(f"too few points: this needs {FEWEST_SIZES} sizes with 3 control values each")
    ranges = points[~short].groupby("size")["control"].agg(["min", "max"])
    if ranges["min"].max() >= ranges["max"].min():
        raise AnalysisError("the sizes have no range of the control in common")
    note = f"sizes with fewer than 3 control values were left out: {listed(points['size'][short].unique())}"
    return points[~short], (note,) * bool(short.any())


def nearest(values: pd.Series, target: float, name: str) -> float:
    """The value nearest the target, which must lie within their range."""
    if not values.min() - 1e-9 <= target <= values.max() + 1e-9:
        raise AnalysisError(
            f"{name} = {target} is outside the data, which have {listed(sorted(values.unique()))}"
        )
    return float(values.iloc[(values - target).abs().argmin()])
