"""Moving many records between ranks at once: to the owners of their rows, or into order of id."""

import numpy as np

from mpispp.domain.load_balance import even_borders
from mpispp.kernel.cell_grid import CellGrid
from mpispp.kernel.particle_data import ID, Y
from mpispp.kernel.permute import grouped, place_by_id
from mpispp.parallel import Comm, chunks, share, summed

MOST_ROUNDS = 8  # of sorting by id: only one round's records are in transit at a time


def exchange(comm: Comm, table: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Send consecutive rows of an int32 table, counts[k] of them to rank k. Return what arrives."""
    if comm.size == 1:
        return table
    from mpi4py import MPI

    arriving = np.empty_like(counts)
    comm.Alltoall(counts, arriving)
    received = np.empty((arriving.sum(), table.shape[1]), np.int32)
    row = MPI.INT32_T.Create_contiguous(table.shape[1]).Commit()  # so that MPI counts rows, not integers
    comm.Alltoallv([table, counts, row], [received, arriving, row])
    row.Free()
    return received


def _by_row(records: np.ndarray, grid: CellGrid) -> tuple[np.ndarray, np.ndarray]:
    rows, counts = np.empty(len(records), np.uint32), np.zeros(grid.rows, np.int64)
    for part in chunks(len(records)):
        rows[part] = records[part, Y].view(np.uint32) * np.uint64(grid.rows) >> 32
        counts += np.bincount(rows[part], minlength=grid.rows)
    return grouped(records, rows, counts), counts


def to_owners(comm: Comm, records: np.ndarray, grid: CellGrid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Share records out as even slabs. Return this rank's by row, every row's count, and the borders."""
    records, counts = _by_row(records, grid)
    totals = summed(comm, counts)
    borders = even_borders(totals, comm.size)
    if comm.size > 1:
        records = exchange(comm, records, np.add.reduceat(counts, borders[:-1]))
        records = _by_row(records, grid)[0]
    return records, totals, borders


def in_id_order(comm: Comm, records: np.ndarray, clusters: np.ndarray, particles: int) -> np.ndarray:
    """This rank's `share` of the particles by id, as records whose last field is the cluster."""
    ids, block = share(particles, comm), -(-particles // comm.size)
    ordered = np.empty((len(ids), records.shape[1]), np.int32)
    rounds = min(MOST_ROUNDS, len(chunks(block)))
    for part, labels in zip(np.array_split(records, rounds), np.array_split(clusters, rounds), strict=True):
        if comm.size > 1:
            owners = part[:, ID].view(np.uint32) // np.uint32(block)
            counts = np.bincount(owners, minlength=comm.size)
            labels = exchange(comm, grouped(labels[:, None], owners, counts), counts)[:, 0]
            part = exchange(comm, grouped(part, owners, counts), counts)
        place_by_id(part, labels, ids.start, ordered)
    return ordered
