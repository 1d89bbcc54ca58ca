"""A job: its settings, checked, and the runs that they stand for."""

import os
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

from mpispp.errors import InputError
from mpispp.identity import STARTS, Start
from mpispp.job.keys import KEYS, LAUNCH_KEYS, check_keys
from mpispp.job.parse import as_data, read_settings
from mpispp.job.sweep import Grid, grids_of, runs_of
from mpispp.model import checked_number
from mpispp.storage import bookkeeping
from mpispp.storage.initial import resolve_start
from mpispp.storage.run import Run
from mpispp.units import seconds

MAX_RANKS = 1_000_000
UNNAMED = "job"

Settings = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Job:
    name: str
    settings: Settings  # as in the job file, after the flags
    starts: Mapping[str, Start]  # under the text that names them in the settings
    runs: list[Run]
    output: Path
    ranks_per_run: int | None  # None chooses for each run
    checkpoint_every: float
    walltime: float | None
    claim_timeout: float
    shares: int | None = None  # the size of the array that a frozen job was submitted as

    def save(self, path: Path) -> None:
        """Freeze the job. Reading it back needs neither the job file nor the start files."""
        starts = {text: astuple(start) for text, start in self.starts.items()}
        bookkeeping.save(
            path, {"name": self.name, "settings": self.settings, "starts": starts, "shares": self.shares}
        )


def _start(text: str, beside: Path) -> Start:
    """A start file lies in the working folder, or beside the job file."""
    if text in STARTS:
        return resolve_start(text)
    here = os.path.expanduser(text)
    found = [path for path in (here, str(beside / here)) if os.path.isfile(path)]
    if found and not os.path.samefile(found[0], found[-1]):
        raise InputError(f'start = "{text}" could be {found[0]} or {found[-1]}; give its full path')
    return resolve_start(found[0] if found else text[:255])


def _overridden(settings: Settings, keys: Settings) -> Settings:
    """Flags override the sweep blocks too."""
    blocks = settings.get("sweep")
    if isinstance(blocks, list) and all(isinstance(block, dict) for block in blocks):
        kept = [{key: value for key, value in block.items() if key not in keys} for block in blocks]
        settings = {**settings, "sweep": kept}
    return {**settings, **keys}


def _launch_settings(name: str, settings: Settings) -> dict[str, Any]:
    output, ranks, every, walltime, timeout = (
        settings.get(name, key.default) for name, key in LAUNCH_KEYS.items()
    )
    if not seconds("claim_timeout", timeout):
        raise InputError(f'claim_timeout must be longer than {timeout}, such as "2min"')
    if output is not None and not (isinstance(output, str) and output.strip() and "\0" not in output):
        raise InputError(f"output must be the name of a folder, in quotes, not {output!r}")
    if isinstance(ranks, str) and ranks != "auto":
        raise InputError(f'ranks_per_run must be a number or "auto", not {ranks!r}')
    return {
        "output": Path("results", name) if output is None else Path(os.path.expanduser(output)),
        "ranks_per_run": None
        if ranks == "auto"
        else checked_number("ranks_per_run", ranks, 1, MAX_RANKS, whole=True),
        "checkpoint_every": seconds("checkpoint_every", every),
        "walltime": None if walltime is None else seconds("walltime", walltime),
        "claim_timeout": seconds("claim_timeout", timeout),
    }


def _grids(settings: Settings) -> list[Grid]:
    check_keys(settings, [*KEYS, "sweep", "slurm"])
    if not isinstance(slurm := settings.get("slurm", {}), dict):
        raise InputError("slurm must be a table of keys under a line [slurm]")
    if misplaced := slurm.keys() & KEYS.keys() - {"output"}:
        raise InputError(f"{min(misplaced)} is no option of SLURM; move it above the line [slurm]")
    return grids_of(settings)


def frozen_job(path: Path, keys: Settings | None = None) -> Job:
    with bookkeeping.reading(path) as record:
        name, settings, shares = record["name"], _overridden(record["settings"], keys or {}), record["shares"]
        grids, launch = _grids(settings), _launch_settings(name, settings)
        starts = {text: Start(*start) for text, start in record["starts"].items()}
        starts |= {
            text: _start(text, Path()) for grid in grids for text in grid["start"] if text not in starts
        }
        return Job(
            name=name, settings=settings, starts=starts, runs=runs_of(grids, starts), shares=shares, **launch
        )


def load_job(source: str | Path | Settings | None, keys: Settings) -> Job:
    """The job of a file or a mapping, with `keys` overriding it. All of it is checked."""
    path, keys = Path(source) if isinstance(source, str | Path) else None, as_data(keys)
    if path and path.suffix == ".json":
        return frozen_job(path, keys)
    settings = _overridden(read_settings(path) if path else as_data(source or {}), keys)
    name, folder = (path.stem, path.parent) if path else (UNNAMED, Path())
    try:
        grids, launch = _grids(settings), _launch_settings(name, settings)
        sources = dict.fromkeys(text for grid in grids for text in grid["start"])
        starts = {text: _start(text, folder) for text in sources}
        return Job(name=name, settings=settings, starts=starts, runs=runs_of(grids, starts), **launch)
    except InputError as error:
        if path:
            raise InputError(f"{path}: {error}") from error
        raise
