"""Reading stored files, so that damage is named and never used."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import h5py
import numpy as np

from mpispp.errors import InputError, RunError
from mpispp.identity import Start
from mpispp.model import model_from
from mpispp.parallel import Comm, on_root
from mpispp.storage.checksums import checksum
from mpispp.storage.run import Run
from mpispp.storage.schema import run_layout

FORMAT_VERSION = 1
T = TypeVar("T")


def damaged(path: Path | str, cause: object) -> InputError:
    return InputError(f"{path} is damaged ({cause}); restore it, or delete it to compute the run again")


def _unlocked(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking flag" not in str(error):
            raise
        return h5py.File(path, "r")  # this process has it open already, and HDF5 insists on the same mode


@contextmanager
def open_file(path: Path) -> Iterator[h5py.File]:
    """Open one of our files to read. It takes no lock: no visible file changes in place."""
    try:
        with _unlocked(path) as file:
            if "format_version" not in file.attrs:
                raise InputError(f"{path} is not an mpispp file: it has no format_version")
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format {version}, newer than this mpispp's {FORMAT_VERSION}; upgrade"
                )
            yield file
    except (InputError, RunError):
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        cause = {FileNotFoundError: "no such file", PermissionError: "permission denied"}.get(type(error))
        raise InputError(f"cannot read {path}: {cause or 'it is a folder'}") from error
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise damaged(path, error) from error


def read_on_root(path: Path, comm: Comm, read: Callable[[h5py.File], T]) -> T:
    """What `read` finds in a file, on every rank. Only rank 0 opens it."""

    def opened() -> T:
        with open_file(path) as file:
            return read(file)

    return on_root(comm, opened)


def stored_checksums(file: h5py.File) -> dict[str, int]:
    return {path.decode(errors="replace"): value for path, value in file["checksums"][()].tolist()}


def verify(file: h5py.File, found: dict[str, int]) -> None:
    """Compare the checksums of what was read with the stored ones."""
    stored = stored_checksums(file)
    for key, value in found.items():
        if stored.get(key) != value:
            raise damaged(file.filename, f"wrong checksum of {key}")


def read_all_checked(file: h5py.File, names: list[str]) -> dict[str, np.ndarray]:
    """Whole small datasets."""
    arrays = {name: file[name][()] for name in names}
    verify(file, {name: checksum(array) for name, array in arrays.items()})
    return arrays


def read_checked(file: h5py.File, name: str) -> np.ndarray:
    return read_all_checked(file, [name])[name]


def stored_run(file: h5py.File) -> Run:
    """The run that a file holds, up to the step that it reached. A saved state counts as no steps."""
    found = {
        key: value.item() if isinstance(value, np.generic) else value for key, value in file.attrs.items()
    }
    if found["kind"] not in ("run", "state"):
        raise InputError(f"{file.filename} is not a run file, and holds no particles")
    model = model_from(found)
    start = Start(found["start"], found["start_digest"], model.particles if found["start_digest"] else None)
    keys = ["seed", "replica", *(("steps", "sample_every", "frame_every") if found["kind"] == "run" else ())]
    return Run(model=model, start=start, **{"steps": 0} | {key: found[key] for key in keys})


def stored_steps(run: Run, path: Path) -> int | None:
    """How far a file of this run has come, or None if there is no file. The particles are not checked."""
    if not path.exists():
        return None
    with open_file(path) as file:
        stored = stored_run(file)
        if stored.name != run.name:
            raise damaged(path, f"it holds the run {stored.name}")
        for key in ("sample_every", "frame_every"):
            if getattr(stored, key) != getattr(run, key):
                raise InputError(
                    f"{path} has {key} = {getattr(stored, key)}, not {getattr(run, key)}, and is never "
                    "overwritten; keep that value, or choose another output"
                )
        read_all_checked(file, [name for name in run_layout(1, 1, 0) if not name.startswith("final/")])
        return stored.steps
