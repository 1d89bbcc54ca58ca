"""A first look at a finished job: a few means for each point of its grid."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpispp.job.job import Job
from mpispp.job.keys import MODEL_KEYS
from mpispp.storage.reader import open_file
from mpispp.storage.run import Run
from mpispp.workflow.collect import ENSEMBLE

SHOWN = {"M0": "largest_nonaligner_cluster", "M1": "largest_aligner_cluster", "polarization": "polarization"}


class Point(NamedTuple):
    settings: dict[str, Any]
    runs: int
    means: list[float]  # of SHOWN, over the second half of each run


def setting(run: Run, key: str) -> Any:
    return run.start.source if key == "start" else getattr(run.model, key)


def varying_keys(runs: Sequence[Run]) -> list[str]:
    """The keys of the physics and the start in which the runs differ."""
    points = {(run.model, run.start): run for run in runs}.values()
    return [key for key in (*MODEL_KEYS, "start") if len({setting(run, key) for run in points}) > 1]


def points_of(runs: Sequence[Run]) -> list[tuple[dict[str, Any], list[Run]]]:
    """The runs grouped by physics and start, each group under the settings in which the groups differ."""
    groups = defaultdict(list)
    for run in runs:
        groups[run.model, run.start].append(run)
    keys = varying_keys(runs) or ["particles"]
    return [({key: setting(group[0], key) for key in keys}, group) for group in groups.values()]


def overview(job: Job, limit: int) -> tuple[list[Point], int]:
    """At most `limit` points, evenly spread, and the number of all points."""
    points = points_of(job.runs)
    chosen = np.linspace(0, len(points) - 1, min(limit, len(points))).round().astype(int)
    with open_file(job.output / ENSEMBLE) as file:
        samples, series = file["runs/samples"][()], [file[f"observables/{name}"] for name in SHOWN.values()]
        ends = dict(
            zip(file["runs/name"][()].tolist(), zip(np.cumsum(samples), samples, strict=True), strict=True)
        )

        def means(runs: Sequence[Run]) -> list[float]:
            halves = [
                slice(end - (count + 1) // 2, end) for end, count in (ends[run.name.encode()] for run in runs)
            ]
            return [float(np.mean([values[half].mean() for half in halves])) for values in series]

        return [Point(points[k][0], len(points[k][1]), means(points[k][1])) for k in chosen], len(points)
