"""Where a step's time goes, beside the least that each phase could take on this processor."""

from functools import partial

import numba
import numpy as np
from scipy.spatial import KDTree

from benchmarks.measuring import alternately, print_table
from benchmarks.states import REGIMES, steady
from mpispp.kernel.cell_grid import CellGrid
from mpispp.kernel.cell_list import cells_of, read_band
from mpispp.kernel.integrate import Integrator
from mpispp.kernel.particle_data import ParticleData
from mpispp.kernel.scratch import divide_scratch
from mpispp.kernel.simd.memory import pointer, store, wide
from mpispp.kernel.simd.target import SPAN, TILE, VECTOR
from mpispp.kernel.simd.tiles import load_vector
from mpispp.kernel.sparse_attraction import FEW
from mpispp.kernel.stage import Front, call_stage
from mpispp.kernel.stencil import across, columns_near, inside, passes_edge

PARTICLES, STEPS, ROUNDS = 8192, 20, 100

# Vector operations for each lane's worth of work, counted in the source, and bytes read and written.
UNIT_VECTOR = 26
SORT_OPERATIONS, SORT_BYTES = 4 + UNIT_VECTOR, 16 + 24
HEADING_OPERATIONS, PULL_OPERATIONS, PAIR_BYTES = 14, 13, 2 * 16 + 28  # for both particles of a pair
UPDATE_OPERATIONS, UPDATE_BYTES = 72 + 28 + UNIT_VECTOR + 50, 28 + 24 + 16  # noise, atan, sine, the rule


@numba.njit
def first_phases(
    particles: ParticleData, grid: CellGrid, integrator: Integrator, stages: int, few: bool
) -> None:
    """The sort and the first stages of a step, which move nothing."""
    slots, top, turn = divide_scratch(particles, grid)[0], len(particles.starts) - 2, wide(0)
    band = read_band(particles, turn, turn, grid, slots)
    below, (table, counts, log) = band.tables, integrator
    while band.local_row < top:
        turn += 1
        above = read_band(particles, band.local_row + band.rows, turn, grid, slots)
        front = Front(band, above, below, few, pointer(counts), pointer(log), grid, slots)
        for stage in range(stages):
            call_stage(table[stage, 0], front, table[stage, 1])
        band, below = above, cells_of(band, band.rows - 1, grid)


@numba.njit
def pairs_met(particles: ParticleData, grid: CellGrid) -> int:
    """The lanes of all meetings in the own rows. Within its tile, a slot meets two others."""
    slots, top, turn = divide_scratch(particles, grid)[0], len(particles.starts) - 2, wide(0)
    band = read_band(particles, turn, turn, grid, slots)
    below, met = band.tables, 0
    while band.local_row + band.rows < top:
        turn += 1
        band = read_band(particles, band.local_row + band.rows, turn, grid, slots)
        for row in range(band.rows):
            own = cells_of(band, row, grid)
            for tile in range(wide(own[0]), own[grid.columns], TILE):
                columns = columns_near(slots.x, tile, wide(own[grid.columns]), grid)
                window = inside(tile, columns, own, below, SPAN, grid)
                met += 2 + window.below_end - window.below + window.end - window.beside
                if passes_edge(columns, grid):
                    window = across(window, columns, own, below, grid)
                    met += window.below_end - window.below + window.end - window.beside
            below = own
    return TILE * met


@numba.njit
def do_nothing(
    particles: ParticleData, grid: CellGrid, integrator: Integrator, stages: int, few: bool
) -> None:
    """The cost of a call, which a step inside compiled code does not pay."""


@numba.njit
def twelve_operations(words: np.ndarray, times: int) -> None:
    """Integer vector operations with few dependencies: the most that the core can issue."""
    at = pointer(words)
    a, b, c = load_vector(at, 0), load_vector(at, VECTOR), load_vector(at, 2 * VECTOR)
    d, e, f = load_vector(at, 3 * VECTOR), load_vector(at, 4 * VECTOR), load_vector(at, 5 * VECTOR)
    g, h, i = load_vector(at, 6 * VECTOR), load_vector(at, 7 * VECTOR), load_vector(at, 8 * VECTOR)
    j, k, m = load_vector(at, 9 * VECTOR), load_vector(at, 10 * VECTOR), load_vector(at, 11 * VECTOR)
    for _ in range(times):
        a, b, c, d, e, f = a + b, b ^ c, c + d, d ^ e, e + f, f ^ g
        g, h, i, j, k, m = g + h, h ^ i, i + j, j ^ k, k + m, m ^ a
    store(at, 0, a + b + c + d + e + f + g + h + i + j + k + m)


def peak_rates() -> tuple[float, float]:
    """Vector operations, and bytes read and written in the cache, in a nanosecond."""
    words, block = np.arange(12 * VECTOR, dtype=np.int32), np.zeros((2, 2**17), np.uint8)
    rivals = partial(twelve_operations, words, 10**6), partial(np.copyto, block[0], block[1])
    operations, copy = 1e9 * alternately(rivals, ROUNDS).min(axis=1)
    return 12e6 / operations, block.nbytes / copy


def rows_of(regime: str, rates: tuple[float, float]) -> list[list[str]]:
    simulation = steady(PARTICLES, **REGIMES[regime])
    now, slab = simulation.particles(), simulation._system.slab
    tree = KDTree(now.position, boxsize=simulation.model.box)
    pairs = tree.query_pairs(1, output_type="ndarray")
    slab.make_ready()

    met, few = pairs_met(slab.data, slab.grid) / PARTICLES, bool(now.state.mean() < FEW)

    def first(stages: int) -> None:
        first_phases(slab.data, slab.grid, slab._integrator, stages, few)

    # A repeated state would teach the branch predictor, so each timed pass follows a real step.
    steps = partial(simulation.advance, STEPS)
    call = partial(do_nothing, slab.data, slab.grid, slab._integrator, 0, few)
    rivals = steps, partial(first, 0), steps, partial(first, 1), steps, call
    step, sort, _, both, _, overhead = 1e9 * np.median(alternately(rivals, ROUNDS), axis=1) / PARTICLES
    sort, both, step = sort - overhead, both - overhead, step - overhead
    pulling = now.state[pairs].any(axis=1).sum()
    pair_operations = (HEADING_OPERATIONS * len(pairs) + PULL_OPERATIONS * pulling) / PARTICLES
    phases = [
        ("sort, unit vectors", sort, SORT_OPERATIONS, SORT_BYTES),
        (
            f"pairs: {len(pairs) / PARTICLES:.1f} in range of {met:.0f} met",
            both - sort,
            pair_operations,
            PAIR_BYTES,
        ),
        ("totals, noise, rule, move", step / STEPS - both, UPDATE_OPERATIONS, UPDATE_BYTES),
    ]
    return [
        [regime, name, f"{time:.1f}", f"{operations / VECTOR:.1f}", str(moved)]
        + [f"{max(operations / VECTOR / rates[0], moved / rates[1]):.1f}"]
        for name, time, operations, moved in phases
    ]


if __name__ == "__main__":
    peak = peak_rates()
    print(f"The core issues {peak[0]:.1f} vector operations, or moves {peak[1]:.0f} bytes, a nanosecond.\n")
    print_table(
        ["Regime", "Phase", "Measured, ns", "Vector operations needed", "Bytes moved", "Floor, ns"],
        [row for regime in REGIMES for row in rows_of(regime, peak)],
    )
