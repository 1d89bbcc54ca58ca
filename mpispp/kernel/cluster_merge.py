"""Joining clusters that touch, while following how they wind round the box.

A strip of slabs is one int64 array, ready to send: its head, the table of its open clusters, and then its
ports, first those of the ghost row below and then those of its top row.
"""

import numpy as np

from mpispp.kernel.cluster_label import ALIGNERS, FLAGS, LOWEST_ID, SIZE, WRAPS_X, WRAPS_Y
from mpispp.kernel.jit import compiled, inlined
from mpispp.kernel.simd.lanes import bit_length
from mpispp.kernel.simd.memory import pointer, wide

# A tally has a row for non-aligners and one for aligners. These columns combine by maximum; the rest, by sum.
LARGEST, ANY_WRAPS_X, ANY_WRAPS_Y, MEMBERS, HISTOGRAM = range(5)

# A head holds its own length, three more sizes, the sums of an `Order`, and the tally of closed clusters.
HEAD, CLUSTERS, BOTTOM, TOP, ORDER, TALLY = 0, 1, 2, 3, 4, 8


@inlined
def size_bin(size: int) -> int:
    """The bin of `mpispp.observables.size_edges` that holds a size."""
    doublings = max(bit_length(size) - 4, 0)
    return 8 * doublings + (size >> doublings) - 1


@inlined
def _root(forest: np.ndarray, node: int) -> tuple[int, int, int]:
    """The root of a node, and the node's winding in x and y relative to it."""
    x = y = 0
    while forest[node, 0] >= 0:
        x, y, node = x + forest[node, 1], y + forest[node, 2], wide(forest[node, 0])
    return node, x, y


@inlined
def _copy(target: np.ndarray, to: int, source: np.ndarray, start: int, count: int) -> None:
    """Between arrays of any shape, by the places of their elements in memory."""
    for k in range(count):
        pointer(target)[to + k] = pointer(source)[start + k]


@compiled
def fuse(
    table: np.ndarray, links: np.ndarray, ports: np.ndarray, head: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Merge linked clusters, tally those that no port leads out of, and keep the rest as a strip.

    A link (a, b, x, y) says that cluster b, shifted by x and y boxes, touches cluster a. A port (a, x) is a
    particle of cluster a, x boxes from the rest, that another slab also sees. It spoils its arguments.
    Returns the strip, and each old cluster's fate: its lowest id if it was tallied, else ~(its new row).
    """
    forest, fates = np.empty((len(table), 3), np.int32), np.empty(len(table), np.int64)
    for node in range(len(table)):
        forest[node, 0], fates[node] = -1, 0  # a root holds minus the size of its tree
    for k in range(len(links)):
        a, ax, ay = _root(forest, links[k, 0])
        b, bx, by = _root(forest, links[k, 1])
        x, y = ax + links[k, 2] - bx, ay + links[k, 3] - by
        if a == b:
            table[a, FLAGS] |= (WRAPS_X if x else 0) | (WRAPS_Y if y else 0)
            continue
        if forest[a, 0] > forest[b, 0]:
            a, b, x, y = b, a, -x, -y
        forest[a, 0] += forest[b, 0]
        forest[b, 0], forest[b, 1], forest[b, 2] = a, x, y
        table[a, SIZE] += table[b, SIZE]
        table[a, LOWEST_ID] = min(table[a, LOWEST_ID], table[b, LOWEST_ID])
        table[a, FLAGS] |= table[b, FLAGS]
    for k in range(len(ports)):
        root, x, _ = _root(forest, ports[k, 0])
        ports[k, 0], ports[k, 1], fates[root] = root, ports[k, 1] + x, -1

    kept = 0
    for node in range(len(table)):
        if forest[node, 0] >= 0:
            continue
        size, lowest, flags = table[node, SIZE], table[node, LOWEST_ID], table[node, FLAGS]
        if fates[node] < 0:
            table[kept, SIZE], table[kept, LOWEST_ID], table[kept, FLAGS] = size, lowest, flags
            fates[node] = ~kept
            kept += 1
            continue
        tally, fates[node] = TALLY + (flags & ALIGNERS) * (len(head) - TALLY) // 2, lowest
        head[tally + LARGEST] = max(head[tally + LARGEST], size)
        head[tally + ANY_WRAPS_X] |= (flags & WRAPS_X) != 0
        head[tally + ANY_WRAPS_Y] |= (flags & WRAPS_Y) != 0
        head[tally + MEMBERS] += size
        head[tally + HISTOGRAM + size_bin(size)] += 1
    for node in range(len(table)):
        fates[node] = fates[_root(forest, node)[0]]
    for k in range(len(ports)):
        ports[k, 0] = ~fates[ports[k, 0]]

    head[HEAD], head[CLUSTERS], head[TOP] = len(head), kept, len(ports) - head[BOTTOM]
    strip = np.empty(len(head) + 3 * kept + ports.size, np.int64)
    _copy(strip, wide(0), head, wide(0), len(head))
    _copy(strip, len(head), table, wide(0), 3 * kept)
    _copy(strip, len(head) + 3 * kept, ports, wide(0), ports.size)
    return strip, fates


@compiled
def stack(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """What `fuse` takes to join two strips. An empty upper one closes the lower across the periodic edge."""
    closing, length, count = len(upper) == 0, lower[HEAD], lower[CLUSTERS]
    upper = lower if closing else upper
    added, bottom, top = (0, 0, 0) if closing else (upper[CLUSTERS], lower[BOTTOM], upper[TOP])
    lower_top, upper_bottom = len(lower) - 2 * lower[TOP], length + 3 * upper[CLUSTERS]

    table, links = np.empty((count + added, 3), np.int64), np.empty((lower[TOP], 4), np.int64)
    _copy(table, wide(0), lower, length, 3 * count)
    _copy(table, 3 * count, upper, length, 3 * added)
    for k in range(len(links)):  # two views of one row, in the same order
        a, b = lower_top + 2 * k, upper_bottom + 2 * k
        links[k, 0], links[k, 1] = lower[a], upper[b] + (0 if closing else count)
        links[k, 2], links[k, 3] = lower[a + 1] - upper[b + 1], closing

    ports, head = np.empty((bottom + top, 2), np.int64), np.empty(length, np.int64)
    _copy(ports, wide(0), lower, length + 3 * count, 2 * bottom)
    _copy(ports, 2 * bottom, upper, len(upper) - 2 * top, 2 * top)
    for k in range(bottom, len(ports)):
        ports[k, 0] += count
    for k in range(ORDER, length):
        is_maximum = k >= TALLY and (k - TALLY) % ((length - TALLY) // 2) < MEMBERS
        head[k] = max(lower[k], upper[k]) if closing or is_maximum else lower[k] + upper[k]
    head[BOTTOM] = bottom
    return table, links, ports, head
