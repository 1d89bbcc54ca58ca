"""A first look at a finished job: a few means for each of its points."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import h5py
import numpy as np

from mpispp.job.job import Job
from mpispp.model import COMMON_KEYS, PAPER_KEYS
from mpispp.storage.reader import read_all_checked, read_file
from mpispp.storage.run import Run
from mpispp.workflow.workspace import Workspace

M0, M1 = "largest_nonaligner_cluster", "largest_aligner_cluster"


class Point(NamedTuple):
    settings: dict[str, Any]
    runs: int
    means: dict[str, float]  # of some observables, over the second half of each run


def setting(run: Run, key: str) -> Any:
    """A value as a table shows it. It is "-" for a key that the run's rule does not have."""
    model = run.model
    if key == "start":
        return run.start.source
    if key == "rule":
        return model.rule.name if model.rule else "built-in"
    if key == "obstacles":
        return (model.obstacles.source or model.obstacles.digest) if model.obstacles else "-"
    if model.rule and key not in COMMON_KEYS:
        return model.parameters.get(key, "-")
    return getattr(model, key) if key in (*COMMON_KEYS, *PAPER_KEYS) else "-"


def _grouped(runs: Sequence[Run]) -> list[list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        groups[run.model, run.start.digest or run.start.source].append(run)
    return list(groups.values())


def varying_keys(runs: Sequence[Run]) -> list[str]:
    """The keys of the physics and the start that differ between points which have them."""
    points = [group[0] for group in _grouped(runs)]
    parameters = (key for run in points for key in run.model.parameters)

    def varies(key: str) -> bool:
        return len({setting(run, key) for run in points} - {"-" * (key != "obstacles")}) > 1

    keys = ("rule", "particles", "density", *PAPER_KEYS, *parameters, *COMMON_KEYS, "start")
    return list(filter(varies, dict.fromkeys(keys)))


def points_of(runs: Sequence[Run]) -> list[tuple[dict[str, Any], list[Run]]]:
    """The runs grouped by physics and start, each group under the settings in which the groups differ."""
    keys = varying_keys(runs) or ["particles"]
    return [({key: setting(group[0], key) for key in keys}, group) for group in _grouped(runs)]


def overview(job: Job, limit: int) -> tuple[list[Point], int]:
    """At most `limit` points, evenly spread, and the number of all points."""
    points = points_of(job.runs)
    chosen = np.linspace(0, len(points) - 1, min(limit, len(points))).round().astype(int)
    shown = [M0, M1, "polarization", *["nematic_order"] * any(run.model.rule for run in job.runs)]

    def read(file: h5py.File) -> list[Point]:
        names, samples = read_all_checked(file, ["runs/name", "runs/samples"]).values()
        ends = np.cumsum(samples)
        halves = dict(zip(names.tolist(), map(slice, ends - (samples + 1) // 2, ends), strict=True))
        series = {name: file[f"observables/{name}"] for name in shown if name in file["observables"]}

        def means(runs: Sequence[Run]) -> dict[str, float]:
            own = [half for run in runs if (half := halves.get(run.name.encode()))]
            return {
                name: float(np.mean([values[half].mean() for half in own] or np.nan))
                for name, values in series.items()
            }

        return [Point(points[k][0], len(points[k][1]), means(points[k][1])) for k in chosen]

    return read_file(Workspace(job.output).ensemble, read), len(points)
