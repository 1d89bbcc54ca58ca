"""How a caller watches and steers a launch. The defaults are silent and never stop it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mpispp.progress import Progress


class Share(NamedTuple):
    """The part of a job with which a task of an array begins."""

    array_index: int
    number: int  # from 0
    total: int


class Scheduler:
    """What a launch asks of the batch system that started it. These are the answers where there is none."""

    def seconds_to_stop(self) -> float:
        return math.inf

    def share(self, submitted_shares: int | None) -> Share | None:
        """None outside an array. A submitted job knows into how many shares it was cut."""
        return None

    def array(self) -> str | None:
        """A name that the tasks of this process's array have in common, and no other launch has."""
        return None

    def allocation(self) -> str:
        """A name for the allocation of this process, for `has_ended` in other processes."""
        return ""

    def has_ended(self, allocation: str) -> bool:
        """False where that is not certain."""
        return False


@dataclass(frozen=True, kw_only=True)
class Control:
    command: str = ""  # stored in the run files
    observables: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)
    signal: Callable[[], str | None] = lambda: None  # the name of one that this rank has received
    progress: Callable[[Progress], None] = lambda progress: None  # called on rank 0 alone
    scheduler: Scheduler = field(default_factory=Scheduler)
    wait: bool = False  # whether even an array task stays until other launches have finished their runs
