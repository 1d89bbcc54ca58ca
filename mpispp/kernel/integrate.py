"""One step as a pass up the bands, in place: sort one, sum its pairs, then update the one below it."""

from typing import NamedTuple

import numpy as np

from mpispp.kernel.cell_grid import CellGrid
from mpispp.kernel.cell_list import cells_of, read_band
from mpispp.kernel.jit import subroutine
from mpispp.kernel.particle_data import ParticleData, record_at
from mpispp.kernel.scratch import divide_scratch
from mpispp.kernel.simd.memory import pointer, wide
from mpispp.kernel.sparse_attraction import few_align
from mpispp.kernel.stage import LOGGED, STEP, Front, call_stage
from mpispp.kernel.write_back import pass_on, write_band


class Integrator(NamedTuple):
    stages: np.ndarray  # int64 (n, 2): the addresses of code and of data. The first stage sums the pairs
    counts: np.ndarray  # int64 (COUNTS)
    crossings: np.ndarray  # int32 (room, 2), if a stage logs who crosses the edges; else empty


@subroutine
def take_step(particles: ParticleData, grid: CellGrid, integrator: Integrator) -> bool:
    """Take one step, which leaves only emigrants in the ghost rows. Without room, only return False."""
    records, starts, top = pointer(particles.records), particles.starts, len(particles.starts) - 2
    (stages, counts, crossings), (slots, enough) = integrator, divide_scratch(particles, grid)
    first, end, turn = starts[1], starts[top], wide(0)
    if not enough or 0 < len(crossings) < counts[LOGGED] + end - first:
        return False
    few = few_align(record_at(records, first), end - first)
    band = read_band(particles, turn, turn, grid, slots)
    starts[0], below = first, band.tables
    while band.local_row < top:
        turn += 1
        above = read_band(particles, band.local_row + band.rows, turn, grid, slots)
        front = Front(band, above, below, few, pointer(counts), pointer(crossings), grid, slots)
        size = starts[above.local_row] - first
        for stage in range(len(stages) if band.local_row else 1):
            call_stage(stages[stage, 0], front, stages[stage, 1])
        if band.local_row:
            write_band(record_at(records, first), size, band, grid, slots, counts)
            pass_on(records, first, band, grid, slots, starts)
        band, below, first = above, cells_of(band, band.rows - 1, grid), first + size
    starts[top + 1] = end
    counts[STEP] += 1
    return True
