"""Particles as users see them, and their exact conversion to and from the kernel's integer records."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpispp.errors import InputError

_WHOLE = 2.0**32
Period = float | tuple[float, float]  # the lengths that a record's x and y are fractions of


class Particles(NamedTuple):
    """Row i is particle i."""

    position: np.ndarray  # float64 (n, 2)
    angle: np.ndarray  # float64 (n)
    state: np.ndarray  # uint8 (n); 1 is an aligner


def checked_particles(position: ArrayLike, angle: ArrayLike, state: ArrayLike) -> Particles:
    """A user's arrays, converted."""
    try:
        xy, theta, s = (np.asarray(values, np.float64) for values in (position, angle, state))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the start's position, angle and state must be arrays of numbers: {error}"
        ) from None
    if theta.ndim != 1 or xy.shape != (len(theta), 2) or s.shape != theta.shape:
        raise InputError(
            f"the start needs the shapes (n, 2), (n,) and (n,), not {xy.shape}, {theta.shape} and {s.shape}"
        )
    if not (np.isfinite(xy).all() and np.isfinite(theta).all() and np.isin(s, (0, 1)).all()):
        raise InputError("the start's positions and angles must be finite, and its states 0 or 1")
    return Particles(xy, theta, s.astype(np.uint8))


def _fraction(values: np.ndarray, period: float | np.ndarray, bits: int) -> np.ndarray:
    """Values modulo a period, as the top `bits` of 32-bit fractions of it."""
    units = np.rint(np.fmod(values, period) * (2.0**bits / period))
    return (units.astype(np.int64) << (32 - bits)).astype(np.int32)


def encode(particles: Particles, first_id: int, period: Period) -> np.ndarray:
    """Records (x, y, heading, id) as int32 (n, 4). Positions outside the box are wrapped into it."""
    records = np.empty((len(particles.angle), 4), np.int32)
    records[:, :2] = _fraction(particles.position, np.asarray(period), 32)
    records[:, 2] = _fraction(particles.angle, 2 * math.pi, 31) | particles.state
    records[:, 3] = np.arange(first_id, first_id + len(records)).astype(np.int32)
    return records


def decode(records: np.ndarray, period: Period) -> Particles:
    pairs = np.ascontiguousarray(records.view(np.uint64)[:, 0]).view(np.uint32).reshape(-1, 2)
    heading = np.ascontiguousarray(records[:, 2])
    position = np.empty(pairs.shape)
    for axis, length in enumerate(np.broadcast_to(period, 2)):  # numpy is slow to broadcast over two columns
        np.multiply(pairs[:, axis], length / _WHOLE, out=position[:, axis])
    return Particles(position, (heading & -2) * (2 * math.pi / _WHOLE), heading.astype(np.uint8) & 1)
