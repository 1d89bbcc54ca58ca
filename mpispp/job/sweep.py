"""Lists, ranges and sweep blocks, multiplied out into runs."""

import math
from collections.abc import Iterator, Mapping
from decimal import Decimal
from itertools import product
from typing import Any

from mpispp.errors import InputError
from mpispp.identity import MAX_SEED, Start
from mpispp.job.keys import GRID_KEYS, KEYS, MODEL_KEYS, RECORDING_KEYS, SWEPT_KEYS, check_keys
from mpispp.model import Model, checked_number
from mpispp.storage.run import Run

MAX_RUNS = 250_000
_RANGE_KEYS = ("from", "to", "step")

Grid = dict[str, Any]  # a list under each swept key, and one value under each of the others


def _check_count(count: int) -> None:
    if count > MAX_RUNS:
        least = min(count, 10**12)
        raise InputError(f"a job holds at most {MAX_RUNS:,} runs, and this one {least:,} or more; split it")


def _range(key: str, ends: Mapping[str, Any]) -> list[Any]:
    """Decimal arithmetic, so that 0.70 + 3 * 0.01 is the 0.73 that a user would type."""
    check_keys(ends, _RANGE_KEYS, f" in the range of {key}")
    for name in _RANGE_KEYS:
        if name not in ends:
            raise InputError(
                f'the range of {key} lacks "{name}"; write {{ from = 0.7, to = 0.8, step = 0.01 }}'
            )
        checked_number(f'"{name}" in the range of {key}', ends[name], -MAX_SEED, MAX_SEED)
    first, last, step = (Decimal(str(ends[name])) for name in _RANGE_KEYS)
    if step == 0 or (last - first) / step < 0:
        raise InputError(f"the range of {key} never gets from {first} to {last} in steps of {step}")
    count = int((last - first) / step) + 1
    _check_count(count)
    exact = (first + k * step for k in range(count))
    return [int(value) if value == int(value) else float(value) for value in exact]


def _values(key: str, given: Any) -> list[Any]:
    values: list[Any] = []
    for item in given if isinstance(given, list) else [given]:
        values += _range(key, item) if isinstance(item, dict) and not SWEPT_KEYS[key].is_text else [item]
        _check_count(len(values))
    if not values:
        raise InputError(f"{key} is an empty list; give it at least one value")
    if SWEPT_KEYS[key].is_text and not all(isinstance(value, str) for value in values):
        raise InputError(f"{key} must be text in quotes, or a list of such, not {given!r}")
    return values


def _grid(settings: Mapping[str, Any]) -> Grid:
    grid = {name: settings.get(name, key.default) for name, key in GRID_KEYS.items()}
    for key in ("density", "steps"):
        if grid[key] is None:
            raise InputError(f"{key} is missing; set it in the job file or with --{key}")
    for key in RECORDING_KEYS:
        if isinstance(grid[key], list | dict):
            raise InputError(f"{key} takes one number; to vary it, give each [[sweep]] block its own")
    grid["replicas"] = checked_number("replicas", grid["replicas"], 1, MAX_RUNS, whole=True)
    return grid | {key: _values(key, grid[key]) for key in SWEPT_KEYS}


def grids_of(settings: Mapping[str, Any]) -> list[Grid]:
    """One grid for each sweep block, or the job's own if it has no block."""
    blocks = settings.get("sweep", [{}])
    if not (blocks and isinstance(blocks, list) and all(isinstance(block, dict) for block in blocks)):
        raise InputError("sweep must be blocks of keys, each under a line [[sweep]] with two brackets")
    for number, block in enumerate(blocks, 1):
        if misplaced := (block.keys() - GRID_KEYS.keys()) & KEYS.keys():
            raise InputError(f"{min(misplaced)} holds for the whole job; move it above the first [[sweep]]")
        check_keys(block, GRID_KEYS, f" in [[sweep]] block {number}")
    grids = [_grid({**settings, **block}) for block in blocks]
    _check_count(sum(grid["replicas"] * math.prod(len(grid[key]) for key in SWEPT_KEYS) for grid in grids))
    return grids


def _runs(grid: Grid, starts: Mapping[str, Start]) -> Iterator[Run]:
    recording = {key: grid[key] for key in RECORDING_KEYS if key != "replicas"}
    for source, *values in product(grid["start"], *(grid[key] for key in MODEL_KEYS)):
        start, physics = starts[source], dict(zip(MODEL_KEYS, values, strict=True))
        if physics["particles"] is None:
            if start.particles is None:
                raise InputError("particles is missing; set it in the job file or with --particles")
            physics["particles"] = start.particles
        model = Model(**physics)
        for seed, replica in product(grid["seed"], range(grid["replicas"])):
            yield Run(model=model, start=start, seed=seed, replica=replica, **recording)


def runs_of(grids: list[Grid], starts: Mapping[str, Start]) -> list[Run]:
    """The runs in the job's order. One that comes twice counts once, with the larger steps."""
    runs: dict[str, Run] = {}
    for grid in grids:
        for run in _runs(grid, starts):
            other = runs.setdefault(run.name, run)
            if (other.sample_every, other.frame_every) != (run.sample_every, run.frame_every):
                raise InputError(
                    f"two [[sweep]] blocks hold the run {run.name} with different sample_every or "
                    "frame_every; make them agree, or give one block another seed"
                )
            if run.steps > other.steps:
                runs[run.name] = run
    return list(runs.values())
