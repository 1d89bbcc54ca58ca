"""Joining clusters that touch, while following how they wind round the box."""

import numpy as np

from mpispp.kernel.cluster_label import ALIGNERS, FLAGS, LOWEST_ID, SIZE, WRAPS_X, WRAPS_Y
from mpispp.kernel.jit import compiled, inlined
from mpispp.kernel.simd.lanes import bit_length
from mpispp.kernel.simd.memory import wide

# A tally has a row for non-aligners and one for aligners. These columns combine by maximum; the rest, by sum.
LARGEST, ANY_WRAPS_X, ANY_WRAPS_Y, MEMBERS, HISTOGRAM = range(5)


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


@compiled
def fuse(
    table: np.ndarray, links: np.ndarray, ports: np.ndarray, tally: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Merge linked clusters, tally those that no port leads out of, and keep the rest. It reuses the table.

    A link (a, b, x, y) says that cluster b, shifted by x and y boxes, touches cluster a. A port (a, x) is a
    particle of cluster a, x boxes from the rest, that another slab also sees; ports are renumbered in place.
    Returns the kept table, and each old cluster's fate: its lowest id if it was tallied, else ~(its new row).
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
        kind, fates[node] = flags & ALIGNERS, lowest
        tally[kind, LARGEST] = max(tally[kind, LARGEST], size)
        tally[kind, ANY_WRAPS_X] |= (flags & WRAPS_X) != 0
        tally[kind, ANY_WRAPS_Y] |= (flags & WRAPS_Y) != 0
        tally[kind, MEMBERS] += size
        tally[kind, HISTOGRAM + size_bin(size)] += 1
    for node in range(len(table)):
        fates[node] = fates[_root(forest, node)[0]]
    for k in range(len(ports)):
        ports[k, 0] = ~fates[ports[k, 0]]
    return table[:kept], fates


@compiled
def seam(top: np.ndarray, bottom: np.ndarray, boxes_up: int) -> np.ndarray:
    """The links between two views of one row: one slab's top ports and the next one's bottom ports."""
    links = np.empty((len(top), 4), np.int64)
    for k in range(len(top)):
        links[k, 0], links[k, 1] = top[k, 0], bottom[k, 0]
        links[k, 2], links[k, 3] = top[k, 1] - bottom[k, 1], boxes_up
    return links
