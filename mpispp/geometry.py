"""The box [0, L_x) x [0, L_y), its walls and its discs, as small immutable values."""

import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mpispp.errors import InputError

WALLS = ("none", "x", "y", "xy")
MAX_DISCS = 10_000_000  # every rank holds them all
LEAST_ROOM = 0.01  # the share of the box that discs must leave free

# A direction with walls is periodic too, with a gap that nothing enters. The gap is wider than the range of
# the interaction, so neighbours and clusters need to know nothing of walls.
GAP = 1.0625


def _frozen(table: np.ndarray) -> np.ndarray:
    table.flags.writeable = False
    return table


@dataclass(frozen=True)
class Discs:
    """A table of obstacles. Two are equal if their numbers are, whichever file they came from."""

    digest: str
    table: np.ndarray = field(compare=False, repr=False)  # float64 (n, 3): x, y, radius
    source: str = field(compare=False)


def discs_of(values: ArrayLike, source: str = "") -> Discs:
    name = source or "obstacles"
    try:
        table = np.array(values, np.float64, order="C") + 0.0
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a table of numbers x, y, radius: {error}") from None
    if table.ndim != 2 or table.shape[1] != 3:
        raise InputError(f"{name} needs the shape (n, 3), for x, y and radius; not {table.shape}")
    if len(table) > MAX_DISCS:
        raise InputError(f"{name} holds {len(table):,} discs; the limit is {MAX_DISCS:,}")
    if len(wrong := np.flatnonzero(~(np.abs(table) <= 1e9).all(axis=1) | ~(table[:, 2] > 0))):
        raise InputError(
            f"{name}, disc {wrong[0] + 1}: x and y must be numbers up to 1e9, and the radius one above 0; "
            f"not {table[wrong[0]].tolist()}"
        )
    return Discs(hashlib.sha256(table.astype("<f8").tobytes()).hexdigest()[:16], _frozen(table), source)


@dataclass(frozen=True, eq=False)
class Geometry:
    """Where particles may be. Discs cross periodic edges, but not walls."""

    sides: tuple[float, float]
    walls: str = "none"
    discs: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))  # (n, 3): x, y, radius

    def __post_init__(self) -> None:
        _frozen(self.discs)

    @cached_property
    def walled(self) -> tuple[bool, bool]:
        return self.walls in ("x", "xy"), self.walls in ("y", "xy")

    @cached_property
    def period(self) -> tuple[float, float]:
        """The lengths that stored positions are fractions of."""
        return self.sides[0] + GAP * self.walled[0], self.sides[1] + GAP * self.walled[1]

    @cached_property
    def extent(self) -> tuple[int, int]:
        """The sides in units of 2^-32 periods: every stored coordinate is below these."""
        x, y = (int(2**32 * (side / period)) for side, period in zip(self.sides, self.period, strict=True))
        return x, y

    @property
    def is_wide(self) -> bool:
        """Whether x is the long direction. Slabs cut the long one."""
        return self.sides[0] > self.sides[1]

    def displacement(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The vectors (..., 2) between positions, by nearest image in the periodic directions."""
        apart, sides = end - start, np.array(self.sides)
        return apart - np.where(self.walled, 0, sides * np.rint(apart / sides))

    def check(self, position: np.ndarray) -> None:
        """Refuse a start with a particle beyond a wall. A system refuses one inside a disc as it starts."""
        for axis, (side, walled) in enumerate(zip(self.sides, self.walled, strict=True)):
            if walled and len(beyond := np.flatnonzero((position[:, axis] < 0) | (position[:, axis] > side))):
                raise InputError(
                    f"particle {beyond[0]} of the start has {'xy'[axis]} = {position[beyond[0], axis]:g}, "
                    f"beyond the walls at 0 and {side:g}; move it, or change density, aspect or walls"
                )

    def check_room(self) -> None:
        """Refuse discs that cover nearly all of the box, as judged on a lattice of points."""
        if math.pi * np.sum(self.discs[:, 2] ** 2) < (1 - LEAST_ROOM) * math.prod(self.sides):
            return
        count = 2584  # with 1597, the Fibonacci number before it, the points lie evenly in any rectangle
        free = (np.arange(count)[:, None] * [1, 1597] % count + 0.5) / count * self.sides
        for first in range(0, len(self.discs), 256):
            discs = self.discs[first : first + 256]
            apart = self.displacement(discs[:, :2], free[:, None])
            free = free[((apart**2).sum(axis=2) >= discs[:, 2] ** 2).all(axis=1)]
            if len(free) < LEAST_ROOM * count:
                raise no_room()


def no_room() -> InputError:
    return InputError(
        f"the discs leave no room: less than {LEAST_ROOM:.0%} of the box is free; use fewer or smaller ones"
    )
