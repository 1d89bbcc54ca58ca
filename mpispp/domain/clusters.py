"""Clusters across slab borders and the periodic edges.

Each rank tallies the clusters that stay inside its slab. The rest form a strip, and neighbouring strips are
stacked pairwise up a binary tree. A stack keeps only the clusters on its two outer borders, so no rank holds
more than four borders, and the rounds of messages number log2(ranks) however long a cluster is.
"""

from typing import NamedTuple

import numpy as np

from mpispp.domain.slab import Slab
from mpispp.kernel.clusters import link, number, tabulate
from mpispp.kernel.join import HISTOGRAM, MEMBERS, fuse
from mpispp.kernel.room import with_room
from mpispp.kernel.store import ID
from mpispp.kernel.target import LANES
from mpispp.parallel import Comm, summed

STRIP, FATES = 7103, 7104  # message tags


class Strip(NamedTuple):
    """Open clusters, and as ports (cluster, winding) the particles of the rows that other strips share."""

    table: np.ndarray
    bottom: np.ndarray  # the ghost row below, by id
    top: np.ndarray  # the top row, by id


class Census(NamedTuple):
    tally: np.ndarray  # over all ranks: see `kernel.join`
    heading: np.ndarray  # the sum of all unit headings, times ONE
    clusters: np.ndarray | None  # for each of `slab.own`, the lowest id in its cluster, as int32


def _fused(strip: Strip, links: np.ndarray, tally: np.ndarray) -> tuple[Strip, np.ndarray]:
    table, ports = strip.table, np.concatenate([strip.bottom, strip.top])
    fates = np.empty(len(table), np.int64)
    kept = fuse(table, links, ports, tally, np.empty((len(table), 3), np.int32), fates)
    return Strip(table[:kept].copy(), ports[: len(strip.bottom)], ports[len(strip.bottom) :]), fates


def _seam(top: np.ndarray, bottom: np.ndarray, boxes_up: int) -> np.ndarray:
    """The links between two strips' views of one row."""
    links = np.empty((len(top), 4), np.int64)
    links[:, 0], links[:, 1], links[:, 2], links[:, 3] = (
        top[:, 0],
        bottom[:, 0],
        top[:, 1] - bottom[:, 1],
        boxes_up,
    )
    return links


def _own_strip(slab: Slab, tally: np.ndarray, heading: np.ndarray) -> tuple[Strip, np.ndarray, np.ndarray]:
    """This slab's strip, the fates of its clusters, and the cluster of each own record."""
    starts = slab.store.starts - slab.store.starts[0]
    numbers, seams = np.empty(starts[-2] + LANES, np.int32), 4 * len(starts)
    while True:
        links = np.zeros((seams, 4), np.int64)
        seams = link(slab.store, slab.grid, slab.rule, numbers, links, heading)
        if seams < 0:
            slab.store, seams = with_room(slab.store, slab.grid), len(links)
        elif seams <= len(links):
            break
    records, numbers, links = (
        slab.store.records[slab.store.starts[0] :][: starts[-2]],
        numbers[:-LANES],
        links[:seams],
    )
    table = np.empty((number(numbers), 3), np.int64)
    tabulate(records, int(starts[1]), numbers, table)
    links[:, :2], links[:, 2] = numbers[links[:, :2]], 1

    def ports(row: slice) -> np.ndarray:
        found = np.zeros((len(numbers[row]), 2), np.int64)
        found[:, 0] = numbers[row][records[row, ID].argsort()]
        return found

    strip = Strip(table, ports(slice(starts[1])), ports(slice(starts[-3], None)))
    return *_fused(strip, links, tally), numbers[starts[1] :]


def _settled(fates: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Lowest ids for all of `fates`, given those of the clusters that it left open."""
    still_open = fates < 0
    fates[still_open] = later[~fates[still_open]]
    return fates


def _stack(comm: Comm, strip: Strip, tally: np.ndarray, labelled: bool, distance: int = 1) -> np.ndarray:
    """Close a strip with those of the other ranks. If `labelled`, return the lowest id of each cluster in it."""
    if distance >= comm.size:
        nothing = strip.top[:0]
        return _fused(Strip(strip.table, nothing, nothing), _seam(strip.top, strip.bottom, 1), tally)[1]
    if comm.rank & distance:
        comm.send(strip, comm.rank - distance, STRIP)
        return comm.recv(source=comm.rank - distance, tag=FATES) if labelled else np.empty(0)
    if comm.rank + distance >= comm.size:
        return _stack(comm, strip, tally, labelled, 2 * distance)
    upper, count = comm.recv(source=comm.rank + distance, tag=STRIP), len(strip.table)
    both = Strip(np.concatenate([strip.table, upper.table]), strip.bottom, upper.top + [count, 0])
    both, fates = _fused(both, _seam(strip.top, upper.bottom + [count, 0], 0), tally)
    later = _stack(comm, both, tally, labelled, 2 * distance)
    if labelled:
        comm.send(_settled(fates, later)[count:], comm.rank + distance, FATES)
    return fates[:count]


def take_census(slab: Slab, bins: int, labelled: bool) -> Census:
    """Count the clusters of the whole box. Collective."""
    comm, tally, heading = slab.comm, np.zeros((2, HISTOGRAM + bins), np.int64), np.zeros(2, np.int64)
    strip, fates, numbers = _own_strip(slab, tally, heading)
    later = _stack(comm, strip, tally, labelled)
    if comm.size > 1:
        maxima = comm.allreduce(tally[:, :MEMBERS], op=np.maximum)
        tally = summed(comm, tally)
        tally[:, :MEMBERS] = maxima
    clusters = _settled(fates, later).astype(np.int32)[numbers] if labelled else None
    return Census(tally, summed(comm, heading), clusters)
