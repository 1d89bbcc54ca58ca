"""Clusters across slab borders and the periodic edges.

Each rank tallies the clusters that stay inside its slab. The rest form a strip, and neighbouring strips are
stacked pairwise up a binary tree. A stack keeps only the clusters on its two outer borders, so no rank holds
more than four borders, and the rounds of messages number log2(ranks) however long a cluster is.
"""

from typing import NamedTuple

import numpy as np

from mpispp.domain.decomposition import Slab
from mpispp.kernel.allocation import with_room
from mpispp.kernel.cluster_label import survey
from mpispp.kernel.cluster_merge import HISTOGRAM, MEMBERS, fuse, seam
from mpispp.kernel.scratch import scratch_suffices
from mpispp.parallel import Comm, summed

STRIP, FATES = 7103, 7104  # message tags


class Strip(NamedTuple):
    """Open clusters, and as ports (cluster, winding) the particles of the rows that other strips share."""

    table: np.ndarray
    bottom: np.ndarray  # the ghost row below
    top: np.ndarray  # the top row


class Census(NamedTuple):
    tally: np.ndarray  # over all ranks: see `kernel.cluster_merge`
    heading: tuple[int, int]  # the sum of all unit headings, times ONE
    clusters: np.ndarray | None  # for each of `slab.own`, the lowest id in its cluster, as int32


def _fused(
    table: np.ndarray, links: np.ndarray, ports: np.ndarray, bottom: int, tally: np.ndarray
) -> tuple[Strip, np.ndarray]:
    kept, fates = fuse(table, links, ports, tally)
    return Strip(kept.copy(), ports[:bottom], ports[bottom:]), fates


def _settled(fates: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Lowest ids for all of `fates`, given those of the clusters that it left open."""
    still_open = fates < 0
    fates[still_open] = later[~fates[still_open]]
    return fates


def _stack(comm: Comm, strip: Strip, tally: np.ndarray, labelled: bool, distance: int = 1) -> np.ndarray:
    """Close a strip with those of the other ranks. If `labelled`, return its clusters' lowest ids."""
    if distance >= comm.size:
        return fuse(strip.table, seam(strip.top, strip.bottom, 1), strip.top[:0], tally)[1]
    if comm.rank & distance:
        comm.send(strip, comm.rank - distance, STRIP)
        return comm.recv(source=comm.rank - distance, tag=FATES) if labelled else np.empty(0)
    if comm.rank + distance >= comm.size:
        return _stack(comm, strip, tally, labelled, 2 * distance)
    upper, count = comm.recv(source=comm.rank + distance, tag=STRIP), len(strip.table)
    links = seam(strip.top, upper.bottom + [count, 0], 0)
    ports = np.concatenate([strip.bottom, upper.top + [count, 0]])
    both, fates = _fused(np.concatenate([strip.table, upper.table]), links, ports, len(strip.bottom), tally)
    later = _stack(comm, both, tally, labelled, 2 * distance)
    if labelled:
        comm.send(_settled(fates, later)[count:], comm.rank + distance, FATES)
    return fates[:count]


def take_census(slab: Slab, bins: int, labelled: bool) -> Census:
    """Count the clusters of the whole box. Collective."""
    if not scratch_suffices(slab.store, slab.grid):
        slab.store = with_room(slab.store, slab.grid)
    comm, tally = slab.comm, np.zeros((2, HISTOGRAM + bins), np.int64)
    ghosts = slab.store.starts[1] - slab.store.starts[0]
    table, links, ports, numbers, heading = survey(slab.store, slab.grid, slab.rule)
    strip, fates = _fused(table, links, ports, ghosts, tally)
    later = _stack(comm, strip, tally, labelled)
    if comm.size > 1:
        maxima = comm.allreduce(tally[:, :MEMBERS], op=np.maximum)
        tally, heading = summed(comm, tally), summed(comm, np.array(heading)).tolist()
        tally[:, :MEMBERS] = maxima
    return Census(
        tally, heading, _settled(fates, later).astype(np.int32)[numbers[ghosts:]] if labelled else None
    )
