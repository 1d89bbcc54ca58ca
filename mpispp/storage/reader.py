"""Reading stored files. Damage is named and never used, and a passing error is never called damage."""

import errno
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from mpispp.errors import InputError, RunError
from mpispp.identity import Start
from mpispp.model import model_from
from mpispp.parallel import Comm, on_root
from mpispp.storage.checksums import attribute_checksum, checksum, from_table
from mpispp.storage.drivers import error_number
from mpispp.storage.quick_hdf5 import read_attributes, read_whole
from mpispp.storage.run import RECORDING_KEYS, Run
from mpispp.storage.schema import (
    BUILT_IN_CODE,
    DEFAULTS,
    FIRST_OBSERVABLES,
    KINDS,
    NEWEST_FORMAT,
    UNKNOWN_CODE,
)

FORMAT_VERSION = 1
PAUSES = (0.02, 0.1, 0.5, 1, 2, 4)  # seconds before each further try at a file system that fails
BLOCK_DATASETS = ["clusters/first_step", "clusters/samples", *(f"clusters/{kind}" for kind in KINDS)]
T = TypeVar("T")


class Damaged(InputError):
    """The bytes of a file are wrong."""


class Missing(InputError):
    """There is no such file."""


class Unreadable(RunError):
    """The file system fails, and the file may well be whole."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.args, {"__cause__": self.__cause__}  # which would not reach other ranks


def damaged(path: Path | str, cause: object) -> Damaged:
    return Damaged(f"{path} is damaged ({cause}); restore it, or delete it to compute the run again")


def _system_error(path: Path, error: Exception) -> int | None:
    """The error number if the file system is at fault. HDF5 may hide it, so a plain read is tried too."""
    number = error_number(error)
    if number and number not in (errno.EINVAL, errno.EOVERFLOW):  # those come of a damaged address
        return int(number)
    try:
        with open(path, "rb", buffering=0) as file:
            os.pread(file.fileno(), 2**20, 0)
    except OSError as plain:
        return plain.errno
    return None


def _explained(path: Path, error: Exception) -> InputError | RunError:
    number = _system_error(path, error)
    if number is None:
        return damaged(path, error)
    if number in (errno.ENOENT, errno.ENOTDIR):
        return Missing(f"cannot read {path}: no such file")
    cause = "it is a folder" if number == errno.EISDIR else os.strerror(number).lower()
    if number in (errno.EISDIR, errno.EACCES, errno.EPERM, errno.ELOOP, errno.ENAMETOOLONG):
        return InputError(f"cannot read {path}: {cause}")
    unreadable = Unreadable(f"cannot read {path}: {cause}. Keep the file, and try again later")
    unreadable.__cause__ = OSError(number, os.strerror(number))
    return unreadable


def _unlocked(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking flag" not in str(error):
            raise
        return h5py.File(path, "r")  # this process has it open already, and HDF5 insists on the same mode


@contextmanager
def open_file(path: Path) -> Iterator[h5py.File]:
    """One try at one of our files. It takes no lock: no published file changes in place."""
    try:
        with _unlocked(path) as file:
            try:
                version = file.attrs["format_version"]
            except KeyError:
                if "format_version" in file.attrs:
                    raise
                raise InputError(f"{path} is not an mpispp file: it has no format_version") from None
            if version > NEWEST_FORMAT:
                raise InputError(
                    f"{path} has format {version}, newer than this mpispp's {NEWEST_FORMAT}; upgrade"
                )
            yield file
    except (InputError, RunError):
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        explained = _explained(path, error)
        raise explained from explained.__cause__ or error


def read_file(path: Path, read: Callable[[h5py.File], T]) -> T:
    """What `read` finds in a file. A failing file system gets several tries, and damage must show twice."""
    doubted = False
    for pause in PAUSES:
        try:
            with open_file(path) as file:
                return read(file)
        except Damaged:
            if doubted:
                raise
            doubted = True
        except Unreadable:
            pass
        time.sleep(pause)
    with open_file(path) as file:
        return read(file)


def read_on_root(path: Path, comm: Comm, read: Callable[[h5py.File], T]) -> T:
    """What `read` finds in a file, on every rank. Only rank 0 opens it."""
    return on_root(comm, lambda: read_file(path, read))


def steadily(path: Path, comm: Comm, read: Callable[[], T]) -> T:
    """Repeat a `read` that opens a file several times, until no writer has replaced the file meanwhile."""
    after = read_on_root(path, comm, stored_checksums)
    while True:
        before = after
        try:
            result = read()
        except Damaged:
            if (after := read_on_root(path, comm, stored_checksums)) == before:
                raise
        else:
            if (after := read_on_root(path, comm, stored_checksums)) == before:
                return result


def stored_checksums(file: h5py.File) -> dict[str, int]:
    return from_table(read_whole(file, "checksums"))


def verify(file: h5py.File, found: Mapping[str, int]) -> None:
    """Compare the checksums of what was read with the stored ones."""
    stored = stored_checksums(file)
    for key, value in found.items():
        if stored.get(key) != value:
            raise damaged(file.filename, f"wrong checksum of {key}")


def read_all_checked(file: h5py.File, names: Iterable[str]) -> dict[str, np.ndarray]:
    """Whole small datasets."""
    arrays = {name: read_whole(file, name) for name in names}
    verify(file, {name: checksum(array) for name, array in arrays.items()})
    return arrays


def read_checked(file: h5py.File, name: str) -> np.ndarray:
    return read_all_checked(file, [name])[name]


def stored_attributes(file: h5py.File) -> dict[str, Any]:
    """A file's attributes as plain values, checked if it has checksums for them."""
    found, checks = read_attributes(file), file["checksums"].attrs
    for key, value in from_table(checks["attributes"]).items() if "attributes" in checks else ():
        if key not in found or attribute_checksum(found[key]) != value:
            raise damaged(file.filename, f"wrong checksum of the attribute {key}")
    return found


