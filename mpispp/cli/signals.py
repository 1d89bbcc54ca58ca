"""Signals that ask a launch to stop. The handler only takes note, so that no write is cut short."""

import signal
from types import FrameType

STOPPING = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_received: list[int] = []


def _note(number: int, frame: FrameType | None) -> None:
    _received.append(number)


def defer() -> None:
    for number in STOPPING:
        signal.signal(number, _note)


def restore() -> None:
    """For work that has nothing to save: a signal ends it at once, even one that came before."""
    for number in STOPPING:
        signal.signal(number, signal.SIG_DFL)
    if _received:
        signal.raise_signal(_received[0])


def received() -> str | None:
    return signal.Signals(_received[0]).name if _received else None
