"""The clusters of one slab as a table, with what is needed to join them across its edges."""

import numpy as np

from mpispp.kernel.cell_grid import CellGrid
from mpispp.kernel.cluster_links import Order, link
from mpispp.kernel.jit import compiled, inlined, subroutine
from mpispp.kernel.particle_data import HEADING, ID, ParticleData, X, record_at, unsigned
from mpispp.kernel.simd.memory import Pointer, offset, pointer
from mpispp.kernel.simd.target import TILE

SIZE, LOWEST_ID, FLAGS = range(3)  # the columns of a table of clusters
ALIGNERS, WRAPS_X, WRAPS_Y = 1, 2, 4  # its flags


@inlined
def _number(parents: Pointer, records: int) -> int:
    """Replace each record's parent by the number of its cluster. Return how many clusters there are."""
    count = 0
    for index in range(records):
        parent = parents[index]
        parents[index] = count
        parents[index] = parents[parent]
        count += parent == index
    return count


@inlined
def _tabulate(records: Pointer, numbers: Pointer, ghosts: int, count: int, table: np.ndarray) -> None:
    """The first records are ghosts, which add nothing to a size."""
    for cluster in range(len(table)):
        table[cluster, SIZE], table[cluster, LOWEST_ID] = 0, 2**32
    for index in range(count):
        cluster, record = unsigned(numbers[index]), record_at(records, index)
        table[cluster, SIZE] += index >= ghosts
        table[cluster, LOWEST_ID] = min(table[cluster, LOWEST_ID], unsigned(record[ID]))
        table[cluster, FLAGS] = record[HEADING] & ALIGNERS


@subroutine
def _list_ports(records: Pointer, numbers: Pointer, ports: np.ndarray) -> None:
    """A row's clusters in order of x and id, which two ranks agree on. The row is nearly in that order."""
    for index in range(len(ports)):
        place, record = index, record_at(records, index)
        key = (unsigned(record[X]) - 2**31) << 32 | unsigned(record[ID])
        while place and ports[place - 1, 1] > key:
            ports[place, 0], ports[place, 1] = ports[place - 1, 0], ports[place - 1, 1]
            place -= 1
        ports[place, 0], ports[place, 1] = numbers[index], key
    for index in range(len(ports)):
        ports[index, 1] = 0


@compiled
def label_clusters(
    particles: ParticleData, grid: CellGrid
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Order]:
    """Return the table, links and ports that `fuse` takes, each record's cluster, and the order.

    The records are those of rows 0 to R, and the ports those of row 0 and then row R. The scratch
    must have room for its rows.
    """
    starts = particles.starts
    count, ghosts, top = starts[-2] - starts[0], starts[1] - starts[0], starts[-3] - starts[0]
    numbers, room = np.empty(count + TILE, np.int32), 8 * len(starts)
    while True:
        links = np.empty((room + 1, 4), np.int64)
        links[0, 0] = 0
        order = link(particles, grid, numbers, links)
        if links[0, 0] <= room:
            break
        room = links[0, 0]
    links = links[1 : links[0, 0] + 1]

    records, clusters = record_at(pointer(particles.records), starts[0]), pointer(numbers)
    table = np.empty((_number(clusters, count), 3), np.int64)
    ports = np.empty((ghosts + count - top, 2), np.int64)
    _tabulate(records, clusters, ghosts, count, table)
    _list_ports(records, clusters, ports[:ghosts])
    _list_ports(record_at(records, top), offset(clusters, top), ports[ghosts:])
    for k in range(len(links)):
        links[k, 0], links[k, 1] = clusters[links[k, 0]], clusters[links[k, 1]]
        links[k, 2], links[k, 3] = 1, 0
    return table, links, ports, numbers[:count], order
