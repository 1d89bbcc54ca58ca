"""Lists, ranges and sweep blocks, multiplied out into runs."""

import math
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from itertools import product
from typing import Any, NamedTuple

from mpispp.errors import InputError
from mpispp.identity import MAX_SEED
from mpispp.job.keys import KEYS, LAUNCH_KEYS, RECORDING_KEYS, SWEPT_KEYS, check_keys, keys_of, unknown_key
from mpispp.job.sources import Sources
from mpispp.model import Model, checked_number
from mpispp.rules.graph import Rule
from mpispp.storage.run import Run
from mpispp.units import rounded

MAX_RUNS = 250_000
_RANGE_KEYS = ("from", "to", "step")
_TABLES = ("sweep", "slurm")
_RECORDING = [key for key in RECORDING_KEYS if key != "replicas"]

Settings = Mapping[str, Any]


class Grid(NamedTuple):
    physics: dict[str, list[Any]]  # the values of each keyword of Model that is given
    starts: list[str]
    seeds: list[Any]
    replicas: int
    recording: dict[str, Any]

    @property
    def size(self) -> int:
        return self.replicas * math.prod(map(len, (self.starts, self.seeds, *self.physics.values())))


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


def _values(key: str, given: Any, is_text: bool = False) -> list[Any]:
    values: list[Any] = []
    for item in given if isinstance(given, list) else [given]:
        values += _range(key, item) if isinstance(item, dict) and not is_text else [item]
        _check_count(len(values))
    if not values:
        raise InputError(f"{key} is an empty list; give it at least one value")
    if is_text and not all(isinstance(value, str) for value in values):
        raise InputError(f"{key} must be text in quotes, or a list of such, not {given!r:.100}")
    return values


def _grid(settings: Settings, rule: Rule | None, sources: Sources) -> Grid:
    for key in ("density", "steps"):
        if key not in settings:
            raise InputError(f"{key} is missing; set it in the job file or with --{key}")
    single = {name: settings.get(name, key.default) for name, key in RECORDING_KEYS.items()}
    for key, value in single.items():
        if isinstance(value, list | dict):
            raise InputError(f"{key} takes one number; to vary it, give each [[sweep]] block its own")
    texts = {name: key.is_text for name, key in SWEPT_KEYS.items()}
    texts |= dict.fromkeys(rule.defaults if rule else (), False)
    given = {"start": Run.start.source, "seed": Run.seed, **settings}
    swept = {key: _values(key, given[key], is_text) for key, is_text in texts.items() if key in given}
    swept |= {"rule": [rule], "obstacles": [sources.obstacles[text] for text in swept.get("obstacles", ())]}
    starts, seeds = swept.pop("start"), swept.pop("seed")
    replicas = checked_number("replicas", single.pop("replicas"), 1, MAX_RUNS, whole=True)
    return Grid({key: values for key, values in swept.items() if values}, starts, seeds, replicas, single)


def blocks_of(settings: Settings) -> list[Settings]:
    """The sweep blocks. A job that has none is one empty block."""
    blocks: list[Settings] = settings.get("sweep", [{}])
    if not (blocks and isinstance(blocks, list) and all(isinstance(block, dict) for block in blocks)):
        raise InputError("sweep must be blocks of keys, each under a line [[sweep]] with two brackets")
    for block in blocks:
        if misplaced := block.keys() & {*LAUNCH_KEYS, *_TABLES}:
            raise InputError(f"{min(misplaced)} holds for the whole job; move it above the first [[sweep]]")
    return blocks


def _check_slurm(table: Any, known: Collection[str]) -> None:
    if not isinstance(table, dict):
        raise InputError("slurm must be a table of keys under a line [slurm]")
    if misplaced := table.keys() & set(known) - {"output"}:
        raise InputError(f"{min(misplaced)} is no option of SLURM; move it above the line [slurm]")


def grids_of(settings: Settings, sources: Sources, flags: Collection[str] = ()) -> list[Grid]:
    """One grid for each rule of each block. Messages spell the keys in `flags` as flags."""
    grids, total = [], 0
    for number, block in enumerate(blocks_of(settings), 1):
        merged = {**settings, **block}
        names = _values("rule", merged["rule"], True) if "rule" in merged else []
        rules: list[Rule | None] = [sources.rules[name] for name in names]
        for rule in rules or [None]:
            known = keys_of(rule)
            _check_slurm(settings.get("slurm", {}), {*known, *KEYS})
            if (key := next((key for key in merged if key not in (*known, *_TABLES)), None)) is not None:
                where = f" in [[sweep]] block {number}" if key in block else ""
                raise unknown_key(str(key), rule, where, as_flag=key in flags)
            grids.append(_grid(merged, rule, sources))
            _check_count(total := total + grids[-1].size)
    return grids


def _runs(grid: Grid, sources: Sources, firsts: dict[tuple[str, float], float]) -> Iterator[Run]:
    """Of numbers that differ by rounding alone, such as 1/3 and 1 - 2/3, the job's first stands for all."""
    axes = (
        [
            firsts.setdefault((key, rounded(each)), each) if isinstance(each, float) else each
            for each in values
        ]
        for key, values in grid.physics.items()
    )
    for source, *values in product(grid.starts, *axes):
        start = sources.starts[source]
        physics: dict[str, Any] = {"particles": start.particles} | dict(
            zip(grid.physics, values, strict=True)
        )
        if physics["particles"] is None:
            raise InputError("particles is missing; set it in the job file or with --particles")
        model = Model(**physics)
        for seed, replica in product(grid.seeds, range(grid.replicas)):
            yield Run(model=model, start=start, seed=seed, replica=replica, **grid.recording)


def runs_of(grids: list[Grid], sources: Sources) -> list[Run]:
    """The runs in the job's order. One that comes twice counts once, with the larger steps."""
    runs: dict[str, Run] = {}
    firsts: dict[tuple[str, float], float] = {}
    for grid in grids:
        for run in _runs(grid, sources, firsts):
            if (other := runs.setdefault(run.name, run)) is run:
                continue
            for key in _RECORDING:
                if key != "steps" and getattr(other, key) != getattr(run, key):
                    raise InputError(
                        f"two [[sweep]] blocks hold the run {run.name} with different {key}; "
                        "make them agree, or give one block another seed"
                    )
            if run.steps > other.steps:
                runs[run.name] = run
    return list(runs.values())
