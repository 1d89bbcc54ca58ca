"""Signals that ask for a stop. A handler only takes note, so that no step or write is cut short."""

import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

STOPPING = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_ECHO = 1.0  # seconds in which a launcher may deliver one Ctrl-C again
_received: dict[int, float] = {}  # when each first came


def _is_second_ctrl_c(number: int, received: dict[int, float]) -> bool:
    first = received.setdefault(number, time.monotonic())
    return number == signal.SIGINT and time.monotonic() - first > _ECHO


def _note(number: int, frame: FrameType | None) -> None:
    if _is_second_ctrl_c(number, _received):
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)


@contextmanager
def deferred() -> Iterator[None]:
    """For the command. SLURM sends TERM twice, so after one signal the rest are ignored until the exit."""
    before = {number: signal.signal(number, _note) for number in STOPPING}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if _received else handler)


def make_fatal() -> None:
    """For work that has nothing to save: a signal ends it at once, even one that came before."""
    for number in STOPPING:
        signal.signal(number, signal.SIG_DFL)
    for early in _received:
        signal.raise_signal(early)


def _first_name(received: Iterable[int]) -> str | None:
    return next((signal.Signals(number).name for number in received), None)


def received() -> str | None:
    return _first_name(_received)


class Borrowed:
    """Within a user's program: their signals are noted, and reach their handlers at a safe moment.

    A second Ctrl-C does not wait. Other threads than the main one get no signals, and borrow none.
    """

    def __init__(self, numbers: Iterable[int]) -> None:
        is_main = threading.current_thread() is threading.main_thread()
        handlers = {number: signal.getsignal(number) for number in numbers if is_main}
        # None is a handler that Python did not install, and could not put back.
        self._handlers: dict[int, Any] = {number: own for number, own in handlers.items() if own is not None}
        self._received: dict[int, float] = {}

    def __enter__(self) -> "Borrowed":
        for number in sorted(self._handlers):  # Ctrl-C first and last, or it could cut these loops short
            signal.signal(number, self._note)
        return self

    def __exit__(self, *error: object) -> None:
        for number, handler in sorted(self._handlers.items(), reverse=True):
            signal.signal(number, handler)

    def _note(self, number: int, frame: FrameType | None) -> None:
        if _is_second_ctrl_c(number, self._received):
            self._received.clear()
            raise KeyboardInterrupt

    def received(self) -> str | None:
        return _first_name(list(self._received))

    def await_echo(self) -> None:
        """A launcher signals its ranks one by one. This rank's copy must not come as a signal of its own."""
        end = time.monotonic() + _ECHO / 4
        while not self._received and time.monotonic() < end:
            time.sleep(0.005)
        self._received.clear()

    def deliver(self, *names: str | None) -> bool:
        """Call the program's handlers for the signals that came or are named. Return whether each has one."""
        received, self._received = self._received, {}  # at one stroke, since another may come meanwhile
        numbers = {*received, *(number for number in STOPPING if names and number.name in names)}
        for number in sorted(numbers):
            handler: Callable[[int, None], None] | None = self._handlers.get(number)
            if callable(handler):
                handler(number, None)
        return all(self._handlers.get(number) is not signal.SIG_DFL for number in numbers)


def handled() -> list[int]:
    """The usual signals for which the program has a handler of its own, as Python has for Ctrl-C."""
    return [number for number in (*STOPPING, signal.SIGALRM) if callable(signal.getsignal(number))]
