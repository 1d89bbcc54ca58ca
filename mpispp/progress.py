"""What a user sees on standard error: the logger's messages, and a bar or a line of progress."""

import logging
import math
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from mpispp.units import duration_text

_REDRAW = 0.1
_FIRST_LINE, _LONGEST_SILENCE = 5, 600  # seconds; the silence in a log doubles from one to the other
_log = logging.getLogger("mpispp")


class Progress(NamedTuple):
    runs: int
    total_runs: int
    fraction: float  # of the whole cost, with what earlier launches did
    rate: float  # particle-steps a second
    seconds_left: float | None


def printable(text: object) -> str:
    """A name may hold anything, such as codes that would steer the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in str(text))


def _in_terminal() -> bool:
    """mpiexec hands its ranks pipes, so what counts is where its own output goes."""
    process = os.getpid()
    with suppress(OSError):
        while (parent := _parent(process)) and _is_launcher(parent):
            process = parent
        if process != os.getpid():
            return os.readlink(f"/proc/{process}/fd/2").startswith(("/dev/pts/", "/dev/tty"))
    return sys.stderr.isatty()


def _parent(process: int) -> int:
    with open(f"/proc/{process}/stat", errors="replace") as file:
        return int(file.read().rpartition(")")[2].split()[1])


def _is_launcher(process: int) -> bool:
    with open(f"/proc/{process}/comm", errors="replace") as file:
        return file.read().startswith(("mpiexec", "mpirun", "hydra", "orte", "prte"))


class Screen(logging.Handler):
    """Notes and progress go to standard error. Losing it, as to a full disk, does not stop the work."""

    def __init__(self) -> None:
        super().__init__()
        self.terminal = _in_terminal() and os.environ.get("TERM") != "dumb"
        self._silence = _REDRAW if self.terminal else _FIRST_LINE
        self._last = math.inf  # until the work begins
        self._has_bar = False

    def _write(self, text: str) -> None:
        whole = ("\r\x1b[K" if self._has_bar else "") + text
        with suppress(OSError, ValueError):
            if sys.stderr is sys.__stderr__:  # unbuffered: text that is stuck would change the exit code
                os.write(2, whole.encode(getattr(sys.stderr, "encoding", "utf-8"), "replace"))
            else:  # as in a notebook
                print(whole, end="", file=sys.stderr, flush=True)
        self._has_bar = bool(text) and not text.endswith("\n")

    def note(self, text: str) -> None:
        self._write(f"{printable(text)}\n")

    def emit(self, record: logging.LogRecord) -> None:
        self.note(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())

    def progress(self, progress: Progress) -> None:
        self._last = min(self._last, time.monotonic())
        if time.monotonic() - self._last < self._silence or not progress.rate:
            return
        left = "" if progress.seconds_left is None else f", {duration_text(progress.seconds_left)} left"
        text = (
            f"{int(progress.fraction * 100):3d}%  {progress.runs:,}/{progress.total_runs:,} runs, "
            f"{progress.rate / 1e6:,.1f}M particle-steps/s{left}"
        )
        if self.terminal:
            columns = shutil.get_terminal_size().columns - 1
            width = max(0, min(30, columns - 62))
            full = round(width * progress.fraction)
            self._write(f"[{'#' * full}{'-' * (width - full)}] {text}"[0 if width else 3 :][:columns])
        else:
            self._write(f"{time.strftime('%H:%M:%S')} {text}\n")
            self._silence = min(2 * self._silence, _LONGEST_SILENCE)
        self._last = time.monotonic()

    def clear(self) -> None:
        self._write("")


@contextmanager
def showing(speaks: bool = True, *, always: bool = False) -> Iterator[Screen]:
    """The Screen on which messages appear, if this rank `speaks`. Within another block, that block's.

    A program that has set up `logging` gets the messages there instead, unless `always`.
    """
    if outer := next((handler for handler in _log.handlers if isinstance(handler, Screen)), None):
        yield outer
        return
    screen, level = Screen(), _log.level
    screen.setLevel(logging.NOTSET if speaks else logging.CRITICAL)
    if always or not _log.hasHandlers():
        _log.addHandler(screen)
        _log.setLevel(level or logging.INFO)
    try:
        yield screen
    finally:
        screen.clear()
        _log.removeHandler(screen)
        _log.setLevel(level)
