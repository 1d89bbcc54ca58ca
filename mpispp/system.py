"""One system on the ranks of a communicator: start, advance, measure."""

import functools
import math
from typing import NamedTuple

import numpy as np

from mpispp.domain.clusters import take_census
from mpispp.domain.decomposition import Slab
from mpispp.domain.limits import MAX_SLAB, max_ranks
from mpispp.domain.migrate import in_id_order
from mpispp.errors import InputError, RunError
from mpispp.kernel import cluster_merge, jit
from mpispp.kernel.cell_grid import grid_of
from mpispp.kernel.parameters import MAX_NEIGHBOURS, ONE, rule_of
from mpispp.kernel.particle_data import HEADING, ID, X, Y
from mpispp.kernel.random import Key, draw
from mpispp.kernel.update import CROWDED
from mpispp.model import Model
from mpispp.observables import SWITCHING, WRAPPING, size_edges
from mpispp.parallel import SOLO, Comm, chunks, on_root, share, summed

_PLACE, _AIM = 2**32 - 1, 2**32 - 2  # noise counters for the start, beyond any step


class Sample(NamedTuple):
    values: dict[str, float]  # under the names of OBSERVABLES
    histograms: np.ndarray  # cluster sizes of non-aligners and of aligners, (2, bins)


def generate(model: Model, key: Key, start: str, comm: Comm) -> np.ndarray:
    """The records of this rank's share of the particles, for one of the named starts."""
    own = share(model.particles, comm)
    records = np.empty((len(own), 4), np.uint32)
    for part in chunks(len(own)):
        block, ids = records[part], np.arange(own[part].start, own[part].stop)
        block[:, X], block[:, Y] = draw(key, ids, _PLACE)
        angles = draw(key, np.zeros(1) if start == "aligned" else ids, _AIM)[0]
        block[:, HEADING], block[:, ID] = angles >> 1 << 1 | (start != "nonaligners"), ids
    return records.view(np.int32)


class System:
    """Every method is collective: all ranks of the run call it. Any rank may bring any records."""

    def __init__(self, model: Model, key: Key, comm: Comm, records: np.ndarray, step: int = 0) -> None:
        if comm.size > max_ranks(model):
            raise InputError(f"this box takes at most {max_ranks(model)} ranks, not {comm.size}")
        if model.particles > MAX_SLAB * comm.size:
            raise InputError(f"a rank holds at most {MAX_SLAB:,} particles; use more ranks")
        if model.quenched:
            records[records[:, ID].view(np.uint32) < model.quenched, HEADING] &= -2
        self.model, self.key, self.comm, self.step = model, key, comm, step
        self.slab = Slab(comm, grid_of(model), rule_of(model), records)
        self.switching = np.zeros(len(SWITCHING), np.int64)  # since it was last cleared, over all ranks
        self._ordered: np.ndarray | None = None
        self._bins = len(size_edges(model.particles)) - 1

    def advance(self, steps: int) -> None:
        """Move every particle forward."""
        self._ordered = None
        counts = np.zeros(CROWDED + 1, np.int64)
        self.slab.advance(self.key, self.step, self.step + steps, counts)
        counts = summed(self.comm, counts)
        self.step += steps
        self.switching += counts[:CROWDED]
        if counts[CROWDED]:
            raise RunError(
                f"by step {self.step} a particle had more than the limit of {MAX_NEIGHBOURS} neighbours; "
                "lower the density or raise the repulsion"
            )

    def measure(self, *, particles: bool = False) -> Sample:
        """The observables now. With `particles`, the same pass over the clusters serves `in_order`."""
        tally, (x, y), clusters = take_census(self.slab, self._bins, particles)
        wraps = tally[:, [cluster_merge.ANY_WRAPS_X, cluster_merge.ANY_WRAPS_Y]].T.ravel().tolist()
        values = {
            "step": self.step,
            "largest_nonaligner_cluster": int(tally[0, cluster_merge.LARGEST]),
            "largest_aligner_cluster": int(tally[1, cluster_merge.LARGEST]),
            "aligners": int(tally[1, cluster_merge.MEMBERS]),
            "polarization": min(math.sqrt(x * x + y * y) / (ONE * self.model.particles), 1.0),
            **dict(zip(SWITCHING, self.switching.tolist(), strict=True)),
            **dict(zip(WRAPPING, wraps, strict=True)),
        }
        if clusters is not None:
            self._ordered = in_id_order(self.comm, self.slab.own, clusters, self.model.particles)
        return Sample(values, tally[:, cluster_merge.HISTOGRAM :])

    def in_order(self) -> np.ndarray:
        """This rank's `share` of the records by id, with the cluster as their last field."""
        if self._ordered is None:
            self.measure(particles=True)
        assert self._ordered is not None
        return self._ordered


@functools.cache
def _load_kernel() -> None:
    with jit.filling():
        model = Model(particles=16, density=1)
        system = System(model, (0, 0), SOLO, generate(model, (0, 0), "random", SOLO))
        system.advance(1)
        system.in_order()


def prepare(comm: Comm = SOLO) -> None:
    """Compile or load all of the kernel, by using it. Rank 0 fills a cold cache before the others look."""
    on_root(comm, _load_kernel)
    _load_kernel()
