"""Claims: how launches avoid computing one run twice. They only save work, and no result depends on them.

A claim is a file that is created exclusively, which is one operation on any file server. Its holder rewrites
it now and then: the heartbeat. Another launch frees it when the holder is known to be dead, or when it has
itself watched the file stay unchanged for `claim_timeout`. So no two clocks are ever compared. If two
launches come to hold one claim, one of them learns of it at its next heartbeat, and gives way.
"""

import os
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from mpispp.job.keys import LAUNCH_KEYS
from mpispp.storage.bookkeeping import decoded, encoded, patiently
from mpispp.storage.run import Run
from mpispp.units import seconds
from mpispp.workflow.control import Scheduler
from mpispp.workflow.holder import Holder, has_died_here, this_process
from mpispp.workflow.workspace import Failure, Workspace

PAUSE = 0.1  # seconds between looks at a claim that is awaited
BEATS_IN_TIMEOUT = 8
_FIRST_INTERVAL = 1.0  # seconds between heartbeats at first; it grows with the claim's age
_BLANK_TIMEOUT = 2.0  # for a claim that names no holder, which a kill just after its creation leaves
_USUAL_TIMEOUT = seconds("claim_timeout", LAUNCH_KEYS["claim_timeout"].default)
_LARGEST = 1e12
_LENGTH = 1024  # bytes; a heartbeat overwrites the whole of the last, with no need to truncate


class Heartbeat(NamedTuple):
    """What a claim says."""

    token: str
    holder: Holder
    timeout: float  # the holder's own claim_timeout
    interval: float  # the seconds until the next heartbeat
    number: int = 0
    steps: int = 0  # that the holder is to reach
    recording: Sequence[float] = ()  # how often it samples and stores
    grace: float = 0  # seconds of silence that its largest write may add
    step: int | None = None
    pace: float | None = None  # steps a second

    def will_do(self, run: Run) -> bool:
        """Whether the holder's file will be what this run asks for."""
        return self.steps >= run.steps and self.recording == list(run.recording)

    def as_bytes(self) -> bytes:
        return encoded(self._asdict()).ljust(_LENGTH)


def heartbeat_in(content: bytes) -> Heartbeat | None:
    """None if the claim is torn, or holds what no launch writes."""
    with suppress(TypeError, KeyError):
        record = decoded(content)
        record["holder"] = Holder(*record["holder"])
        beat = Heartbeat(**record)
        numbers = (beat.timeout, beat.interval, beat.grace, beat.steps, beat.step or 0, beat.pace or 0)
        if [*map(type, beat.holder)] == [str, str, int, str, str] and 0 < beat.holder.process < 2**31:
            return beat if all(0 <= number < _LARGEST for number in numbers) else None
    return None


class Claim:
    """A claim that this process took."""

    def __init__(self, path: Path, heartbeat: Heartbeat) -> None:
        self._path, self._last = path, heartbeat
        self._taken = self._beaten = time.monotonic()

    def beat(self, *, now: bool = False, **progress: Any) -> bool:
        """Give a sign of life if one is due. Return False if the claim has been taken over."""
        last, moment = self._last, time.monotonic()
        if not now and moment - self._beaten < last.interval:
            return True
        interval = min(last.timeout / BEATS_IN_TIMEOUT, max(_FIRST_INTERVAL, (moment - self._taken) / 10))
        self._last = last._replace(interval=interval, number=last.number + 1, **progress)
        self._beaten = moment
        try:
            with open(self._path, "r+b", buffering=0) as file:  # closing is what shows it to other nodes
                if last.token.encode() not in file.read(_LENGTH):
                    return False
                os.pwrite(file.fileno(), self._last.as_bytes(), 0)
        except OSError as error:  # the run's own writes will report a failing disk
            return not isinstance(error, FileNotFoundError)
        return True

    def release(self) -> None:
        with suppress(OSError):
            if self._last.token.encode() in self._path.read_bytes():
                self._path.unlink()

    def fail(self, failure: Failure, record: Path) -> None:
        """Turn the claim into the record of a failure, which needs no new room on a disk that is full."""
        with suppress(OSError), open(self._path, "r+b", buffering=0) as file:
            if self._last.token.encode() in file.read(_LENGTH):
                os.pwrite(file.fileno(), encoded(failure._asdict()).ljust(file.seek(0, os.SEEK_END)), 0)
                self._path.replace(record)


