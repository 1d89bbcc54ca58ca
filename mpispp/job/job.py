"""A job: its settings, checked, and the runs that they stand for."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from mpispp.errors import InputError
from mpispp.job.aliases import Aliases, find_aliases, with_aliases
from mpispp.job.doubts import warn_of_doubts
from mpispp.job.keys import LAUNCH_KEYS, SOURCE_KEYS
from mpispp.job.parse import as_settings, is_record, read_settings
from mpispp.job.paths import expanded
from mpispp.job.sources import Script, Sources
from mpispp.job.sweep import Settings, blocks_of, grids_of, runs_of
from mpispp.model import Model, checked_number
from mpispp.storage import bookkeeping
from mpispp.storage.initial import check_fit
from mpispp.storage.run import Run
from mpispp.units import seconds

MAX_RANKS = 1_000_000
UNNAMED = "job"


@dataclass(frozen=True, kw_only=True)
class Job:
    name: str
    settings: Settings  # as in the job file, after the flags
    sources: Sources
    runs: list[Run]
    output: Path
    ranks_per_run: int | None  # None chooses for each run
    checkpoint_every: float
    walltime: float | None
    claim_timeout: float
    aliases: Aliases = field(default_factory=dict)
    shares: int | None = None  # the size of the array that a frozen job was submitted as

    @property
    def observables(self) -> Script | None:
        return self.sources.observables.get(self.settings.get("observables", ""))

    def save(self, path: Path) -> None:
        """Write the record that `frozen_job` reads."""
        record = {
            "name": self.name,
            "settings": self.settings,
            **self.sources.record(),
            "shares": self.shares,
        }
        bookkeeping.save(path, record | ({"aliases": self.aliases} if self.aliases else {}))

    def frozen_in(self, folder: Path) -> Self:
        """The job to `save` for a submission: with copies of its files in `folder`, and a full output."""
        settings = {**self.settings, "output": str(self.output.absolute())}
        return replace(self, settings=settings, sources=self.sources.copied_to(folder.absolute()))


def _overridden(settings: Settings, keys: Settings) -> Settings:
    """Flags override the sweep blocks too."""
    if "sweep" in settings:
        kept = [{key: block[key] for key in block if key not in keys} for block in blocks_of(settings)]
        settings = {**settings, "sweep": kept}
    return {**settings, **keys}


def _with_sources(settings: Settings, sources: Sources, beside: Path) -> Settings:
    """The settings with text for each file and object, all of which are then in `sources`."""

    def taken(block: Settings) -> dict[str, Any]:
        named = [key for key in (*SOURCE_KEYS, "observables") if key in block]
        return {**block, **{key: sources.take(key, block[key], beside) for key in named}}

    if isinstance(settings.get("observables"), list):
        raise InputError("observables takes one .py file; put all the functions in it")
    blocks = [taken(block) for block in blocks_of(settings)]
    if "start" not in settings and not all("start" in block for block in blocks):
        sources.take("start", Run.start.source, beside)
    return taken(settings) | ({"sweep": blocks} if "sweep" in settings else {})


def _with_output(settings: Settings) -> Settings:
    """Variables are expanded once, so that a record means the same folder wherever it is read."""
    if (output := settings.get("output")) is None:
        return settings
    if not (isinstance(output, str) and output.strip() and "\0" not in output):
        raise InputError(f"output must be the name of a folder, in quotes, not {output!r:.100}")
    return {**settings, "output": expanded("output", output)}


def _launch_settings(name: str, settings: Settings) -> dict[str, Any]:
    given = {name: settings.get(name, key.default) for name, key in LAUNCH_KEYS.items()}
    output, ranks, walltime = given["output"], given["ranks_per_run"], given["walltime"]
    if not (timeout := seconds("claim_timeout", given["claim_timeout"])):
        raise InputError(f'claim_timeout must be longer than {given["claim_timeout"]}, such as "2min"')
    if isinstance(ranks, str) and ranks != "auto":
        raise InputError(f'ranks_per_run must be a number or "auto", not {ranks!r}')
    return {
        "output": Path("results", name) if output is None else Path(os.path.expanduser(output)),
        "ranks_per_run": None
        if ranks == "auto"
        else checked_number("ranks_per_run", ranks, 1, MAX_RANKS, whole=True),
        "checkpoint_every": seconds("checkpoint_every", given["checkpoint_every"]),
        "walltime": None if walltime is None else seconds("walltime", walltime),
        "claim_timeout": timeout,
    }


def _check_starts(runs: list[Run], sources: Sources) -> None:
    """Each table in each box that it has to fit."""
    boxes = {(run.start, run.model.sides, run.model.walls): run.model for run in runs if run.start.digest}
    for (start, *_), model in boxes.items():
        if placed := sources.tables.get(start.digest):
            check_fit(start.source, placed, model.geometry)
    sources.tables.clear()


def _job(name: str, settings: Settings, sources: Sources, beside: Path, flags: Collection[str]) -> Job:
    settings = _with_sources(settings, sources, beside)
    grids, launch = grids_of(settings, sources, flags), _launch_settings(name, settings)
    _check_starts(runs := runs_of(grids, sources), sources)
    return Job(name=name, settings=settings, sources=sources, runs=runs, **launch)


def _recorded(path: Path, keys: Settings, flags: Collection[str], *, to_compute: bool) -> Job:
    with bookkeeping.reading(path) as record:
        sources, aliases = Sources.recorded(record), record.get("aliases", {})
        if to_compute:
            sources.reload()
        else:
            sources.check_complete(record["settings"], *blocks_of(record["settings"]))
        job = _job(record["name"], _overridden(record["settings"], keys), sources, Path(), flags)
        return replace(job, runs=with_aliases(job.runs, aliases), aliases=aliases, shares=record["shares"])


def frozen_job(path: Path) -> Job:
    """A recorded job, to look at. None of its files is read, and none of its code is run."""
    return _recorded(path, {}, (), to_compute=False)


def load_job(source: str | Path | Settings | Model | None, keys: Settings, *, as_flags: bool = False) -> Job:
    """The job of a file, a mapping or a model, with `keys` overriding it. All of it is checked."""
    path = Path(expanded("job", str(source))) if isinstance(source, str | Path) else None
    keys, flags = _with_output(as_settings(keys)), list(keys) if as_flags else []
    given = read_settings(path) if path else as_settings({} if source is None else source)
    if path and is_record(given):
        return _recorded(path, keys, flags, to_compute=True)
    name, folder = (path.stem, path.parent) if path else (UNNAMED, Path())
    try:
        own: Mapping[str, Any] = given if "output" in keys else _with_output(given)
        job = _job(name, _overridden(own, keys), Sources(), folder, flags)
    except InputError as error:
        if path:
            raise InputError(f"{path}: {error}") from error
        raise
    warn_of_doubts(job.runs, set(job.settings).union(*blocks_of(job.settings)))
    aliases = find_aliases(job.runs, job.output)
    return replace(job, runs=with_aliases(job.runs, aliases), aliases=aliases)
