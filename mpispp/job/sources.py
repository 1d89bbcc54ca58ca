"""What a job takes from outside itself: starts, rules, obstacles and the file of its observables.

The settings hold only text for each. A job's record adds what names the runs, so that looking at a job
needs none of the files and runs no code.
"""

import os
import shutil
from collections.abc import Callable, Container, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from mpispp.errors import InputError
from mpispp.geometry import Discs, discs_of
from mpispp.identity import STARTS, Start
from mpispp.job.paths import located
from mpispp.rules import SHIPPED, Rule, load_rule
from mpispp.storage.initial import ARRAYS, examine_start
from mpispp.storage.start_tables import Placed
from mpispp.tables import read_discs
from mpispp.text import read_lines

NOTHING = "none"  # in place of a file, so that a list or a flag can do without

# What is loaded already, the names that are no files, and how to load one more.
_Kind = tuple[Container[str], Container[str], Callable[[Any, str | None], str]]


class Script(NamedTuple):
    """A file of Python as it was when the job was loaded, so that all ranks run the same text."""

    path: str
    text: str


class _RecordedDiscs(Discs):
    """Only the digest of a table. It never equals the table itself, so no cache takes one for the other."""


def _is_one(key: str, given: Any) -> bool:
    """Whether a value is one start, rule or table, and not a list of them."""
    if isinstance(given, np.ndarray) or hasattr(given, "to_numpy"):
        array = np.asarray(given)
        return array.ndim != 1 or not all(isinstance(item, str | os.PathLike) for item in array)
    if not isinstance(given, list | tuple):
        return True
    if any(isinstance(item, str | os.PathLike) for item in given) or not given:
        return False
    if key == "rule":
        return (
            len(given) == 2
            and (given[0] is None or getattr(given[0], "__name__", "") == "pair")
            or (
                isinstance(given, tuple)
                and not any(hasattr(item, "step") or isinstance(item, Rule) for item in given)
            )
        )
    first = given[0]
    is_row = (
        np.isscalar(first) or isinstance(first, list | tuple | np.ndarray) and all(map(np.isscalar, first))
    )
    return is_row or (key == "start" and isinstance(given, tuple) and not isinstance(first, tuple))