def _create(path: Path) -> int:
    with suppress(FileNotFoundError):
        return os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
    os.makedirs(path.parent, exist_ok=True)
    return os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)


class Sighting(NamedTuple):
    """A claim as this process has watched it."""

    content: bytes
    since: float  # when it was first seen like this, on this process's monotonic clock
    has_beaten: bool  # whether its holder has shown life while being watched

    @property
    def heartbeat(self) -> Heartbeat | None:
        return heartbeat_in(self.content)


class Claims:
    """The claims of an output folder, as one process takes and watches them."""

    def __init__(self, workspace: Workspace, scheduler: Scheduler, timeout: float = _USUAL_TIMEOUT) -> None:
        self.workspace, self.timeout, self._scheduler = workspace, timeout, scheduler
        self._own = this_process(scheduler.allocation())
        self._seen: dict[str, Sighting] = {}
        # Each loss of a claim doubles the patience for it. Else launches whose steps outlast the timeout
        # would take a run from each other for ever.
        self.losses = Counter[str]()

    def take(self, name: str, run: Run | None = None, grace: float = 0) -> Claim | None:
        """The claim, or None if it is held."""
        path, interval = (
            self.workspace.claim_file(name),
            min(self.timeout / BEATS_IN_TIMEOUT, _FIRST_INTERVAL),
        )
        heartbeat = Heartbeat(os.urandom(8).hex(), self._own, self.timeout, interval, grace=grace)
        if run:
            heartbeat = heartbeat._replace(steps=run.steps, recording=run.recording)
        try:
            descriptor = patiently(lambda: _create(path))
        except FileExistsError:
            return None
        try:
            with open(descriptor, "wb") as file:
                file.write(heartbeat.as_bytes())
        except OSError:
            path.unlink(missing_ok=True)
            raise
        return Claim(path, heartbeat)

    def look(self, name: str) -> Sighting | None:
        """The claim as it is now, or None if it is free. Looking changes no file."""
        before = self._seen.pop(name, None)
        try:
            content = self.workspace.claim_file(name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError:  # what cannot be read gives no sign of life
            content = before.content if before else b""
        if before is None or content != before.content:
            before = Sighting(content, time.monotonic(), before is not None)
        self._seen[name] = before
        return before

    def is_dead(self, name: str, holder: Holder) -> bool:
        if has_died_here(holder):
            return True
        return (
            bool(holder.allocation) and not self.losses[name] and self._scheduler.has_ended(holder.allocation)
        )

    def _is_abandoned(self, name: str, sighting: Sighting) -> bool:
        silence = time.monotonic() - sighting.since
        if (heartbeat := sighting.heartbeat) is None:
            return silence > min(self.timeout, _BLANK_TIMEOUT)
        patience = (max(self.timeout, 2 * heartbeat.interval) + heartbeat.grace) * 2 ** self.losses[name]
        return silence > patience or self.is_dead(name, heartbeat.holder)

    def watch(self, name: str) -> Sighting | None:
        """As `look`, but a claim whose holder is dead, or has been silent too long, is freed."""
        sighting = self.look(name)
        if sighting is None or not self._is_abandoned(name, sighting):
            return sighting
        if self.look(name) == sighting:  # asking the scheduler takes time, in which another may have come
            patiently(lambda: self.workspace.claim_file(name).unlink(missing_ok=True))
        return self.look(name)

    @contextmanager
    def holding(self, name: str) -> Iterator[Claim]:
        """Wait for the claim, and release it when the block ends."""
        while (claim := self.take(name)) is None:
            if self.watch(name):
                time.sleep(PAUSE)
        try:
            yield claim
        finally:
            claim.release()
