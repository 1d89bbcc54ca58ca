"""The part of an ensemble file with one row for each run: its attributes, and the file that it came from."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from mpispp.errors import InputError, RunError
from mpispp.model import settings
from mpispp.storage.reader import read_all_checked, read_file, stored_attributes, stored_codes, stored_run
from mpispp.storage.run import Run
from mpispp.storage.schema import DEFAULTS, FIRST_OBSERVABLES, NOT_MEASURED, UNKNOWN_CODE

Stamps = Mapping[str, Sequence[int]]  # the size and time of each run file, by name, in order of name
CODE, SHAPE = "sources/code/", "sources/shape/"
STAMPS = "stamps"  # an attribute of `runs`, so that the datasets of equal results are equal
_NO_COLUMN = ("format_version", "kind", "command", "rule_text")


def digest_of(stamps: Stamps) -> str:
    """An ensemble file's attribute `sources`, which changes with any of its run files."""
    return hashlib.sha256(repr([*stamps.items()]).encode()).hexdigest()[:16]


def _stored(value: Any) -> Any:
    return value.encode() if isinstance(value, str) else value


def _filler(name: str, column: np.ndarray) -> Any:
    """What a column holds for a run that has no such value."""
    if name.startswith("sources/"):
        return 0
    return _stored(DEFAULTS.get(name.removeprefix("runs/"), "" if column.dtype.kind == "S" else np.nan))


def _says_nothing(name: str, column: np.ndarray) -> bool:
    return bool(np.all((column == _filler(name, column)) | (column != column)))


def _widened(shapes: np.ndarray, axes: int) -> np.ndarray:
    return np.pad(shapes, ((0, 0), (0, axes - shapes.shape[1])))


