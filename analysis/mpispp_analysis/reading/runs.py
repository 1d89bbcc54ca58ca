"""Finished runs, and the parameter points that they make up."""

import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import require
from mpispp_analysis.reading.attributes import BOOKKEEPING, DEFAULTS, with_one_label, without_rounding
from mpispp_analysis.reading.folder import runs_at
from mpispp_analysis.reading.hdf5 import opened
from mpispp_analysis.reading.points import matching, varying
from mpispp_analysis.reading.stored import CHANGING, Series, StoredRun, rows_of

if TYPE_CHECKING:
    import xarray

__all__ = [
    "LEADING",
    "Histograms",
    "Point",
    "Runs",
    "Series",
    "histograms",
    "load",
    "parameter_keys",
    "points",
]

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
    _stored: dict[str, StoredRun] = field(repr=False)

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return f"<{len(self)} runs, {len(self.skipped)} skipped>"

    def select(self, **parameters: Any) -> "Runs":
        """The runs with these values, as in `select(density=1.6, particles=[1024, 4096])`."""
        return Runs(self.table[matching(self.table, parameters)], self.skipped, self._stored)

    def series(self, name: str) -> pd.DataFrame:
        """One run's observables, indexed by step. An array takes the columns NAME[0], NAME[1] and so on."""
        require(name, self.table.index, "run")
        columns = {}
        for key, values in self._stored[name].series.items():
            values = values.astype(np.int64) if values.dtype.kind == "u" else values
            for index in np.ndindex(values.shape[1:]):
                columns[f"{key}[{','.join(map(str, index))}]" if index else key] = values[:, *index]
        return pd.DataFrame(columns).set_index("step")

    def to_xarray(self) -> "xarray.Dataset":
        """The observables over the swept keys, `replica` and `step`. What was not sampled is NaN."""
        from mpispp_analysis.reading.dataset import as_dataset  # xarray is slow to import

        keys = parameter_keys(self)
        series = [self._stored[name].series for name in self.table.index]
        return as_dataset(self.table, keys, varying(self.table, keys), series)


class Point(NamedTuple):
    """The runs of one set of parameters, whatever their seeds, replica numbers and lengths."""

    parameters: dict[str, Any]
    names: list[str]
    series: list[Series]


def parameter_keys(runs: Runs) -> list[str]:
    """The physics and the start, without the keys that no run has or moves from their default."""
    return _parameter_keys(runs.table)


def _parameter_keys(table: pd.DataFrame) -> list[str]:
    keys = [key for key in LEADING if key in table] + sorted(set(table) - BOOKKEEPING - set(LEADING))

    def is_unused(key: str) -> bool:
        if key in DEFAULTS:
            return bool(table[key].eq(DEFAULTS[key]).all())
        return key != "start_digest" and bool((table[key].isna() | table[key].eq("")).all())

    return [key for key in keys if not is_unused(key)]


def points(runs: Runs) -> Iterator[Point]:
    keys = parameter_keys(runs)
    every_name = runs.table.index.to_numpy()
    parameters = runs.table[keys].to_dict("records")
    number = pd.Series(runs.table.groupby(keys, dropna=False).ngroup().to_numpy())
    for _, rows in sorted(number.groupby(number).indices.items()):
        names = every_name[rows].tolist()
        yield Point(parameters[rows[0]], names, [runs._stored[name].series for name in names])


def histograms(runs: Runs, clusters: str) -> dict[str, Histograms]:
    """Each run's histograms. They are read on demand, since they can outweigh the time series."""
    by_file = defaultdict(list)
    for name in runs.table.index:
        by_file[runs._stored[name].origin].append(name)
    found: dict[str, Histograms] = {}
    for path, names in by_file.items():
        with opened(path) as source:
            edges, first_step = source.read("clusters/edges"), source.read("clusters/first_step")
            counts, samples = source.read_compact(f"clusters/{clusters}"), source.read("clusters/samples")
            every = rows_of(source, "blocks") if source.kind == "ensemble" else {path.stem: slice(None)}
            for name in names:
                run = runs._stored[name]
                rows = every.get(run.attributes["name"], slice(0))
                if samples[rows].sum() != len(run.series["step"]):
                    raise AnalysisError(
                        f"it is damaged, or {name} has changed since it was loaded; load again"
                    )
                found[name] = Histograms(edges, first_step[rows], counts[rows])
    return found


