"""Stepping a slab and swapping ghost rows with its two neighbours, without returning to Python.

The compiled code calls the MPI library that mpi4py has loaded, by the addresses of its functions. It never
allocates: without room it returns, and a later call goes on where it stopped.
"""

import ctypes
import hashlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpispp.kernel import jit
from mpispp.kernel.cell_grid import CellGrid
from mpispp.kernel.integrate import Integrator, take_step
from mpispp.kernel.particle_data import ParticleData, receive, record_at
from mpispp.kernel.simd.calls import call_for_double, call_for_int, packed, unpacker
from mpispp.kernel.simd.memory import RECORD, move, pointer
from mpispp.kernel.stage import STEP
from mpispp.parallel import Comm

UPWARD, DOWNWARD = 7101, 7102  # message tags

# The entries of a link's state. PHASE is one of the three below; BUSY counts nanoseconds of stepping.
PHASE, BUSY, FAILED, FROM_BELOW, FROM_ABOVE, _SENDS, _, _COUNT, _STATUS = range(9)
COMPLETE, UNSENT, SENT = range(3)


class _Ring(NamedTuple):
    comm: int = 0
    above: int = -1  # a rank, or -1 for a slab that is its own neighbour
    below: int = -1
    int32: int = 0
    isend: int = 0
    probe: int = 0
    get_count: int = 0
    recv: int = 0
    wait: int = 0
    wtime: int = 0


class Link(NamedTuple):
    ring: np.ndarray
    state: np.ndarray


@cache
def _functions() -> list[int]:
    from mpi4py import MPI

    library = ctypes.CDLL(MPI.__file__)  # a search there includes the libraries that it needs
    names = ("Isend", "Probe", "Get_count", "Recv", "Wait", "Wtime")
    return [ctypes.cast(library[f"MPI_{name}"], ctypes.c_void_p).value or 0 for name in names]


def link_of(comm: Comm) -> Link:
    ring, state = _Ring(), np.zeros(_STATUS + 32, np.int64)  # every MPI's status is smaller than this
    if comm.size > 1:
        from mpi4py import MPI

        above, below = (comm.rank + 1) % comm.size, (comm.rank - 1) % comm.size
        handle, int32 = (ctypes.c_int64(each.handle).value for each in (comm, MPI.INT32_T))  # as signed words
        ring = _Ring(handle, above, below, int32, *_functions())
    return Link(packed(ring), state)


_ring_at = unpacker(_Ring)


@jit.inlined
def _send(particles: ParticleData, ring: _Ring, state: np.ndarray) -> None:
    """Send each neighbour the edge row and the emigrants, and learn the sizes of what comes back."""
    records, starts, words = pointer(particles.records), particles.starts, state.ctypes.data
    for side in range(2):
        first, end = (starts[0], starts[2]) if side else (starts[-3], starts[-1])
        state[FROM_BELOW + side] = end - first
        if ring.above >= 0:
            message = record_at(records, first), RECORD * (end - first), ring.int32
            to = ring.below if side else ring.above, UPWARD + side, ring.comm, words + 8 * (_SENDS + side)
            state[FAILED] |= call_for_int(ring.isend, message + to)
    for side in range(2 if ring.above >= 0 else 0):
        source, status = ring.above if side else ring.below, words + 8 * _STATUS
        state[FAILED] |= call_for_int(ring.probe, (source, UPWARD + side, ring.comm, status))
        state[FAILED] |= call_for_int(ring.get_count, (status, ring.int32, words + 8 * _COUNT))
        state[FROM_BELOW + side] = state[_COUNT] // RECORD


@jit.inlined
def _take_in(particles: ParticleData, grid: CellGrid, ring: _Ring, state: np.ndarray) -> bool:
    """Receive at the far ends of the free room, and merge from there. Without room, only return False."""
    records, starts, words = particles.records, particles.starts, state.ctypes.data
    if starts[0] < 2 * state[FROM_BELOW] or len(records) - starts[-1] < 2 * state[FROM_ABOVE]:
        return False
    inboxes = pointer(records), record_at(pointer(records), len(records) - state[FROM_ABOVE])
    for side in range(2):
        size = RECORD * state[FROM_BELOW + side]
        if ring.above >= 0:
            source = ring.above if side else ring.below, UPWARD + side, ring.comm, words + 8 * _STATUS
            state[FAILED] |= call_for_int(ring.recv, (inboxes[side], size, ring.int32) + source)
        else:
            move(inboxes[side], record_at(pointer(records), starts[0] if side else starts[-3]), size)
    for side in range(2 if ring.above >= 0 else 0):
        state[FAILED] |= call_for_int(ring.wait, (words + 8 * (_SENDS + side), words + 8 * _STATUS))
    receive(particles, inboxes, (state[FROM_BELOW], state[FROM_ABOVE]), grid)
    return True


def _advance(particles: ParticleData, grid: CellGrid, integrator: Integrator, link: Link, end: int) -> bool:
    """Step until `end`, and complete the ghost rows. Return False on a lack of room, or if MPI fails."""
    ring, state = _ring_at(link.ring.ctypes.data), link.state
    while True:
        if state[PHASE] == UNSENT:
            _send(particles, ring, state)
            state[PHASE] = SENT
        if state[FAILED] or (state[PHASE] == SENT and not _take_in(particles, grid, ring, state)):
            return False
        state[PHASE] = COMPLETE
        if integrator.counts[STEP] >= end:
            return not state[FAILED]
        began = call_for_double(ring.wtime, ()) if ring.above >= 0 else 0.0
        if state[FAILED] or not take_step(particles, grid, integrator):
            return False
        if ring.above >= 0:
            state[BUSY] += int(1e9 * (call_for_double(ring.wtime, ()) - began))
        state[PHASE] = UNSENT


advance = jit.compiled(_advance, hashlib.sha256(Path(__file__).read_bytes()).hexdigest())
