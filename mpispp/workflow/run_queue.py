"""How groups pick up runs with no master: each takes the next number from a counter in a locked file."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpispp.parallel import Comm, on_root, together
from mpispp.storage.bookkeeping import decoded, encoded
from mpispp.workflow.claims import Claim, try_lock
from mpispp.workflow.resources import writing_to

PREFIX = "launch-"
_LONGEST = 2**16  # bytes of counts


class RunCounter:
    """A counter for each width of group in one launch."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def take(self, width: int) -> int:
        try_lock(self._descriptor, fcntl.LOCK_EX)
        try:
            counts = decoded(os.pread(self._descriptor, _LONGEST, 0))
            ticket: int = counts.get(str(width), 0)
            os.pwrite(self._descriptor, encoded(counts | {str(width): ticket + 1}), 0)
        finally:
            try_lock(self._descriptor, fcntl.LOCK_UN)
        return ticket


@contextmanager
def counter(output: Path, comm: Comm) -> Iterator[RunCounter | None]:
    """The launch's tickets, or None if a lock on one rank does not keep out every other. Collective."""
    name = comm.bcast(PREFIX + os.urandom(6).hex())
    claim = Claim(output, name)  # tells other launches that the counter's file is in use
    path = claim.path.with_name(f"{name}.tickets.tmp")

    def begin() -> None:
        with writing_to(output):
            claim.wait()
            path.write_bytes(encoded({}))

    try:
        on_root(comm, begin)
        if comm.allreduce(int(not claim.inspect()[0])):
            yield None
        else:
            with together(comm, lambda: open(path, "r+b")) as file:  # noqa: SIM115
                yield RunCounter(file.fileno())
    finally:
        if comm.rank == 0:
            path.unlink(missing_ok=True)
            claim.release()
