"""Giving a whole file its name, and taking one away, while other writers do the same.

To look at the file in place and then rename over it would be a race: a writer that is frozen between the two
steps would wake and replace a better file. So a writer first moves a folder of its own into the *gate*
`TARGET.gate`, which holds one at a time; then it looks; then it renames from inside that folder. Nobody waits
long for the gate, but removes it with all that it holds. The frozen writer's rename then finds no source, and
it has to look again. This relies only on `link`, `rename` and `rmdir` being atomic, as they are on NFS.
"""

import errno
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PASSING = (errno.ESTALE, errno.EIO, errno.EAGAIN, errno.EBUSY, errno.ETIMEDOUT)
_NO_LINKS = (errno.EPERM, errno.ENOSYS, errno.EOPNOTSUPP, errno.EMLINK, errno.EACCES, 524)
_TRIES = 20
_PAUSE, _PATIENCE = 0.02, 25  # seconds between tries at a gate, and the tries before it is removed


def token() -> str:
    """A part of a name that no other writer has."""
    return os.urandom(8).hex()


def version_of(path: Path) -> tuple[int, ...]:
    """What tells the file that has this name now from others that had it, or nothing if there is none."""
    try:
        descriptor = os.open(path, os.O_RDONLY)  # unlike `stat`, this gets past a network file system's cache
    except (FileNotFoundError, NotADirectoryError):
        return ()
    except OSError as error:
        return (-1,) if error.errno in PASSING else (-2,)
    try:
        status = os.fstat(descriptor)
    finally:
        os.close(descriptor)
    return status.st_ino, status.st_size, status.st_mtime_ns


def link_or_move(source: Path, target: Path) -> None:
    """Give a file a name that must be free. Where there are no hard links, it loses its old name."""
    try:
        os.link(source, target)
    except OSError as error:
        if error.errno not in _NO_LINKS:
            raise
        if target.exists():
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(target)) from None
        source.rename(target)


def sync_folder(folder: Path) -> None:
    with suppress(OSError):  # some file systems cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _enter(own: Path, gate: Path) -> None:
    for attempt in range(1, _TRIES * _PATIENCE):
        try:
            own.rename(gate)  # which succeeds only if the gate is empty or missing
            return
        except OSError as error:
            if error.errno not in (errno.ENOTEMPTY, errno.EEXIST):
                raise
        if attempt % _PATIENCE:
            time.sleep(_PAUSE)
        else:
            shutil.rmtree(gate, ignore_errors=True)
    raise PermissionError(errno.EPERM, f"{gate} is in the way; remove it")


@contextmanager
def _gate(target: Path) -> Iterator[Path]:
    """A path inside the gate, whose folder exists only until another writer gets in."""
    name = token()
    own, gate = target.with_name(f"{target.name}.{name}.gate"), target.with_name(f"{target.name}.gate")
    try:
        (own / name).mkdir(parents=True)
        _enter(own, gate)
        yield gate / name / "file"
    finally:
        for folder in (own, gate / name):
            shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            gate.rmdir()


def _in_gate(target: Path, act: Callable[[Path], bool]) -> bool:
    for attempt in range(_TRIES):
        try:
            with _gate(target) as inside:
                return act(inside)
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.EEXIST, *PASSING) or attempt == _TRIES - 1:
                raise
        time.sleep(_PAUSE * attempt)
    raise AssertionError


def publish(candidate: Path, target: Path, may_replace: Callable[[], bool]) -> bool:
    """Give `candidate` the name `target`, unless a file has it and `may_replace` says no of that very file.

    Return whether it did. The caller removes the old name. FileNotFoundError: the candidate has vanished.
    """

    def act(inside: Path) -> bool:
        occupied = target.exists()
        if occupied and not may_replace():
            return False
        if not candidate.exists():
            raise _Vanished
        link_or_move(candidate, inside)
        if occupied:
            inside.replace(target)
        else:
            link_or_move(inside, target)
        return True

    try:
        os.link(candidate, target)  # the usual case, a free name, needs no gate
    except OSError:
        try:
            if not _in_gate(target, act):
                return False
        except _Vanished:
            raise FileNotFoundError(errno.ENOENT, "another launch cleared the new file away") from None
        sync_folder(target.parent)  # so that a crash cannot bring back the old file once its draft is gone
    return True


class _Vanished(Exception):
    """The candidate is gone, so no further try can succeed."""


def withdraw(target: Path, may_remove: Callable[[], bool]) -> bool:
    """Remove a file if `may_remove` says so of that very file, and return whether it did."""

    def act(inside: Path) -> bool:
        if not (target.exists() and may_remove()):
            return False
        target.rename(inside)
        return True

    return target.exists() and _in_gate(target, act)
