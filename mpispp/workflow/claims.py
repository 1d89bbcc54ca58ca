"""File locks, which the kernel frees when their process dies: no crash leaves one behind."""

import errno
import fcntl
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mpispp.storage.bookkeeping import Record, decoded, encoded

PAUSE = 0.1  # seconds between tries
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def try_lock(descriptor: int, kind: int = fcntl.LOCK_EX | fcntl.LOCK_NB) -> bool:
    """False if another process holds the lock. On a file system without locks, nobody ever does."""
    try:
        fcntl.flock(descriptor, kind)
    except (BlockingIOError, PermissionError):
        return False
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
    return True


class Claim:
    """The sole right to work on one name in an output folder. Its file says how that work is going."""

    def __init__(self, output: Path, name: str) -> None:
        self.path = output / "claims" / f"{name}.json"
        self._descriptor = -1

    def acquire(self) -> bool:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
        with suppress(FileNotFoundError):  # the last holder may have removed the file that we opened
            if try_lock(descriptor) and os.path.samestat(os.fstat(descriptor), self.path.stat()):
                self._descriptor = descriptor
                self.report()
                return True
        os.close(descriptor)
        return False

    def report(self, **facts: Any) -> None:
        line = encoded({"host": socket.gethostname(), **facts})
        with suppress(OSError):  # only `status` reads this, and the run's own writes report a full disk
            os.pwrite(self._descriptor, line, 0)
            os.ftruncate(self._descriptor, len(line))

    def release(self, error: str | None = None) -> None:
        """Let go, if it is held. The file stays only to tell of an error."""
        if self._descriptor < 0:
            return
        if error is None:
            self.path.unlink(missing_ok=True)
        else:
            self.report(error=error)
        os.close(self._descriptor)
        self._descriptor = -1

    def inspect(self) -> tuple[bool, Record]:
        """Whether a live process holds the claim, and the last report."""
        try:
            with open(self.path, "rb") as file:
                return not try_lock(file.fileno(), fcntl.LOCK_SH | fcntl.LOCK_NB), decoded(file.readline())
        except OSError:
            return False, {}

    def wait(self) -> None:
        """Acquire it, however long that takes."""
        while not self.acquire():
            time.sleep(PAUSE)


@contextmanager
def holding(output: Path, name: str) -> Iterator[None]:
    claim = Claim(output, name)
    claim.wait()
    try:
        yield
    finally:
        claim.release()
