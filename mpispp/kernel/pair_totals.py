"""Finishing the sums of the paper's rule: the partial ones from other tiles, and the pairs within each tile.

Here a lane is a particle, and a tile is a ring. Each particle meets the next one, which also settles the
previous one, and the opposite one.
"""

from typing import Any

from mpispp.kernel.cell_grid import CellGrid
from mpispp.kernel.cell_list import BLANK, Band
from mpispp.kernel.jit import inlined, subroutine
from mpispp.kernel.pair_sums import COUNT, HEADING_X, HEADING_Y, PULL_X, PULL_Y, SIZE, STRIDE, SUMS
from mpispp.kernel.pair_terms import EXCESS, FAR, inverse_root, separation, term
from mpispp.kernel.parameters import ONE, Parameters
from mpispp.kernel.rule import Neighbourhood, Particle, pull, push
from mpispp.kernel.scratch import Slots, partials_of
from mpispp.kernel.simd.lanes import Floats, Ints, Mask, mask_bits, minimum, opaque, to_floats, where
from mpispp.kernel.simd.memory import Pointer, load_wide, offset, store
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
def _separations(slots: Slots, at: int, stretch: float) -> Any:
    """dx, dy and r^2, each for both partners."""
    x, y, id = load_vector(slots.x, at), load_vector(slots.y, at), load_vector(slots.id, at)
    xs, ys, ids = _partners(x), _partners(y), _partners(id)
    a, b = separation(x - xs[0], y - ys[0], stretch), separation(x - xs[1], y - ys[1], stretch)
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
    return load_totals(offset(partials_of(slots, at, SUMS), which), STRIDE)


@inlined
def _pulls(inverse: tuple[Floats, Floats], at: int, paper: Parameters, slots: Slots) -> tuple[Floats, Floats]:
    first, second = pull(inverse[0], paper), pull(inverse[1], paper)
    if paper.attracts_pairs_only:
        state = load_vector(slots.heading, at) & 1
        first = where((state & next_in_tile(state)) != 0, first, 0.0)
        second = where((state & opposite_in_tile(state)) != 0, second, 0.0)
    return first, second


@subroutine
def add_up(band: Band, pulls: bool, grid: CellGrid, paper: Parameters, slots: Slots) -> None:
    """Finish the sums of a band that has met the one above it."""
    at, one = band.first, no_sums() + opaque(1)
    while at < band.end:
        dx, dy, r_squared = _separations(slots, at, grid.stretch)
        near = r_squared[0] < grid.range_squared, r_squared[1] < grid.range_squared
        size = _total(slots, at, SIZE)
        store(slots.size, at, (size & COUNT) + _around(one, near))
        store(slots.heading_x, at, _total(slots, at, HEADING_X) + _around(load_vector(slots.nx, at), near))
        store(slots.heading_y, at, _total(slots, at, HEADING_Y) + _around(load_vector(slots.ny, at), near))
        if pulls or mask_bits(minimum(r_squared[0], r_squared[1]) < paper.core_squared):
            inverse = inverse_root(r_squared[0]), inverse_root(r_squared[1])
            forces = push(inverse[0], paper), push(inverse[1], paper)
            store(slots.push_x, at, load_vector(slots.push_x, at) + _felt(forces, dx))
            store(slots.push_y, at, load_vector(slots.push_y, at) + _felt(forces, dy))
            if pulls:
                forces, excess = _pulls(inverse, at, paper, slots), size & ~COUNT
                store(slots.pull_x, at, _total(slots, at, PULL_X) - excess + _felt(forces, dx))
                store(slots.pull_y, at, _total(slots, at, PULL_Y) - excess + _felt(forces, dy))
        at = opaque(at + VECTOR)


@inlined
def _vector(x: Pointer, y: Pointer, at: int) -> tuple[Floats, Floats]:
    return to_floats(load_wide(x, at)) * (1 / ONE), to_floats(load_wide(y, at)) * (1 / ONE)


@inlined
def lanes_of(slots: Slots, at: int) -> tuple[Particle, Neighbourhood]:
    """The particles from a slot on, and what was summed around them."""
    x, y, heading = load_wide(slots.x, at), load_wide(slots.y, at), load_wide(slots.heading, at)
    return (
        Particle(x, y, heading & -2, (heading & 1) != 0, load_wide(slots.id, at)),
        Neighbourhood(
            size=to_floats(load_wide(slots.size, at)),
            own=_vector(slots.nx, slots.ny, at),
            heading=_vector(slots.heading_x, slots.heading_y, at),
            push=_vector(slots.push_x, slots.push_y, at),
            pull=_vector(slots.pull_x, slots.pull_y, at),
        ),
    )
