"""Finishing the sums: the partial ones from other tiles, and the pairs within each tile.

Here a lane is a particle, and a tile is a ring. Each particle meets the next one, which also settles the
previous one, and the opposite one.
"""

from typing import Any

from mpispp.kernel.cell_list import BLANK, Band
from mpispp.kernel.jit import inlined, subroutine
from mpispp.kernel.pair_terms import EXCESS, FAR, inverse_root, separation, term
from mpispp.kernel.parameters import Rule
from mpispp.kernel.rule import pull, push
from mpispp.kernel.scratch import (
    COUNT,
    HEADING_X,
    HEADING_Y,
    PULL_X,
    PULL_Y,
    SIZE,
    STRIDE,
    Slots,
    partials_of,
)
from mpispp.kernel.simd.lanes import Floats, Ints, Mask, mask_bits, minimum, opaque, where
from mpispp.kernel.simd.memory import offset, store
from mpispp.kernel.simd.target import VECTOR
from mpispp.kernel.simd.tiles import (
    load_totals,
    load_vector,
    next_in_tile,
    no_sums,
    opposite_in_tile,
    previous_in_tile,
)


@inlined
def _partners(value: Ints) -> tuple[Ints, Ints]:
    return next_in_tile(value), opposite_in_tile(value)


@inlined
def _separations(slots: Slots, at: int) -> Any:
    """dx, dy and r^2, each for both partners."""
    x, y, id = load_vector(slots.x, at), load_vector(slots.y, at), load_vector(slots.id, at)
    xs, ys, ids = _partners(x), _partners(y), _partners(id)
    a, b = separation(x - xs[0], y - ys[0]), separation(x - xs[1], y - ys[1])
    real = (id != BLANK) & (ids[0] != BLANK), (id != BLANK) & (ids[1] != BLANK)
    return (a[0], b[0]), (a[1], b[1]), (where(real[0], a[2], FAR), where(real[1], b[2], FAR))


@inlined
def _around(value: Ints, near: tuple[Mask, Mask]) -> Ints:
    """Summed over the particle and its neighbours in the tile."""
    first, second = _partners(value)
    third = previous_in_tile(where(near[0], value, 0))
    return value + where(near[0], first, 0) + where(near[1], second, 0) + third


@inlined
def _felt(forces: tuple[Floats, Floats], distances: tuple[Floats, Floats]) -> Ints:
    first, second = term(forces[0], distances[0]), term(forces[1], distances[1])
    return previous_in_tile(first) - first - (second - EXCESS)


@inlined
def _total(slots: Slots, at: int, which: int) -> Ints:
    return load_totals(offset(partials_of(slots, at), which), STRIDE)


@inlined
def _pulls(inverse: tuple[Floats, Floats], at: int, rule: Rule, slots: Slots) -> tuple[Floats, Floats]:
    first, second = pull(inverse[0], rule), pull(inverse[1], rule)
    if rule.attracts_pairs_only:
        state = load_vector(slots.heading, at) & 1
        first = where((state & next_in_tile(state)) != 0, first, 0.0)
        second = where((state & opposite_in_tile(state)) != 0, second, 0.0)
    return first, second


@subroutine
def add_up(band: Band, pulls: bool, rule: Rule, slots: Slots) -> None:
    """Finish the sums of a band that has met the one above it."""
    at, one = band.first, no_sums() + opaque(1)
    while at < band.end:
        dx, dy, r_squared = _separations(slots, at)
        near = r_squared[0] < rule.range_squared, r_squared[1] < rule.range_squared
        size = _total(slots, at, SIZE)
        store(slots.size, at, (size & COUNT) + _around(one, near))
        store(slots.heading_x, at, _total(slots, at, HEADING_X) + _around(load_vector(slots.nx, at), near))
        store(slots.heading_y, at, _total(slots, at, HEADING_Y) + _around(load_vector(slots.ny, at), near))
        if pulls or mask_bits(minimum(r_squared[0], r_squared[1]) < rule.core_squared):
            inverse = inverse_root(r_squared[0]), inverse_root(r_squared[1])
            forces = push(inverse[0], rule), push(inverse[1], rule)
            store(slots.push_x, at, load_vector(slots.push_x, at) + _felt(forces, dx))
            store(slots.push_y, at, load_vector(slots.push_y, at) + _felt(forces, dy))
            if pulls:
                forces, excess = _pulls(inverse, at, rule, slots), size & ~COUNT
                store(slots.pull_x, at, _total(slots, at, PULL_X) - excess + _felt(forces, dx))
                store(slots.pull_y, at, _total(slots, at, PULL_Y) - excess + _felt(forces, dy))
        at = opaque(at + VECTOR)
