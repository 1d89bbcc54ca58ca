"""Loading finished runs from an output folder, an ensemble file or run files."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import BOOKKEEPING, RATES, SLOW_OBSERVABLES, require
from mpispp_analysis.reading.hdf5 import Source, opened
from mpispp_analysis.reading.points import matching

Series = dict[str, np.ndarray]
LEADING = ("particles", "density", "threshold", "noise")


class Histograms(NamedTuple):
    """One run's cluster sizes: `counts` is (blocks, bins), and a block begins at its `first_step`."""

    edges: np.ndarray
    first_step: np.ndarray
    counts: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Runs:
    """Finished runs. `table` has a row of attributes for each, indexed by its name.

    `skipped` says which runs were left out, as unfinished or unreadable, and why.
    """

    table: pd.DataFrame
    skipped: tuple[str, ...]
    _series: dict[str, Series] = field(repr=False)

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return f"<{len(self)} runs, {len(self.skipped)} skipped>"

    def select(self, **parameters: Any) -> "Runs":
        """The runs with these values, as in `select(density=1.6, particles=[1024, 4096])`."""
        return Runs(self.table[matching(self.table, parameters)], self.skipped, self._series)

    def series(self, name: str) -> pd.DataFrame:
        """One run's observables, indexed by step."""
        require(name, self.table.index, "run")
        series = self._series[name]
        wide = {key: v.astype(np.int64) if v.dtype.kind == "u" else v for key, v in series.items()}
        return pd.DataFrame(wide).set_index("step")


class Point(NamedTuple):
    """The runs of one set of parameters, whatever their seeds, replica numbers and lengths."""

    parameters: dict[str, Any]
    names: list[str]
    series: list[Series]


def parameter_keys(runs: Runs) -> list[str]:
    return [*LEADING, *sorted(set(runs.table.columns) - BOOKKEEPING - set(LEADING))]


def points(runs: Runs) -> Iterator[Point]:
    keys = parameter_keys(runs)
    every_name = runs.table.index.to_numpy()
    parameters = runs.table[keys].to_dict("records")
    number = pd.Series(runs.table.groupby(keys, dropna=False).ngroup().to_numpy())
    for _, rows in sorted(number.groupby(number).indices.items()):
        names = every_name[rows].tolist()
        yield Point(parameters[rows[0]], names, [runs._series[name] for name in names])


def histograms(runs: Runs, clusters: str) -> dict[str, Histograms]:
    """Each run's histograms. They are read on demand, since they can outweigh the time series."""
    found: dict[str, Histograms] = {}
    for path in runs.table["path"].unique():
        with opened(Path(path)) as source:
            edges, first_step = source.read("clusters/edges"), source.read("clusters/first_step")
            counts = source.read_compact(f"clusters/{clusters}")
            names = runs.table.index[runs.table["path"] == path]
            rows = _rows(source, "blocks") if source.kind == "ensemble" else {names[0]: slice(None)}
            found |= {name: Histograms(edges, first_step[rows[name]], counts[rows[name]]) for name in names}
    return found


def load(*paths: str | os.PathLike[str]) -> Runs:
    """Read output folders, ensemble files or run files. A job may be writing them meanwhile.

    A run that appears twice counts once, at its greater length. Runs that are left out are named in
    `skipped` and in a warning.
    """
    found: dict[str, tuple[dict[str, Any], Series]] = {}
    skipped = []
    for path in map(Path, paths):
        skipped += _unfinished(path)
        for file in _files(path):
            try:
                for attributes, series in _read(file):
                    name = attributes["name"]
                    if name not in found or attributes["steps"] > found[name][0]["steps"]:
                        found[name] = attributes, series
            except AnalysisError as error:
                skipped.append(str(error))
    if not found:
        raise AnalysisError(_nothing_found(paths, skipped))
    for reason in skipped:
        warnings.warn(f"skipped {reason}", stacklevel=2)
    table = pd.DataFrame([attributes for attributes, _ in found.values()]).set_index("name")
    runs = Runs(table, tuple(skipped), {name: series for name, (_, series) in found.items()})
    identity = [*parameter_keys(runs), "seed", "replica"]  # a renamed copy is no second replica
    table = table.sort_values("steps", kind="stable").drop_duplicates(identity, keep="last")
    return Runs(table.sort_values(identity), runs.skipped, runs._series)


def _files(path: Path) -> list[Path]:
    """A folder's ensemble file comes last: it may be stale, and only adds what `runs/` lacks."""
    if not path.exists():
        raise AnalysisError(f"{path}: no such file or folder")
    if "checkpoints" in (path.name, path.parent.name) and not (path / "runs").is_dir():
        raise AnalysisError(f"{path}: checkpoints are unfinished runs; give the output folder instead")
    if not path.is_dir():
        return [path]
    files = [*sorted(path.glob("runs/*.h5")), *sorted(path.glob("*.h5"))]
    return [file for file in files if not file.name.startswith(".")]


def _unfinished(folder: Path) -> list[str]:
    return [
        f"{path}: the run is unfinished"
        + ("; its shorter, finished version is used" if (folder / "runs" / path.name).exists() else "")
        for path in sorted(folder.glob("checkpoints/*.h5"))
    ]


def _nothing_found(paths: tuple[str | os.PathLike[str], ...], skipped: list[str]) -> str:
    if len(skipped) == 1 and skipped[0].startswith(f"{Path(paths[0])}:"):
        return skipped[0]
    reasons = f" ({len(skipped)} skipped, such as {skipped[0]})" if skipped else ""
    return f"no finished runs in {', '.join(map(str, paths)) or 'an empty list of paths'}{reasons}"


def _read(path: Path) -> list[tuple[dict[str, Any], Series]]:
    with opened(path) as source:
        if source.kind == "state":
            raise AnalysisError("it is a saved state, with no time series; `snapshot` and `export` take it")
        series = {name: source.read_compact(f"observables/{name}") for name in source.file["observables"]}
        for name in ("step", *SLOW_OBSERVABLES, *(name for pair in RATES.values() for name in pair)):
            require(name, series, "observable")
        if source.kind != "ensemble":
            for key in (*LEADING, "seed", "replica", "steps", "sample_every"):
                require(key, source.attributes, "attribute")
            return [(source.attributes | {"name": path.stem, "path": str(path)}, series)]
        keys = set(source.file["runs"]) - {"samples", "blocks"}
        table = pd.DataFrame({key: _column(source, key) for key in sorted(keys)}).assign(path=str(path))
        rows = _rows(source, "samples")
        return [
            (attributes, {name: values[rows[attributes["name"]]] for name, values in series.items()})
            for attributes in table.to_dict("records")
        ]


def _column(ensemble: Source, key: str) -> np.ndarray:
    dataset = ensemble.file["runs"][key]
    return dataset.asstr("utf-8")[()] if dataset.dtype.kind in "SO" else dataset[()]


def _rows(ensemble: Source, unit: str) -> dict[str, slice]:
    """Where each run lies in an ensemble's datasets, which have a row per sample or per block."""
    ends = np.cumsum([0, *_column(ensemble, unit)])
    if ends[-1] != len(ensemble.file["observables/step" if unit == "samples" else "clusters/first_step"]):
        raise AnalysisError(f"it is damaged: runs/{unit} does not add up")
    return {name: slice(*ends[k : k + 2]) for k, name in enumerate(_column(ensemble, "name"))}
