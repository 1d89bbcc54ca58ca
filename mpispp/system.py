"""One system on the ranks of a communicator: start, advance, measure."""

import math
from typing import NamedTuple

import numpy as np

from mpispp.domain.clusters import take_census
from mpispp.domain.compiling import is_compiled, prepare
from mpispp.domain.decomposition import Slab
from mpispp.domain.fields import field_sums
from mpispp.domain.images import Crossings
from mpispp.domain.limits import MAX_SLAB, max_ranks
from mpispp.domain.migrate import in_id_order
from mpispp.domain.mirror import mirror, upright
from mpispp.domain.starts import check_start, generate, geometry_of
from mpispp.errors import InputError, RuleError, RunError
from mpispp.kernel import cluster_merge
from mpispp.kernel.cell_grid import grid_of
from mpispp.kernel.disc_map import map_of
from mpispp.kernel.parameters import MAX_NEIGHBOURS, ONE
from mpispp.kernel.particle_data import HEADING, ID
from mpispp.kernel.random import NoiseKey
from mpispp.kernel.stage import CROWDED, FAULT, FAULT_STEP, FAULTS, STEP
from mpispp.kernel.stages import boundaries, describe_fault, physics, sums_of
from mpispp.model import Model
from mpispp.observables import SWITCHING, WRAPPING, field_shape, size_edges
from mpispp.parallel import Comm, share, summed, together
from mpispp.version import edited_rule

__all__ = ["Sample", "System", "generate", "is_compiled", "prepare"]


class Sample(NamedTuple):
    values: dict[str, float]  # under the names of OBSERVABLES
    histograms: np.ndarray  # cluster sizes of non-aligners and of aligners, (2, bins)


def _check_runnable(model: Model, ranks: int) -> None:
    if ranks > max_ranks(model):
        raise InputError(f"this box takes at most {max_ranks(model)} ranks, not {ranks}")
    if model.particles > MAX_SLAB * ranks:
        raise InputError(f"a rank holds at most {MAX_SLAB:,} particles; use more ranks")
    if model.rule and model.rule.graph is None:
        raise InputError(
            f"the rule {model.rule.name} is only recorded in the file, and a record is never run; "
            "name the rule's own file with rule="
        )
    if model.obstacles and not len(model.obstacles.table):
        raise InputError(
            f"the discs of {model.obstacles.source} were not read; name that file with obstacles="
        )
    if not model.rule and model.physics != edited_rule():
        raise InputError("this run was computed with another text of kernel/rule.py, so it cannot go on here")


