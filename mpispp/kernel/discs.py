"""Obstacles: a move that would end inside a disc is not made, and the new heading is mirrored in its rim."""

import numpy as np

from mpispp.kernel.cell_list import BLANK
from mpispp.kernel.disc_map import DiscMap, block_of, from_centre
from mpispp.kernel.jit import inlined
from mpispp.kernel.simd.functions import HALF, argument
from mpispp.kernel.simd.lanes import from_bits, high_product, lowest_bit, mask_bits, opaque
from mpispp.kernel.simd.memory import gather, load_wide, offset, store
from mpispp.kernel.simd.target import LANES
from mpispp.kernel.stage import Front


@inlined
def bounce_off_discs(front: Front, found: DiscMap) -> None:
    band, slots, (columns, rows) = front.band, front.slots, found.cells
    # Lists, in fields that the update is done with. The next band's headings are in `ny` already.
    listed, entries, ends, hit = slots.size, slots.heading_x, slots.heading_y, offset(slots.ny, band.first)
    outward_x, outward_y = slots.pull_x, slots.pull_y

    at, suspects = band.first, 0
    while at < band.end:
        bit = high_product(load_wide(slots.new_y, at), rows) * columns + high_product(
            load_wide(slots.new_x, at), columns
        )
        touched = ((gather(found.touched, bit >> 5) >> (bit & 31)) & 1) != 0
        bits = mask_bits(touched & (load_wide(slots.id, at) != BLANK))
        while bits:
            listed[suspects] = at + lowest_bit(bits)
            suspects, bits = suspects + 1, bits & (bits - 1)
        at = opaque(at + LANES)

    for k in range(suspects):
        block = block_of(slots.new_x[listed[k]], slots.new_y[listed[k]], found)
        entries[k], ends[k] = found.firsts[block], found.firsts[block + 1]

    # In each round, every suspect tries one disc. With no branch on the outcome, the cache misses overlap.
    hits = 0
    while suspects:
        kept = 0
        for k in range(suspects):
            slot, entry, end = listed[k], entries[k], ends[k]
            inside, dx, dy = from_centre(slots.new_x[slot], slots.new_y[slot], found.listed[entry], found)
            dx -= np.int32(slots.new_x[slot] - slots.x[slot]) * found.unit[0]
            dy -= np.int32(slots.new_y[slot] - slots.y[slot]) * found.unit[1]
            hit[hits] = slot
            outward_x[hits], outward_y[hits] = np.float32(dx).view(np.int32), np.float32(dy).view(np.int32)
            listed[kept], entries[kept], ends[kept] = slot, entry + 1, end
            hits, kept = hits + inside, kept + ((entry + 1 < end) & (not inside))
        suspects = kept

    # n - 2 (n.u) u has the angle 2 arg(u) + pi - theta.
    for at in range(0, hits, LANES):
        outward = argument(from_bits(load_wide(outward_x, at)), from_bits(load_wide(outward_y, at)))
        store(outward_x, at, (outward << 1) + HALF)
    for k in range(hits):
        slot = hit[k]
        heading, slots.new_x[slot], slots.new_y[slot] = slots.new_heading[slot], slots.x[slot], slots.y[slot]
        slots.new_heading[slot] = (outward_x[k] - (heading & -2)) | (heading & 1)