def load(*paths: str | os.PathLike[str]) -> Runs:
    """Read output folders, ensemble files or run files. A job may be writing them meanwhile.

    A run that appears twice counts once, at its greater length. Whatever is left out is named in `skipped`
    and in a warning.
    """
    skipped: list[str] = []
    found = [run for path in paths for run in runs_at(Path(path), skipped)]
    if not found:
        raise AnalysisError(_nothing_found(paths, skipped))
    table = with_one_label(_table(found))
    keys = _parameter_keys(table)
    table = _once_each(table, [*keys, "seed", "replica"], found, skipped)
    # Only now: runs whose parameters differ by rounding have different noise, so both are replicas.
    table = table.assign(
        **{k: without_rounding(table[k].to_numpy()) for k in keys if table[k].dtype == float}
    )
    table = table.sort_values([*keys, "seed", "replica"], kind="stable")
    names = _distinct(table["name"])
    for reason in skipped:
        warnings.warn(f"skipped {reason}", stacklevel=2)
    stored = {name: found[row] for name, row in zip(names, table.index, strict=True)}
    runs = Runs(table.assign(name=names).set_index("name"), tuple(skipped), stored)
    for name in _redefined(runs):
        warnings.warn(
            f"the observable {name} was not measured by one code throughout the runs of a point, so its "
            "average may mix different quantities; give each version a name of its own",
            stacklevel=2,
        )
    return runs


def _redefined(runs: Runs) -> list[str]:
    """The user's observables whose code changed within a run, or between the runs of a point."""

    def mixed(names: Iterable[str]) -> set[str]:
        codes = {item for name in names for item in runs._stored[name].codes.items()}
        versions = Counter(observable for observable, _ in codes)
        return {observable for observable, code in codes if code == CHANGING or versions[observable] > 1}

    if not mixed(runs.table.index):  # the usual case, for which the points need not be found
        return []
    return sorted(set().union(*(mixed(point.names) for point in points(runs))))


def _table(runs: list[StoredRun]) -> pd.DataFrame:
    """A key that a run's rule lacks is NaN or "", as in an ensemble file."""
    table = pd.DataFrame([run.attributes for run in runs])
    return table.fillna({key: "" for key, kind in table.dtypes.items() if kind.kind == "O"})


def _once_each(
    table: pd.DataFrame, keys: list[str], runs: list[StoredRun], skipped: list[str]
) -> pd.DataFrame:
    """Rows that agree in `keys` are one run, and a copy is no second replica. The fullest version stays."""
    repeated = table[table.duplicated(keys, keep=False)]
    dropped = []
    for _, versions in repeated.groupby(keys, dropna=False) if len(repeated) else ():
        best, *others = sorted(versions.index, key=lambda row: _fullness(runs[row]), reverse=True)
        dropped += others
        skipped += [
            f"{runs[row].attributes['path']}: its run {runs[row].attributes['name']} has the parameters, "
            f"seed and replica of one in {runs[best].attributes['path']}, but other samples; load it alone"
            for row in others
            if not _contains(runs[best].series, runs[row].series)
        ]
    return table.drop(dropped)


def _fullness(run: StoredRun) -> tuple[int, ...]:
    has_particles = Path(run.attributes["path"]).stem == run.attributes["name"]
    return run.attributes["steps"], len(run.series["step"]), has_particles, len(run.series)


def _contains(whole: Series, part: Series) -> bool:
    """An ensemble file fills in NaN for an observable that a run lacks."""
    return all(
        np.isnan(values).all()
        or (name in whole and np.array_equal(whole[name][: len(values)], values, equal_nan=True))
        for name, values in part.items()
    )


def _distinct(names: pd.Series) -> list[str]:
    """Different runs in files of one name become NAME, NAME (2) and so on."""
    counts = names.groupby(names).cumcount() if names.duplicated().any() else np.zeros(len(names))
    return [f"{name} ({count + 1})" if count else name for name, count in zip(names, counts, strict=True)]


def _nothing_found(paths: tuple[str | os.PathLike[str], ...], skipped: list[str]) -> str:
    if len(skipped) == 1 and skipped[0].startswith(f"{Path(paths[0])}:"):
        return skipped[0]
    reasons = f" ({len(skipped)} skipped, such as {skipped[0]})" if skipped else ""
    if inner := [folder.parent for path in paths for folder in sorted(Path(path).glob("*/runs"))]:
        reasons += f"; name the output folders within, such as {inner[0]}"
    return f"no finished runs in {', '.join(map(str, paths)) or 'an empty list of paths'}{reasons}"
