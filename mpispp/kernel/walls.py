"""Reflecting walls: a move that crosses one is mirrored in it, and so is the new heading."""

from typing import NamedTuple

from mpispp.kernel.jit import inlined
from mpispp.kernel.simd.functions import HALF
from mpispp.kernel.simd.lanes import mask_bits, opaque, rarely, unsigned_below, where
from mpispp.kernel.simd.memory import Pointer, load_wide, store
from mpispp.kernel.simd.target import LANES
from mpispp.kernel.stage import Front


class Walls(NamedTuple):
    """The highest coordinate in the box. It is 2^32 - 1 in a periodic direction, where nothing is beyond."""

    x: int
    y: int


@inlined
def _mirror(at: int, old: Pointer, new: Pointer, highest: int, twice_along: int, headings: Pointer) -> None:
    """`twice_along` is twice the angle at which the two walls run."""
    place = load_wide(new, at)
    beyond = unsigned_below(highest, place)
    if rarely(mask_bits(beyond) != 0):
        mirrored = where(place - load_wide(old, at) < 0, 0, 2 * highest + 1) - place
        heading = load_wide(headings, at)
        store(new, at, where(beyond, mirrored, place))
        store(headings, at, where(beyond, (twice_along - (heading & -2)) | (heading & 1), heading))


@inlined
def reflect_at_walls(front: Front, walls: Walls) -> None:
    slots, at = front.slots, front.band.first
    while at < front.band.end:
        _mirror(at, slots.x, slots.new_x, walls.x, HALF, slots.new_heading)
        _mirror(at, slots.y, slots.new_y, walls.y, 0, slots.new_heading)
        at = opaque(at + LANES)
