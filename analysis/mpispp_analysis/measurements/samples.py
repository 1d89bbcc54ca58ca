"""Which fields or frames a measurement averages over: the steady ones of each run of one point."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpispp_analysis.averaging.checks import DISAGREE, DRIFTS, FEW_LANDSCAPES
from mpispp_analysis.averaging.summary import Results, as_runs, summary
from mpispp_analysis.averaging.timeseries import first_steady_samples
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import listed, require
from mpispp_analysis.reading.fields import Field, binned, field_steps, fields_at
from mpispp_analysis.reading.frames import Frame, check_every, frame_steps, frames_at
from mpispp_analysis.reading.geometry import Geometry, read_geometry
from mpispp_analysis.reading.hdf5 import opened
from mpispp_analysis.reading.points import refuse_mixed, varying
from mpispp_analysis.reading.runs import Runs, parameter_keys, points

SOURCES = ("frames", "fields")
INHERITED = {
    DRIFTS: "run longer",
    DISAGREE: "run longer, or measure each alone",
    FEW_LANDSCAPES: "add replicas",
}


class Take(NamedTuple):
    """Evenly spaced steps of one run."""

    path: Path
    steps: list[int]
    grid: tuple[int, int] | None  # the cells of its fields


@dataclass(frozen=True)
class Samples:
    source: str
    takes: list[Take]
    attributes: dict[str, Any]  # of the first run; the others have the same physics
    geometry: Geometry  # random discs are the first run's
    notes: tuple[str, ...]
    doubts: tuple[str, ...]  # that the point's time series raise
    polarization: float

    @property
    def particles(self) -> int:
        return int(self.attributes["particles"])

    @property
    def counts(self) -> dict[str, Any]:
        """What every measurement reports of its data."""
        return {"source": self.source, "runs": len(self.takes), "samples": _count(self.takes)}

    def frames(self, take: Take) -> Iterator[Frame]:
        with opened(take.path) as source:
            yield from frames_at(source, take.steps)

    def fields(self, take: Take, shape: tuple[int, int]) -> Iterator[Field]:
        """The stored fields, or else the frames on a grid of `shape` cells."""
        if self.source == "frames":
            yield from (binned(frame, shape) for frame in self.frames(take))
            return
        with opened(take.path) as source:
            yield from fields_at(source, take.steps)


def steady_samples(results: Results, source: str | None, transient: int | None, every: int) -> Samples:
    """One in `every` of the steady fields or frames. With no `source`, it is the one that has more."""
    check_every(every)
    if source is not None:
        require(source, SOURCES, "source")
    runs = as_runs(results)
    refuse_mixed(runs.table, varying(runs.table, parameter_keys(runs)))
    (point,) = points(runs)
    if transient is not None and transient < 0:
        raise AnalysisError(f"the transient must be 0 or more steps, not {transient}")
    start = measured_transient(runs) if transient is None else transient
    paths = [Path(path) for path in runs.table.loc[point.names, "path"]]
    stored = [_takes(path, start) for path in paths]
    source = source or max(SOURCES, key=lambda name: _count([run[name] for run in stored]))
    takes = _alike([run[source]._replace(steps=run[source].steps[::every]) for run in stored])
    if not takes:
        key = f"{source[:-1]}_every"
        raise AnalysisError(
            f"there are no {source} from step {start:,} on; run that long, with {key} above 0"
        )
    notes = [f"one in {every} of the {source} is used"] * (every > 1)
    if left_out := sorted({*paths} - {take.path for take in takes}):
        names = listed((path.stem for path in left_out), 3)
        notes.append(f"left out, as they have no steady {source} or have other cells: {names}")
    if transient is None and start:
        notes.append(f"the first {start:,} steps of each run are dropped; a transient of 0 keeps all")
    with opened(takes[0].path) as first:
        return Samples(
            source, takes, first.attributes, read_geometry(first), tuple(notes), *_state(runs, start)
        )


def measured_transient(runs: Runs) -> int:
    """The longest among the runs of one point, in steps; but half of the longest run stays."""
    (point,) = points(runs)
    firsts = first_steady_samples(point.series, None)
    longest = max(np.multiply(firsts, runs.table.loc[point.names, "sample_every"]))
    return int(min(longest, runs.table["steps"].max() // 2))


def _state(runs: Runs, start: int) -> tuple[tuple[str, ...], float]:
    """Each measurement counts its own independent samples, but a point that is not steady taints them all."""
    last_sample = (runs.table["steps"] - runs.table["steps"] % runs.table["sample_every"]).max()
    (row,) = summary(runs, transient=min(start, int(last_sample))).to_dict("records")
    doubts = (
        f"the point is flagged: {flag}; {remedy}"
        for flag, remedy in INHERITED.items()
        if flag in row["flags"]
    )
    return tuple(doubts), row["polarization"]


def _takes(path: Path, start: int) -> dict[str, Take]:
    with opened(path) as source:
        frames, fields = list(frame_steps(source)), field_steps(source)
        grid = source.file["fields/count"].shape[1:] if fields else None
    if len(frames) > 2 and len(set(np.diff(frames))) > 1:  # the final state comes out of turn
        frames.pop()
    return {
        "frames": Take(path, [step for step in frames if step >= start], None),
        "fields": Take(path, [step for step in fields if step >= start], grid),
    }


def _alike(takes: Sequence[Take]) -> list[Take]:
    """The takes with the grid that has the most samples."""
    groups = [[take for take in takes if take.steps and take.grid == each.grid] for each in takes]
    return max(groups, key=_count)


def _count(takes: Sequence[Take]) -> int:
    return sum(len(take.steps) for take in takes)