def _copy(source: str, target: Path) -> str:
    """A run file may be huge and never changes in place, so a second name for it is as good as a copy."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with suppress(OSError):
        if target.suffix == ".h5":
            target.hardlink_to(Path(source).resolve())
    if not target.exists():
        shutil.copyfile(source, target)
    return str(target)


def _write(text: str, target: Path) -> str:
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(text, encoding="utf-8")
    return str(target)


def _unchanged(path: str, found: str, recorded: str) -> None:
    if found != recorded:
        raise InputError(f"{path} has changed since this job was recorded; run the job's own file instead")


@dataclass
class Sources:
    """Each under the text that stands for it in the settings."""

    starts: dict[str, Start] = field(default_factory=dict)
    rules: dict[str, Rule] = field(default_factory=dict)
    obstacles: dict[str, Discs | None] = field(default_factory=dict)
    observables: dict[str, Script | None] = field(default_factory=dict)
    rule_files: dict[str, str] = field(default_factory=dict)  # none for a rule that was given as functions
    tables: dict[str, Placed] = field(
        default_factory=dict, compare=False
    )  # by digest, until they are checked

    def take(self, key: str, given: Any, beside: Path) -> str | list[str]:
        """Load a key's value or values, and return the text that stands for them."""
        if not _is_one(key, given):
            return [self._take_one(key, item, beside) for item in given]
        return self._take_one(key, given, beside)

    def _take_one(self, key: str, given: Any, beside: Path) -> str:
        if isinstance(given, bool | int | float) or (given is None and key != "obstacles"):
            raise InputError(f"{key} must be text in quotes, or a list of such, not {given!r}")
        given = NOTHING if given is None else os.fspath(given) if isinstance(given, os.PathLike) else given
        known, names, load = self._kind(key)
        if not isinstance(given, str):
            return load(given, None)
        if given not in known:
            source = given if given in names else located(key, given, beside)
            if key == "obstacles" and given not in names and not os.path.isfile(source):
                raise InputError(f'obstacles = "{source[:255]}" is no file; give a table of x, y and radius')
            load(source, str(given))
        return str(given)

    def _kind(self, key: str) -> _Kind:
        kinds: dict[str, _Kind] = {
            "start": (self.starts, STARTS, self._take_start),
            "rule": (self.rules, SHIPPED, self._take_rule),
            "obstacles": (self.obstacles, [NOTHING], self._take_obstacles),
            "observables": (self.observables, [NOTHING], self._take_observables),
        }
        return kinds[key]

    def _take_start(self, source: Any, text: str | None) -> str:
        start, placed = examine_start(source)
        text = text or f"{ARRAYS} {start.digest}"
        if placed:
            self.tables[start.digest] = placed
        # The same particles under two paths are one start.
        twins = (other for other in self.starts.values() if start.digest and other.digest == start.digest)
        self.starts[text] = next(twins, start)
        return text

    def _take_rule(self, source: Any, text: str | None) -> str:
        rule = load_rule(source)
        if text:
            self.rule_files[text] = source if source in SHIPPED else os.path.abspath(source)
        text = text or f"{rule.name} {rule.digest} {dict(rule.defaults)}"
        self.rules[text] = rule
        return text

    def _take_obstacles(self, source: Any, text: str | None) -> str:
        if text == NOTHING or isinstance(source, Discs):
            discs = None if text else source
        else:
            discs = discs_of(table, source if text else "") if len(table := read_discs(source)) else None
        text = text or (f"discs {discs.digest}" if discs else NOTHING)
        self.obstacles[text] = discs
        return text

    def _take_observables(self, source: Any, text: str | None) -> str:
        if text is None or not (text == NOTHING or source.lower().endswith(".py")):
            raise InputError(f'observables must be one .py file, such as "mine.py", not {source!r:.100}')
        lines = () if text == NOTHING else read_lines(Path(source))
        code = "".join(f"{line}\n" for line in lines).encode(errors="replace").decode()
        self.observables[text] = None if text == NOTHING else Script(source, code)
        return text

    def record(self) -> dict[str, Any]:
        """As JSON. Only what the job has is named, so an older release reads the jobs that it could run."""
        others = {
            "rules": {
                text: [rule.name, rule.digest, dict(rule.defaults), self.rule_files.get(text, "")]
                for text, rule in self.rules.items()
            },
            "obstacles": {
                text: discs and [discs.digest, discs.source and os.path.abspath(discs.source)]
                for text, discs in self.obstacles.items()
            },
            "observables": {
                text: script and os.path.abspath(script.path) for text, script in self.observables.items()
            },
        }
        starts = {text: [start.source, start.digest, start.particles] for text, start in self.starts.items()}
        return {"starts": starts} | {key: value for key, value in others.items() if value}

    @classmethod
    def recorded(cls, record: Mapping[str, Any]) -> Self:
        """Enough to name the runs. To compute them, `reload`."""
        rules, no_discs = record.get("rules", {}), np.empty((0, 3))
        return cls(
            {text: Start(*start) for text, start in record["starts"].items()},
            {text: Rule(digest, name, values, "", None) for text, (name, digest, values, _) in rules.items()},
            {
                text: facts and _RecordedDiscs(facts[0], no_discs, facts[1])
                for text, facts in record.get("obstacles", {}).items()
            },
            {text: path and Script(path, "") for text, path in record.get("observables", {}).items()},
            {text: facts[-1] for text, facts in rules.items() if facts[-1]},
        )

    def check_complete(self, *blocks: Mapping[str, Any]) -> None:
        """A record that names a rule without describing it is damaged: looking must not load that rule."""
        for given in (block["rule"] for block in blocks if "rule" in block):
            if missing := set(given if isinstance(given, list) else [given]) - self.rules.keys():
                raise KeyError(missing)

    def reload(self) -> None:
        """Read the files that a record names, and refuse those that now hold other physics."""
        held = [text for text, discs in self.obstacles.items() if discs and not discs.source]
        held += [text for text, start in self.starts.items() if start.source == ARRAYS != text]
        if held := [*held, *(self.rules.keys() - self.rule_files.keys())]:
            raise InputError(f'"{held[0]}" was a Python object, which no record keeps; call run_job again')
        for text, path in self.rule_files.items():
            _unchanged(path, (rule := load_rule(path)).digest, self.rules[text].digest)
            self.rules[text] = replace(rule, name=self.rules[text].name, defaults=self.rules[text].defaults)
        for text, discs in self.obstacles.items():
            if discs:
                self.obstacles[text] = found = discs_of(read_discs(discs.source), discs.source)
                _unchanged(discs.source, found.digest, discs.digest)
        for text, script in self.observables.items():
            if script:
                self._take_observables(script.path, text)

    def copied_to(self, folder: Path) -> Self:
        """The same sources, in files of their own that later edits do not reach."""
        starts, files, obstacles = dict(self.starts), dict(self.rule_files), dict(self.obstacles)
        for k, (text, start) in enumerate(starts.items()):
            if start.digest:
                target = folder / f"start-{k}{''.join(Path(start.source).suffixes[-2:])}"
                starts[text] = replace(start, source=_copy(start.source, target))
        for k, (text, rule) in enumerate(self.rules.items()):
            files[text] = _write(rule.text, folder / f"rule-{k}.py")
            if load_rule(files[text]).digest != rule.digest:
                raise InputError(
                    f"the rule {rule.name} changes with its folder; put its constants in its file"
                )
        for k, (text, discs) in enumerate(obstacles.items()):
            if discs:
                rows = "".join(f"{x!r} {y!r} {radius!r}\n" for x, y, radius in discs.table.tolist())
                source = _write(f"x y radius\n{rows}", folder / f"obstacles-{k}.txt")
                obstacles[text] = replace(discs, source=source)
        observables = {
            text: script and script._replace(path=_write(script.text, folder / "observables.py"))
            for text, script in self.observables.items()
        }
        return replace(self, starts=starts, rule_files=files, obstacles=obstacles, observables=observables)
