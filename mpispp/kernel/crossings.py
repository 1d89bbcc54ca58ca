"""A log of the particles that cross the periodic edges, from which their images follow."""

from typing import NamedTuple

from mpispp.kernel.cell_list import BLANK
from mpispp.kernel.jit import inlined
from mpispp.kernel.simd.lanes import Ints, lowest_bit, mask_bits, opaque, unsigned_below, where
from mpispp.kernel.simd.memory import Pointer, load_wide, store
from mpispp.kernel.simd.target import LANES
from mpispp.kernel.stage import LOGGED, Front


class NoData(NamedTuple):
    unused: int = 0


@inlined
def _crossed(old: Pointer, new: Pointer, at: int) -> Ints:
    """1 or -1 where the coordinate has wrapped, and so changed against its move."""
    before, after = load_wide(old, at), load_wide(new, at)
    return where(unsigned_below(after, before), 1, 0) - where(after - before < 0, 1, 0)


@inlined
def log_crossings(front: Front, _: NoData) -> None:
    """An entry is an id, and 3 y + x for the edges that it crossed."""
    slots, log, logged, at = front.slots, front.crossings, front.counts[LOGGED], front.band.first
    while at < front.band.end:
        edges = _crossed(slots.y, slots.new_y, at) * 3 + _crossed(slots.x, slots.new_x, at)
        bits = mask_bits((edges != 0) & (load_wide(slots.id, at) != BLANK))
        store(slots.size, at, edges)
        while bits:
            slot = at + lowest_bit(bits)
            log[2 * logged], log[2 * logged + 1] = slots.id[slot], slots.size[slot]
            logged, bits = logged + 1, bits & (bits - 1)
        at = opaque(at + LANES)
    front.counts[LOGGED] = logged
