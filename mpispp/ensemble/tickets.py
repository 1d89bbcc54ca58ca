"""How groups pick up runs with no master: each takes the next number from a counter in a locked file."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpispp.ensemble.locks import Claim, try_lock
from mpispp.ensemble.records import decoded, encoded
from mpispp.parallel import Comm, on_root, together

SUFFIX = ".tickets.tmp"


class Tickets:
    """A counter for each stage of one launch."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def take(self, stage: int) -> int:
        with open(self.path, "r+b") as file:  # closing it writes the count and then frees the lock
            try_lock(file.fileno(), fcntl.LOCK_EX)
            counts = decoded(file.readline())
            ticket: int = counts.get(str(stage), 0)
            file.seek(0)
            file.write(encoded(counts | {str(stage): ticket + 1}))
        return ticket


@contextmanager
def counter(output: Path, comm: Comm) -> Iterator[Tickets | None]:
    """The launch's tickets, or None if a lock on one rank does not keep out every other. Collective."""
    name = comm.bcast(f"launch-{os.urandom(6).hex()}")
    claim = Claim(output, name)  # tells other launches that the counter's file is in use
    path = claim.path.with_name(name + SUFFIX)

    def begin() -> None:
        claim.wait()
        path.write_bytes(encoded({}))

    try:
        on_root(comm, begin)
        unguarded = comm.allreduce(int(not together(comm, claim.inspect)[0]))
        yield None if unguarded else Tickets(path)
    finally:
        if comm.rank == 0:
            path.unlink(missing_ok=True)
            claim.release()
