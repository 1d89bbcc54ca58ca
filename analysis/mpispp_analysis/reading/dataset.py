"""Runs as an xarray dataset."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import listed
from mpispp_analysis.reading.stored import Series

MOST_VALUES = 500_000_000  # 4 GB


def as_dataset(
    table: pd.DataFrame, keys: Sequence[str], swept: Sequence[str], series: Sequence[Series]
) -> xarray.Dataset:
    """`swept` keys become dimensions, as does the seed if it varies. Constant `keys` become attributes."""
    dimensions = [*swept, *["seed"] * (table["seed"].nunique() > 1), "replica"]
    if table.duplicated(dimensions).any():  # runs whose parameters differ by rounding alone
        table = table.assign(replica=table.groupby(dimensions[:-1] or ["seed"], dropna=False).cumcount())
    places, axes = zip(
        *(pd.factorize(table[key], sort=True, use_na_sentinel=False) for key in dimensions), strict=True
    )
    steps = np.unique(np.concatenate([run["step"] for run in series])).astype(np.int64)
    grid = (*map(len, axes), len(steps))
    shapes = _shapes(series)
    if (size := math.prod(grid) * sum(map(math.prod, shapes.values()))) > MOST_VALUES:
        raise AnalysisError(
            f"a full grid over {listed([*dimensions, 'step'])} would hold {size:,} values; select fewer runs"
        )
    arrays = {name: np.full((*grid, *shape), np.nan) for name, shape in shapes.items()}
    for run, *place in zip(series, *places, strict=True):
        samples = steps.searchsorted(run["step"])
        for name in shapes.keys() & run.keys():
            arrays[name][*place, samples, *map(slice, run[name].shape[1:])] = run[name]
    variables = {
        name + "_observable" * (name in dimensions): (
            [*dimensions, "step", *(f"{name}_{axis}" for axis in range(len(shapes[name])))],
            values,
        )
        for name, values in arrays.items()
    }
    constant = [key for key in (*keys, "seed", "box_x", "box_y") if table[key].nunique(dropna=False) == 1]
    coordinates = {key: np.array(axis.tolist()) for key, axis in zip(dimensions, axes, strict=True)}
    return xarray.Dataset(variables, coordinates | {"step": steps}, table[constant][:1].to_dict("records")[0])


def _shapes(series: Sequence[Series]) -> dict[str, tuple[int, ...]]:
    """The shape of one sample of each observable: the largest, where it differs between runs."""
    shapes: dict[str, tuple[int, ...]] = {}
    for name, shape in sorted({(name, v.shape[1:]) for run in series for name, v in run.items()}):
        if len(known := shapes.get(name, shape)) != len(shape):
            raise AnalysisError(f"the observable {name} has the shapes {known} and {shape}; select one kind")
        shapes[name] = tuple(map(max, known, shape))
    del shapes["step"]
    return shapes
