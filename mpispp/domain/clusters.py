"""Clusters across slab borders and the periodic edges.

Each rank tallies the clusters that stay inside its slab. The rest form a strip, and neighbouring strips are
stacked pairwise up a binary tree. A stack keeps only the clusters on its two outer borders, so no rank holds
more than four borders, and the rounds of messages number log2(ranks) however long a cluster is.
"""

from typing import NamedTuple

import numpy as np

from mpispp.domain.decomposition import Slab
from mpispp.kernel.cluster_label import label_clusters
from mpispp.kernel.cluster_merge import BOTTOM, CLUSTERS, HISTOGRAM, ORDER, TALLY, fuse, stack
from mpispp.parallel import Comm

STRIP, FATES = 7103, 7104  # message tags


class Census(NamedTuple):
    tally: np.ndarray  # over all ranks: see `kernel.cluster_merge`
    order: list[int]  # the sums of exp(i theta) and of exp(2 i theta), times ONE
    clusters: np.ndarray | None  # for each of `slab.own`, the lowest id in its cluster, as int32


def _received(comm: Comm, source: int, tag: int) -> np.ndarray:
    from mpi4py import MPI

    comm.Probe(source, tag, status := MPI.Status())
    comm.Recv(words := np.empty(status.Get_count(MPI.INT64_T), np.int64), source, tag)
    return words


def _settled(fates: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Lowest ids for all of `fates`, given those of the clusters that it left open."""
    still_open = fates < 0
    fates[still_open] = later[~fates[still_open]]
    return fates


def _stack(comm: Comm, strip: np.ndarray, labelled: bool, distance: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Close a strip with those of the other ranks.

    Return the last strip that this rank held, and if `labelled`, the lowest ids of the given one's clusters.
    """
    if distance >= comm.size:
        return fuse(*stack(strip, strip[:0]))
    if comm.rank & distance:
        comm.Send(strip, comm.rank - distance, STRIP)
        return strip, _received(comm, comm.rank - distance, FATES) if labelled else strip[:0]
    if comm.rank + distance >= comm.size:
        return _stack(comm, strip, labelled, 2 * distance)
    (both, fates), count = fuse(*stack(strip, _received(comm, comm.rank + distance, STRIP))), strip[CLUSTERS]
    last, later = _stack(comm, both, labelled, 2 * distance)
    if labelled:
        comm.Send(_settled(fates, later)[count:], comm.rank + distance, FATES)
    return last, fates[:count]


def take_census(slab: Slab, bins: int, labelled: bool) -> Census:
    """Count the clusters of the whole box. Collective."""
    slab.make_ready()
    ghosts = slab.data.starts[1] - slab.data.starts[0]
    table, links, ports, numbers, order = label_clusters(slab.data, slab.grid)
    head = np.zeros(TALLY + 2 * (HISTOGRAM + bins), np.int64)
    head[BOTTOM], head[ORDER:TALLY] = ghosts, order
    strip, fates = fuse(table, links, ports, head)
    last, later = _stack(slab.comm, strip, labelled)
    totals = last[: len(head)]
    if slab.comm.size > 1:
        slab.comm.Bcast(totals)
    clusters = _settled(fates, later).astype(np.int32)[numbers[ghosts:]] if labelled else None
    return Census(totals[TALLY:].reshape(2, -1), totals[ORDER:TALLY].tolist(), clusters)
