"""Where a step's time goes, beside the least that each phase could take on this processor."""

from functools import partial

import numba
import numpy as np
from scipy.spatial import KDTree

from benchmarks.measuring import alternately, print_table
from benchmarks.states import REGIMES, steady
from mpispp.kernel.constants import Rule
from mpispp.kernel.grid import Grid
from mpispp.kernel.memory import load, pointer, store, wide
from mpispp.kernel.pairs import Sums, sum_neighbours, tile_columns
from mpispp.kernel.room import with_room
from mpispp.kernel.rows import divide_scratch, read_row, window
from mpispp.kernel.store import Store
from mpispp.kernel.target import LANES, SPAN, TILE

PARTICLES, STEPS, ROUNDS = 8192, 20, 100

# Vector operations for each lane's worth of work, counted in the source, and bytes read and written.
UNIT_VECTOR = 26
SORT_OPERATIONS, SORT_BYTES = 4 + UNIT_VECTOR, 16 + 24
HEADING_OPERATIONS, FORCE_OPERATIONS, PAIR_BYTES = 10, 17, 3 * 16 + 28
UPDATE_OPERATIONS, UPDATE_BYTES = 72 + 28 + UNIT_VECTOR + 50, 28 + 24 + 16  # noise, atan, sine, the rule


@numba.njit
def partial_sweep(particles: Store, grid: Grid, rule: Rule, pairs: bool, count: bool) -> int:
    """The first phases of a step, which move nothing. With `count`, return the pairs that the tiles hold."""
    records, starts, scratch = pointer(particles.records), particles.starts, divide_scratch(particles, grid)
    below = read_row(records, starts[0], starts[1], wide(0), grid, scratch)
    row = read_row(records, starts[1], starts[2], wide(1), grid, scratch)
    met = 0
    for local in range(1, len(starts) - 2):
        above = read_row(records, starts[local + 1], starts[local + 2], local + 1, grid, scratch)
        if pairs:
            sum_neighbours((below, row, above), grid, rule, Sums(scratch.spare, scratch.stride // 2))
        for tile in range(0, row.size * count, TILE):
            left, right = tile_columns(row, tile, grid)
            for other in (below, row, above):
                first, end = window(other, left - grid.reach, right + grid.reach, grid)
                met += LANES * -((first - end) // SPAN)
        below, row = row, above
    return met


@numba.njit
def do_nothing(particles: Store, grid: Grid, rule: Rule, pairs: bool, count: bool) -> int:
    """The cost of a call, which a step inside compiled code does not pay."""
    return 0


@numba.njit
def twelve_operations(words: np.ndarray, times: int) -> None:
    """Integer vector operations with few dependencies: the most that the core can issue."""
    at = pointer(words)
    a, b, c = load(at, 0), load(at, LANES), load(at, 2 * LANES)
    d, e, f = load(at, 3 * LANES), load(at, 4 * LANES), load(at, 5 * LANES)
    g, h, i = load(at, 6 * LANES), load(at, 7 * LANES), load(at, 8 * LANES)
    j, k, m = load(at, 9 * LANES), load(at, 10 * LANES), load(at, 11 * LANES)
    for _ in range(times):
        a, b, c, d, e, f = a + b, b ^ c, c + d, d ^ e, e + f, f ^ g
        g, h, i, j, k, m = g + h, h ^ i, i + j, j ^ k, k + m, m ^ a
    store(at, 0, a + b + c + d + e + f + g + h + i + j + k + m)


def peak_rates() -> tuple[float, float]:
    """Vector operations, and bytes read and written in the cache, in a nanosecond."""
    words, block = np.arange(12 * LANES, dtype=np.int32), np.zeros((2, 2**17), np.uint8)
    rivals = partial(twelve_operations, words, 10**6), partial(np.copyto, block[0], block[1])
    operations, copy = 1e9 * alternately(rivals, ROUNDS).min(axis=1)
    return 12e6 / operations, block.nbytes / copy


def rows_of(regime: str, rates: tuple[float, float]) -> list[list[str]]:
    simulation = steady(PARTICLES, **REGIMES[regime])
    now, slab = simulation.particles(), simulation._system.slab
    tree = KDTree(now.position, boxsize=simulation.model.box)
    near = tree.query_ball_point(now.position, 1, return_length=True)
    slab.store = with_room(slab.store, slab.grid)

    def sweep(pairs: bool, count: bool = False) -> int:
        return partial_sweep(slab.store, slab.grid, slab.rule, pairs, count)

    met = sweep(False, count=True) / PARTICLES

    # A repeated state would teach the branch predictor, so each timed sweep follows a real step.
    steps = partial(simulation.advance, STEPS)
    call = partial(do_nothing, slab.store, slab.grid, slab.rule, False, False)
    rivals = steps, partial(sweep, False), steps, partial(sweep, True), steps, call
    step, sort, _, both, _, overhead = 1e9 * np.median(alternately(rivals, ROUNDS), axis=1) / PARTICLES
    sort, both, step = sort - overhead, both - overhead, step - overhead
    pair_operations = (near * (HEADING_OPERATIONS + FORCE_OPERATIONS * now.state)).mean()
    phases = [
        ("sort, unit vectors", sort, SORT_OPERATIONS, SORT_BYTES),
        (f"pairs: {near.mean():.0f} in range of {met:.0f} met", both - sort, pair_operations, PAIR_BYTES),
        ("noise, rule, move", step / STEPS - both, UPDATE_OPERATIONS, UPDATE_BYTES),
    ]
    return [
        [regime, name, f"{time:.1f}", f"{operations / LANES:.1f}", str(moved)]
        + [f"{max(operations / LANES / rates[0], moved / rates[1]):.1f}"]
        for name, time, operations, moved in phases
    ]


if __name__ == "__main__":
    peak = peak_rates()
    print(f"The core issues {peak[0]:.1f} vector operations, or moves {peak[1]:.0f} bytes, a nanosecond.\n")
    print_table(
        ["Regime", "Phase", "Measured, ns", "Vector operations needed", "Bytes moved", "Floor, ns"],
        [row for regime in REGIMES for row in rows_of(regime, peak)],
    )
