"""How often each particle has crossed the periodic edges, from the log of whichever ranks it was on."""

from typing import NamedTuple

import numpy as np

from mpispp.domain.migrate import exchange
from mpispp.parallel import Comm, share


class Crossings(NamedTuple):
    """Net crossings, as int32 rows (id, x, y) in order of id."""

    table: np.ndarray = np.empty((0, 3), np.int32)

    def plus(self, log: np.ndarray) -> "Crossings":
        """With the entries of `kernel.crossings` added."""
        if not len(log):
            return self
        y, x = np.divmod(log[:, 1] + 4, 3)
        rows = np.concatenate([self.table, np.column_stack([log[:, 0], x - 1, y - 1])])
        ids, places = np.unique(rows[:, 0].view(np.uint32), return_inverse=True)
        net = [np.bincount(places, rows[:, axis]).astype(np.int32) for axis in (1, 2)]
        return Crossings(np.column_stack([ids.view(np.int32), *net]))

    def deliver(self, comm: Comm, particles: int, images: np.ndarray) -> None:
        """Add each row to the `images` of the rank whose share holds its id. Collective."""
        owners = self.table[:, 0].view(np.uint32) // np.uint32(-(-particles // comm.size))
        rows = exchange(comm, self.table, np.bincount(owners, minlength=comm.size))
        np.add.at(images, rows[:, 0].view(np.uint32) - np.int64(share(particles, comm).start), rows[:, 1:])
