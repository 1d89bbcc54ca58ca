"""How a caller watches and steers a launch. The defaults are silent and never stop it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Progress(NamedTuple):
    runs: int
    total_runs: int
    fraction: float  # of the whole cost, with what earlier launches did
    rate: float  # particle-steps a second
    seconds_left: float | None


@dataclass(frozen=True, kw_only=True)
class Control:
    command: str = ""  # stored in the run files
    observables: Mapping[str, Callable[[Any], float]] = field(default_factory=dict)
    signal: Callable[[], str | None] = lambda: None  # the name of one that this rank has received
    deadline: float = math.inf  # on the monotonic clock: when the scheduler wants the launch to end
    note: Callable[[str], None] = lambda text: None  # called on rank 0 alone, like `progress`
    progress: Callable[[Progress], None] = lambda progress: None
