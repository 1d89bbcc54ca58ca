"""Which runs a path holds now.

In an output folder, `runs/` decides. The ensemble file there serves as a cache: opening a run file takes
longer than reading a hundred runs from it.
"""

import hashlib
import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import listed
from mpispp_analysis.reading.hdf5 import Source, opened
from mpispp_analysis.reading.stored import StoredRun, stored_runs

ENSEMBLE = "ensemble.h5"
_SET_ASIDE = re.compile(r"ensemble-old\d+")
Stamps = dict[str, list[int]]  # the size and time of each run file, by the run's name


def runs_at(path: Path, skipped: list[str]) -> list[StoredRun]:
    """The runs of a file or folder. Whatever is left out is added to `skipped`, with the reason."""
    if not path.exists():
        raise AnalysisError(f"{path}: no such file or folder")
    if "checkpoints" in (path.name, path.parent.name) and not (path / "runs").is_dir():
        raise AnalysisError(f"{path}: checkpoints are unfinished runs; give the output folder instead")
    if not path.is_dir():
        return _read([path], skipped)
    stamps = _stamps(path / "runs")
    for name in _names(path / "checkpoints"):
        shorter = "; its shorter, finished version is used" * (name in stamps)
        skipped.append(f"{path / 'checkpoints' / name}.h5: the run is unfinished{shorter}")
    files = [path / f"{name}.h5" for name in _names(path)]
    has_ensemble = path / ENSEMBLE in files
    if not stamps:  # a copy that was taken home, or a folder of loose files
        if has_ensemble and (path / "runs").is_dir():
            warnings.warn(f"{path / 'runs'} is empty, so the runs are taken from {ENSEMBLE}", stacklevel=4)
        old = [file for file in files if has_ensemble and _SET_ASIDE.fullmatch(file.stem)]
        skipped += [f"{file}: it is older than {ENSEMBLE}; name this file to load it" for file in old]
        return _read([file for file in files if file not in old], skipped)
    cached = _cached(path, stamps, skipped) if has_ensemble else []
    known = {run.attributes["name"] for run in cached}
    others = _read([path / "runs" / f"{name}.h5" for name in stamps if name not in known], skipped)
    return cached + others + _read([f for f in files if f.name != ENSEMBLE], skipped, ensembles=False)


def _names(folder: Path) -> list[str]:
    """Of the HDF5 files in a folder. Hidden files are other programs'."""
    try:
        names = os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise AnalysisError(f"cannot read {folder}: {error.strerror}") from None
    return sorted(name[:-3] for name in names if name.endswith(".h5") and name[0] != ".")


def _stamps(folder: Path) -> Stamps:
    stamps = {}
    for name in _names(folder):
        try:
            status = os.stat(f"{folder}/{name}.h5")
            stamps[name] = [status.st_size, status.st_mtime_ns]
        except OSError:  # reading the file will give the reason
            stamps[name] = []
    return stamps


def _read(files: Iterable[Path], skipped: list[str], *, ensembles: bool = True) -> list[StoredRun]:
    runs = []
    for file in files:
        try:
            with opened(file) as source:
                if source.kind == "ensemble" and not ensembles:
                    raise AnalysisError("runs/ says what this folder holds; name this file to load it")
                runs += stored_runs(source, file)
        except AnalysisError as error:
            skipped.append(str(error))
    return runs


def _cached(folder: Path, stamps: Stamps, skipped: list[str]) -> list[StoredRun]:
    """The runs of the ensemble file whose own files have not changed since it was written."""
    path = folder / ENSEMBLE
    try:
        with opened(path) as source:
            names = source.read_column("runs/name").tolist()
            current = _unchanged(source, names, stamps)
            runs = stored_runs(source, path) if current else []
    except AnalysisError as error:
        skipped.append(f"{error}; the files in runs/ are used")
        return []
    if gone := [name for name in names if name not in stamps]:
        skipped.append(f"{path}: runs/ no longer holds {listed(gone, 3)}; name this file to load them")
    prefix = f"{folder / 'runs'}{os.sep}"
    for run in runs:
        run.attributes["path"] = f"{prefix}{run.attributes['name']}.h5"
    return [run for run in runs if run.attributes["name"] in current]


def _unchanged(ensemble: Source, names: list[str], stamps: Stamps) -> set[str]:
    """The first release noted only one hash of all stamps."""
    digest = hashlib.sha256(repr([*stamps.items()]).encode()).hexdigest()[:16]
    if ensemble.attributes.get("sources") == digest:
        return set(names)
    noted = ensemble.file["runs"].attrs.get("stamps")
    pairs = () if noted is None else zip(names, noted.tolist(), strict=True)
    return {name for name, stamp in pairs if stamps.get(name) == stamp}