def stored_run(file: h5py.File, attributes: Mapping[str, Any] | None = None) -> Run:
    """The run that a file holds, up to the step that it reached. A saved state counts as no steps."""
    found = DEFAULTS | dict(attributes or stored_attributes(file))
    if found["kind"] not in ("run", "state"):
        raise InputError(f"{file.filename} is not a run file, and holds no particles")
    discs = read_checked(file, "geometry/discs") if found["obstacles_digest"] else None
    keys = ["seed", "replica", *(("steps", *RECORDING_KEYS) if found["kind"] == "run" else ())]
    try:
        model = model_from(found, discs)
        particles = model.particles if found["start_digest"] else None
        start = Start(found["start"], found["start_digest"], particles)
        return Run(model=model, start=start, **{"steps": 0} | {key: found[key] for key in keys})
    except InputError as error:
        raise damaged(file.filename, error) from error


def stored_samples(file: h5py.File) -> dict[str, np.ndarray]:
    """The datasets of a run file's `observables/` and `clusters/`."""
    series = [f"observables/{name}" for name in dict.fromkeys([*FIRST_OBSERVABLES, *file["observables"]])]
    return read_all_checked(file, [*series, "clusters/edges", *BLOCK_DATASETS])


def stored_codes(file: h5py.File) -> dict[str, int]:
    """The code of each observable that not every run file has."""
    group = file["observables"]
    later = (name for name in group if name not in FIRST_OBSERVABLES)
    # Release 1.0, which wrote no box_x, noted no codes: there, each of these is a user's own.
    unnoted = {"nematic_order": BUILT_IN_CODE} if "box_x" in file.attrs else {}
    return {name: int(group[name].attrs.get("code", unnoted.get(name, UNKNOWN_CODE))) for name in later}


def stored_steps(run: Run, path: Path) -> int | None:
    """How far a file of this run has come, or None if there is no file. The particles are not checked."""

    def steps(file: h5py.File) -> int:
        stored = stored_run(file)
        if stored.name != run.name:
            raise damaged(path, f"it holds the run {stored.name}")
        for key in RECORDING_KEYS:
            if getattr(stored, key) != getattr(run, key):
                raise InputError(
                    f"{path} has {key} = {getattr(stored, key)}, not {getattr(run, key)}, and is never "
                    "overwritten; keep that value, or choose another output"
                )
        stored_samples(file)
        read_checked(file, "resume/switching")
        return stored.steps

    try:
        return read_file(path, steps)
    except Missing:
        return None