class System:
    """Every method is collective: all ranks of the run call it. Any rank may bring any records."""

    def __init__(self, model: Model, key: NoiseKey, comm: Comm, records: np.ndarray, step: int = 0) -> None:
        _check_runnable(model, comm.size)
        self.model, self.key, self.comm, self.geometry = model, key, comm, geometry_of(model, key)
        if model.quenched:
            records[records[:, ID].view(np.uint32) < model.quenched, HEADING] &= -2
        if self.geometry.is_wide:
            mirror(records := records.copy())
        self._upright = box = upright(self.geometry)
        discs, grid = map_of(box) if len(box.discs) else None, grid_of(model, sums_of(model), comm.size)
        if discs or any(box.walled):
            together(comm, lambda: check_start(records, box, discs))
        self.slab = Slab(comm, grid, physics(model, key, grid) + boundaries(box, discs), records, step)
        self.switching = np.zeros(len(SWITCHING), np.int64)  # since it was last cleared, over all ranks
        self._ordered: np.ndarray | None = None
        self._images: np.ndarray | None = None
        self._fault = ""
        self._bins = len(size_edges(model.particles)) - 1

    @property
    def step(self) -> int:
        return self.slab.step

    def advance(self, steps: int) -> None:
        """Move every particle forward."""
        self._check_fault()
        self._ordered, counts = None, self.slab.counts
        self.slab.advance(self.step + steps)
        totals = summed(self.comm, counts[:STEP]).copy()
        self.switching, counts[:FAULTS] = self.switching + totals[:CROWDED], 0
        if totals[CROWDED]:
            raise RunError(
                f"by step {self.step} a particle had more than the limit of {MAX_NEIGHBOURS} neighbours; "
                f"lower the density{'' if self.model.rule else ' or raise the repulsion'}"
            )
        if totals[FAULTS]:
            own = (int(counts[FAULT_STEP]), int(counts[FAULT])) if counts[FAULTS] else None
            self._fault = describe_fault(self.model, *min(filter(None, self.comm.allgather(own))))
            self._check_fault()

    def _check_fault(self) -> None:
        """What follows a fault is not what the rule says, so nothing of it is given out."""
        if self._fault:
            raise RuleError(self._fault)

    def measure(self, *, particles: bool = False) -> Sample:
        """The observables now. With `particles`, the same pass over the clusters serves `in_order`."""
        self._check_fault()
        tally, (x, y, double_x, double_y), clusters = take_census(self.slab, self._bins, particles)
        nonaligners, aligners = tally[:, : cluster_merge.HISTOGRAM].tolist()
        axes = [cluster_merge.ANY_WRAPS_X, cluster_merge.ANY_WRAPS_Y][:: -1 if self.geometry.is_wide else 1]
        wraps, full = (
            [kind[axis] for axis in axes for kind in (nonaligners, aligners)],
            ONE * self.model.particles,
        )
        values = {
            "step": self.step,
            "largest_nonaligner_cluster": nonaligners[cluster_merge.LARGEST],
            "largest_aligner_cluster": aligners[cluster_merge.LARGEST],
            "aligners": aligners[cluster_merge.MEMBERS],
            "polarization": min(math.sqrt(x * x + y * y) / full, 1.0),
            "nematic_order": min(math.sqrt(double_x * double_x + double_y * double_y) / full, 1.0),
            **dict(zip(SWITCHING, self.switching.tolist(), strict=True)),
            **dict(zip(WRAPPING, wraps, strict=True)),
        }
        if clusters is not None:
            ordered = in_id_order(self.comm, self.slab.own, clusters, self.model.particles)
            if self.geometry.is_wide:
                mirror(ordered)
            self._ordered = ordered
        return Sample(values, tally[:, cluster_merge.HISTOGRAM :])

    def in_order(self) -> np.ndarray:
        """This rank's `share` of the records by id, with the cluster as their last field."""
        if self._ordered is None:
            self.measure(particles=True)
        assert self._ordered is not None
        return self._ordered

    def fields(self, cell: float) -> tuple[np.ndarray, np.ndarray]:
        """On rank 0, the particles in each cell (nx, ny), and the sum of their headings (nx, ny, 2)."""
        self._check_fault()
        self.slab.make_ready()
        columns, rows = field_shape(self.model, cell)
        if self.geometry.is_wide:
            sums = field_sums(self.slab, self._upright, (rows, columns))[..., [0, 2, 1]]
        else:
            sums = field_sums(self.slab, self._upright, (columns, rows)).swapaxes(0, 1)
        return np.ascontiguousarray(sums[..., 0]), np.ascontiguousarray(sums[..., 1:]) / ONE

    def track_images(self, initial: np.ndarray | None = None) -> None:
        """Count crossings of the periodic edges from now on, starting from this rank's `share` by id."""
        self.slab.log_crossings()
        self.slab.empty_log()
        self.slab.crossings = Crossings()
        self._images = np.zeros((len(share(self.model.particles, self.comm)), 2), np.int32)
        self._images[:] = 0 if initial is None else initial

    def images(self) -> np.ndarray:
        """For this rank's `share` by id, the net crossings in x and y: int32 (n, 2)."""
        assert self._images is not None
        self.slab.empty_log()
        as_kernel = self._images[:, ::-1] if self.geometry.is_wide else self._images
        self.slab.crossings.deliver(self.comm, self.model.particles, as_kernel)
        self.slab.crossings = Crossings()
        return self._images.copy()
