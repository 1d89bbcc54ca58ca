"""Signals that ask a launch to stop. The handler only takes note, so that no write is cut short."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_STOPPING = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_ECHO = 1.0  # seconds in which a launcher may deliver one Ctrl-C again
_received: dict[int, float] = {}  # when each first came


def _note(number: int, frame: FrameType | None) -> None:
    first = _received.setdefault(number, time.monotonic())
    if number == signal.SIGINT and time.monotonic() - first > _ECHO:  # a second Ctrl-C does not wait
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)


@contextmanager
def deferred() -> Iterator[None]:
    """SLURM sends TERM twice, so after one signal the rest are ignored to the end of the process."""
    before = {number: signal.signal(number, _note) for number in _STOPPING}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if _received else handler)


def make_fatal() -> None:
    """For work that has nothing to save: a signal ends it at once, even one that came before."""
    for number in _STOPPING:
        signal.signal(number, signal.SIG_DFL)
    for early in _received:
        signal.raise_signal(early)


def received() -> str | None:
    return signal.Signals(next(iter(_received))).name if _received else None
