"""A step is a pass up the slab, which hands each band to a list of stages: pairs, update, walls and so on.

Each stage is compiled apart and called by its address. So a system compiles only the stages that it has, and
a new rule compiles only its own two.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from mpispp.kernel import jit
from mpispp.kernel.cell_grid import CellGrid
from mpispp.kernel.cell_list import Band
from mpispp.kernel.scratch import Slots
from mpispp.kernel.simd.calls import Longs, by_address, entry_point, unpacker
from mpispp.kernel.simd.memory import Pointer

# The entries of a rank's counts. CROWDED counts particles with more than MAX_NEIGHBOURS, and FAULTS is 1 once
# a rule has given a value that it may not. The ranks add up all entries before STEP.
TO_NONALIGNER, TO_ALIGNER, ALIGNER_STEPS, NONALIGNER_STEPS, CROWDED, FAULTS = range(6)
STEP, FAULT_STEP, FAULT, LOGGED, COUNTS = range(6, 11)


class Front(NamedTuple):
    """Where the pass has come to."""

    band: Band  # the one to update, once `above` has met it
    above: Band  # the one just sorted
    below: Pointer  # the table of the row below `band`
    few_align: bool  # a guess that holds for the whole step
    counts: Longs
    crossings: Pointer
    grid: CellGrid
    slots: Slots


call_stage, _front_at = by_address(Front)


class Stage(NamedTuple):
    key: str  # names the code: it changes with all that the code depends on, beyond the kernel's source
    build: Callable[[], Any]  # gives an inlined function of the front and the data
    data: Any  # an annotated tuple


_loaded: dict[str, tuple[int, Any]] = {}  # by key: an address, and the owner of the code there


def address_of(stage: Stage) -> int:
    """Compile or load a stage's code, which takes the addresses of a front and of the packed data."""
    if stage.key not in _loaded:
        function, unpack = stage.build(), unpacker(type(stage.data))

        def run_stage(front: int, words: int) -> None:
            function(_front_at(front), unpack(words))

        code = jit.compiled(run_stage, stage.key)
        _loaded[stage.key] = entry_point(code), code
    return _loaded[stage.key][0]
