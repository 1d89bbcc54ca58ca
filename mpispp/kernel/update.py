"""Applying the paper's rule to a band whose pairs have all been met."""

from mpispp.kernel.cell_list import BLANK
from mpispp.kernel.jit import inlined
from mpispp.kernel.pair_sums import sums_pulls
from mpispp.kernel.pair_totals import add_up, lanes_of
from mpispp.kernel.parameters import MAX_NEIGHBOURS, Parameters
from mpispp.kernel.random import threefry
from mpispp.kernel.rule import Particle, moved, turned
from mpispp.kernel.simd.lanes import count_bits, mask_bits, opaque, where
from mpispp.kernel.simd.memory import load_wide, store
from mpispp.kernel.simd.target import LANES
from mpispp.kernel.sparse_attraction import pull_singly
from mpispp.kernel.stage import CROWDED, STEP, Front


@inlined
def paper_update(front: Front, paper: Parameters) -> None:
    """Three short loops, which overlap their long chains of operations better than one loop would."""
    band, slots, pulls = front.band, front.slots, sums_pulls(front, paper)
    add_up(band, pulls, front.grid, paper, slots)
    if not pulls:
        pull_singly(band, front.below, front.above.tables, front.grid, paper, slots)

    angles, states, step, crowded = slots.new_heading, slots.nx, front.counts[STEP], 0
    at = band.first
    while at < band.end:
        store(angles, at, threefry(paper.key, load_wide(slots.id, at), step)[0])
        at = opaque(at + LANES)
    at = band.first
    while at < band.end:
        old, near = lanes_of(slots, at)
        new = turned(old, near, load_wide(angles, at), paper)
        store(angles, at, new.angle)
        store(states, at, where(new.aligner, 1, 0))
        at = opaque(at + LANES)
    at = band.first
    while at < band.end:
        (old, near), state = lanes_of(slots, at), load_wide(states, at)
        new = moved(old, Particle(old.x, old.y, load_wide(angles, at), state != 0, old.id), paper)
        store(slots.new_x, at, new.x)
        store(slots.new_y, at, new.y)
        store(slots.new_heading, at, (new.angle & -2) | state)
        crowded += count_bits(mask_bits((near.size > MAX_NEIGHBOURS + 1) & (old.id != BLANK)))
        at = opaque(at + LANES)
    front.counts[CROWDED] += crowded