@dataclass(frozen=True)
class Index:
    columns: dict[str, np.ndarray] = field(default_factory=dict)  # by the name of their dataset
    rules: dict[bytes, bytes] = field(default_factory=dict)  # the text of each, by digest

    def __len__(self) -> int:
        return len(self.columns.get("runs/name", ()))

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    @property
    def names(self) -> list[str]:
        return [name.decode() for name in self["runs/name"].tolist()] if self else []

    def under(self, group: str) -> dict[str, np.ndarray]:
        return {
            key.removeprefix(group): column for key, column in self.columns.items() if key.startswith(group)
        }

    def offsets(self, dataset: str) -> np.ndarray:
        """Where each run's rows begin in a dataset of `observables/` or `clusters/`, and where the last end.

        An array observable has no rows for runs that lack it, or one such run could fill a disk with NaN.
        """
        group, _, name = dataset.partition("/")
        rows = self["runs/blocks" if group == "clusters" else "runs/samples"]
        if group == "observables" and SHAPE + name in self.columns:
            rows = rows * (self[CODE + name] != NOT_MEASURED)
        return np.concatenate([[0], np.cumsum(rows)])

    def select(self, rows: np.ndarray | slice) -> "Index":
        return Index({name: column[rows] for name, column in self.columns.items()}, self.rules)

    def unchanged(self, stamps: Stamps) -> np.ndarray:
        """Which runs still have the file that they were collected from."""
        noted = zip(self.names, self[STAMPS].tolist() if self else [], strict=True)
        return np.array([stamps.get(name) == stamp for name, stamp in noted], bool)

    def datasets(self) -> dict[str, np.ndarray]:
        """What a file holds. It depends on the runs alone, and on none that were once beside them."""
        optional = [name for name in self.columns if name.removeprefix("runs/") in DEFAULTS]
        kept = {"runs/start_digest"}
        if not all(_says_nothing(name, self[name]) for name in optional):
            kept.update(optional)
        found = {
            name: column[:, column.any(axis=0)] if name.startswith(SHAPE) else column
            for name, column in sorted(self.columns.items())
            if name in kept or not (name == STAMPS or _says_nothing(name, column))
        }
        if digests := sorted(self.rules.keys() & set(found.get("runs/rule_digest", ()))):
            found |= {
                "rules/digest": np.array(digests),
                "rules/text": np.array([self.rules[d] for d in digests]),
            }
        for name, column in found.items():
            if column.dtype.kind == "S":
                found[name] = column.astype(
                    h5py.string_dtype("utf-8", int(np.char.str_len(column).max()) or 1)
                )
        return found

    @classmethod
    def joined(cls, parts: Iterable["Index"]) -> Self:
        """The runs of all parts, in order of name."""
        parts, columns = [part for part in parts if part], {}
        for name, like in {name: column for part in parts for name, column in part.columns.items()}.items():
            filler = np.array(_filler(name, like), like.dtype if name.startswith("sources/") else None)
            own = [
                part[name] if name in part.columns else np.full((len(part), *like.shape[1:]), filler)
                for part in parts
            ]
            if name.startswith(SHAPE):
                axes = max(shapes.shape[1] for shapes in own)
                own = [_widened(shapes, axes) for shapes in own]
            columns[name] = np.concatenate(own)
        order = np.argsort(columns["runs/name"]) if parts else slice(None)
        rules = {digest: text for part in reversed(parts) for digest, text in part.rules.items()}
        return cls({name: column[order] for name, column in columns.items()}, rules)

    @classmethod
    def of_run_file(cls, file: h5py.File, stamp: Sequence[int]) -> Self:
        found = stored_attributes(file)
        run, path = stored_run(file, found), Path(file.filename)
        if found["kind"] != "run":
            raise InputError(f"{path} is a saved state, with no samples; move it elsewhere")
        if run.name != path.stem:  # a copy would count as one more replica
            raise InputError(f"{path} holds the run {run.name}; give it that name, or move it elsewhere")
        row = run.attributes | {key: found[key] for key in ("arithmetic_revision", "program_version")}
        row |= {"name": run.name, "samples": run.samples, "blocks": len(file["clusters/samples"])}
        columns = {f"runs/{key}": _stored(value) for key, value in row.items() if key not in _NO_COLUMN}
        columns[STAMPS] = stamp
        for name, code in stored_codes(file).items():
            columns[CODE + name] = np.uint64(code)
            if shape := file[f"observables/{name}"].shape[1:]:
                columns[SHAPE + name] = shape
        rules = {_stored(row["rule_digest"]): _stored(row["rule_text"])} if run.model.rule else {}
        return cls({name: np.array([value]) for name, value in columns.items()}, rules)

    @classmethod
    def of_ensemble_file(cls, file: h5py.File, stamps: Stamps) -> Self:
        """`stamps` serve only for a file of the first release, which kept one hash of them all."""
        groups = [group for group in ("runs", "rules", "sources/code", "sources/shape") if group in file]
        names = [f"{group}/{name}" for group in groups for name in file[group]]
        columns = read_all_checked(file, names)
        columns = {
            name: column.view(f"S{column.itemsize}") if column.dtype.kind == "S" else column
            for name, column in columns.items()
        }
        rules = dict(zip(*(columns.pop(f"rules/{key}", ()) for key in ("digest", "text")), strict=True))
        index = cls(columns, rules)
        if STAMPS in file["runs"].attrs:
            columns[STAMPS] = file["runs"].attrs[STAMPS].reshape(len(index), 2)
        else:
            columns |= _missing_in_first_release(file, index, stamps)
        return index


def _missing_in_first_release(file: h5py.File, index: Index, stamps: Stamps) -> dict[str, np.ndarray]:
    then = {name: stamps.get(name, [0, 0]) for name in index.names}
    is_same = digest_of(then) == stored_attributes(file).get("sources")
    columns: dict[str, np.ndarray] = {STAMPS: np.array([*then.values()], np.int64) * is_same}
    for name in set(file["observables"]) - set(FIRST_OBSERVABLES):
        measured = np.logical_or.reduceat(
            ~np.isnan(file[f"observables/{name}"]), index.offsets("observables/step")[:-1]
        )
        columns[CODE + name] = measured * np.uint64(UNKNOWN_CODE)
    return columns | dict.fromkeys(("runs/box_x", "runs/box_y"), index["runs/box"])


def names_unlike(ensemble: Path, runs: Iterable[Run]) -> set[str]:
    """Runs of an ensemble file, if one opens, that differ from all of these by more than rounding."""
    try:
        index = read_file(ensemble, partial(Index.of_ensemble_file, stamps={}))
    except (InputError, RunError):
        return set()
    points = [settings(model) for model in {run.model for run in runs}]
    unlike = np.zeros(len(index), bool)
    for key, column in index.under("runs/").items():
        wanted = np.sort([point[key] for point in points if isinstance(point.get(key), float)])
        if column.dtype.kind == "f" and 0 < len(wanted) == len(points):
            slack = 1e-6 * (1 + abs(column))  # a value may have come as float32
            unlike |= wanted.searchsorted(column - slack) == wanted.searchsorted(column + slack)
    return set(index.select(unlike).names)
