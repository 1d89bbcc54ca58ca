"""Adding particles to the cells of a field."""

import numpy as np

from mpispp.kernel.jit import compiled
from mpispp.kernel.parameters import ONE
from mpispp.kernel.simd.functions import unit_vector
from mpispp.kernel.simd.lanes import rounded
from mpispp.kernel.simd.memory import load_records, pointer, store
from mpispp.kernel.simd.target import BLOCK


@compiled
def deposit(records: np.ndarray, cells: np.ndarray, sums: np.ndarray) -> None:
    """Add 1 and its heading, times ONE, to the row of `sums` that `cells` gives for each record.

    A block's worth of memory must follow the last record, as it does among a slab's.
    """
    heading = np.empty((2, BLOCK), np.int32)
    for at in range(0, len(records), BLOCK):
        cos, sin = unit_vector(load_records(pointer(records), at)[2] & -2)
        store(pointer(heading), 0, rounded(cos * ONE))
        store(pointer(heading), BLOCK, rounded(sin * ONE))
        for lane in range(min(BLOCK, len(records) - at)):
            cell = cells[at + lane]
            sums[cell, 0] += 1
            sums[cell, 1] += heading[0, lane]
            sums[cell, 2] += heading[1, lane]
