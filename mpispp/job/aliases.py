"""Runs that a folder holds under values that differ from a job's by rounding alone.

Every digit of a value enters a run's name and its noise. So a job that asks for 0.73, where a run at
0.7300000000000001 is stored, takes over the stored value for that run instead of computing a twin.
"""

import os
import re
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpispp.errors import InputError, RunError
from mpispp.model import Model, departures, settings
from mpispp.parallel import SOLO
from mpispp.storage.ensemble_index import names_unlike
from mpispp.storage.reader import read_on_root, stored_run
from mpispp.storage.run import Run
from mpispp.units import as_typed, rounded

Aliases = Mapping[str, Mapping[str, Any]]  # under a run's name, the values with which it is stored


def _numbers(model: Model) -> dict[str, float]:
    return {key: value for key, value in settings(model).items() if isinstance(value, float)}


def _tidied(model: Model) -> Model:
    numbers = _numbers(model)
    changes = {key: short for key, value in numbers.items() if (short := as_typed(value)) != value}
    return replace(model, **changes) if changes else model


def _is_apart(model: Model, other: Model) -> bool:
    return [*map(rounded, _numbers(model).values())] != [*map(rounded, _numbers(other).values())]


def _likeness(run: Run) -> Hashable:
    """What is left of a run's identity after rounding."""
    facts = departures(_tidied(run.model)).items()
    physics = tuple((key, rounded(value) if isinstance(value, float) else value) for key, value in facts)
    return physics, run.start.digest or run.start.source, run.seed, run.replica


def _stem(name: str) -> str:
    """A run's name begins with a few rounded values, and ends with its hash. A range may miss 0 by 1e-17."""
    return re.sub(r"-?[\d.]+e-(1[5-9]|[2-9]\d)", "0", name.rpartition("_")[0])


def find_aliases(runs: Sequence[Run], output: Path) -> Aliases:
    """Only files that are not the job's, but whose names begin like those of its missing runs, are opened."""
    stored: dict[str, Path] = {}
    for folder in (output / "checkpoints", output / "runs"):
        with suppress(OSError):
            stored |= {name[:-3]: folder for name in os.listdir(folder) if name.endswith(".h5")}
    missing = [run for run in runs if run.name not in stored]
    stems, own = {_stem(run.name) for run in missing}, {run.name for run in runs}
    found: dict[Hashable, Model] = {}
    if alike := {name for name in stored.keys() - own if _stem(name) in stems} if missing else set():
        alike -= names_unlike(output / "ensemble.h5", missing)
    for name in sorted(alike):
        with suppress(InputError, RunError):  # a damaged file is named where it is used
            if (other := read_on_root(stored[name] / f"{name}.h5", SOLO, stored_run)).name == name:
                found.setdefault(_likeness(other), other.model)
    twins = {run: model for run in missing if found and (model := found.get(_likeness(run)))}
    # The analysis pools values that agree to 12 digits. Otherwise new replicas join the stored point.
    points = {run.model: model for run, model in twins.items() if _is_apart(model, run.model)}
    twins = {run: points[run.model] for run in missing if points and run.model in points} | twins
    return {run.name: _numbers(model) for run, model in twins.items()}


def with_aliases(runs: Sequence[Run], aliases: Aliases) -> list[Run]:
    return [
        replace(run, model=replace(run.model, **aliases[run.name])) if run.name in aliases else run
        for run in runs
    ]
