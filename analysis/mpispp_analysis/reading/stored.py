"""The runs that one file holds, with every number checked."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import RATES, SLOW_OBSERVABLES, require
from mpispp_analysis.reading.attributes import check_against_name, completed
from mpispp_analysis.reading.hdf5 import Source

Series = dict[str, np.ndarray]  # each observable, with the samples along its first axis
# What a file notes of an observable's code. Any larger number is a hash of it.
ABSENT, UNKNOWN, CHANGING, BUILT_IN = range(4)


class StoredRun(NamedTuple):
    attributes: dict[str, Any]
    series: Series
    codes: dict[str, int]  # of the user's observables, where known
    origin: Path  # the file that was read: the run's own, or an ensemble file


def stored_runs(source: Source, path: Path) -> list[StoredRun]:
    if source.kind == "state":
        raise AnalysisError("it is a saved state, with no time series; `snapshot` and `export` take it")
    series = {name: source.read_compact(f"observables/{name}") for name in source.names_in("observables")}
    for name in ("step", *SLOW_OBSERVABLES, *(name for pair in RATES.values() for name in pair)):
        require(name, series, "observable")
    runs = []
    for attributes, own, codes in (_split if source.kind == "ensemble" else _whole)(source, series):
        for key in ("particles", "density", "box", "seed", "replica", "steps", "sample_every"):
            if key not in attributes:
                raise AnalysisError(f"it is damaged: it lacks the attribute {key}")
        known = {name: code for name, code in codes.items() if code > UNKNOWN}
        run = StoredRun({"name": path.stem} | completed(attributes) | {"path": str(path)}, own, known, path)
        _check_steps(run)
        if source.kind != "ensemble" and not source.has_checked_attributes:
            check_against_name(run.attributes)
        runs.append(run)
    return runs


def _whole(source: Source, series: Series) -> Iterator[tuple[dict[str, Any], Series, dict[str, int]]]:
    datasets = source.file["observables"]
    own = [name for name, values in series.items() if values.dtype == float]
    # Files of the first release lack box_x, and in them an observable of this name is the user's.
    unmarked = {"nematic_order": BUILT_IN} if "box_x" in source.attributes else {}
    codes = {name: int(datasets[name].attrs.get("code", unmarked.get(name, UNKNOWN))) for name in own}
    yield source.attributes, series, codes


def _split(ensemble: Source, series: Series) -> Iterator[tuple[dict[str, Any], Series, dict[str, int]]]:
    """An ensemble file pads with NaN where a run lacks an observable, or has a smaller array."""

    def noted(group: str) -> dict[str, list[Any]]:
        names = ensemble.names_in(group)
        return {name: ensemble.read_column(f"{group}/{name}").tolist() for name in names}

    columns, codes, shapes = noted("runs"), noted("sources/code"), noted("sources/shape")
    del columns["samples"], columns["blocks"]
    used = dict.fromkeys(shapes, 0)  # an array has rows only for the runs that measured it
    for k, rows in enumerate(rows_of(ensemble, "samples").values()):
        own = {name: v[rows] for name, v in series.items() if name not in codes or codes[name][k] != ABSENT}
        for name in shapes.keys() & own.keys():
            block = slice(used[name], used[name] + rows.stop - rows.start)
            used[name] = block.stop
            own[name] = series[name][block, *(slice(length) if length else 0 for length in shapes[name][k])]
        yield (
            {key: column[k] for key, column in columns.items()},
            own,
            {name: codes[name][k] for name in codes},
        )


def _check_steps(run: StoredRun) -> None:
    steps, every, sampled = run.attributes["steps"], run.attributes["sample_every"], run.series["step"]
    if every < 1 or len(sampled) != steps // every + 1 or sampled[-1] != steps - steps % every:
        raise AnalysisError(f"it is damaged: the samples of {run.attributes['name']} do not match its steps")


def rows_of(ensemble: Source, unit: str) -> dict[str, slice]:
    """Where each run lies in an ensemble's datasets, which have a row per sample or per block."""
    ends = np.cumsum([0, *ensemble.read_column(f"runs/{unit}")]).tolist()
    if ends[-1] != len(ensemble.file["observables/step" if unit == "samples" else "clusters/first_step"]):
        raise AnalysisError(f"it is damaged: runs/{unit} does not add up")
    names = ensemble.read_column("runs/name").tolist()
    return {name: slice(*ends[k : k + 2]) for k, name in enumerate(names)}
