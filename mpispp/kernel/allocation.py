"""Allocating a slab's particle data. Compiled code never allocates: it stops and says when it lacks room."""

import numpy as np

from mpispp.kernel.cell_grid import CellGrid
from mpispp.kernel.particle_data import ParticleData
from mpispp.kernel.scratch import scratch_size
from mpispp.kernel.simd.memory import RECORD

_CACHE_LINE = 64


def _aligned(count: int) -> np.ndarray:
    block = np.zeros(count + _CACHE_LINE // 4, np.int32)
    return block[-block.ctypes.data % _CACHE_LINE // 4 :][:count]


def _allocate(
    records: np.ndarray, starts: np.ndarray, first_row: int, grid: CellGrid, message: int
) -> ParticleData:
    widest = max(int(np.diff(starts).max()), message) * 3 // 2 + 16
    margin = 6 * widest + len(records) // 32
    room = _aligned((len(records) + 2 * margin) * RECORD).reshape(-1, RECORD)
    room[margin:-margin] = records
    return ParticleData(
        room, starts - starts[0] + margin, first_row, _aligned(scratch_size(starts, message, grid))
    )


def new_data(records: np.ndarray, row_sizes: np.ndarray, first_row: int, grid: CellGrid) -> ParticleData:
    """Records that are in order of row, with the ghost rows still empty."""
    return _allocate(records, np.cumsum(np.concatenate([[0, 0], row_sizes, [0]])), first_row, grid, 0)


def with_room(particles: ParticleData, grid: CellGrid, message: int = 0) -> ParticleData:
    """The same particles with room for another step, and for `message` more records at each end."""
    records, starts = particles.records, particles.starts
    return _allocate(records[starts[0] : starts[-1]], starts, particles.first_row, grid, message)
