"""What a sample holds."""

import re

import numpy as np

from mpispp.errors import InputError
from mpispp.model import PAPER_KEYS, Model

SWITCHING = ("switches_to_nonaligner", "switches_to_aligner", "aligner_steps", "nonaligner_steps")
WRAPPING = ("nonaligner_wraps_x", "aligner_wraps_x", "nonaligner_wraps_y", "aligner_wraps_y")
OBSERVABLES: dict[str, type[np.generic]] = {
    "step": np.int64,
    "largest_nonaligner_cluster": np.int64,
    "largest_aligner_cluster": np.int64,
    "aligners": np.int64,
    "polarization": np.float64,
    "nematic_order": np.float64,
    **dict.fromkeys(SWITCHING, np.int64),
    **dict.fromkeys(WRAPPING, np.uint8),
}

# Names that came after the first release are not among these, since users may have given them to their own.
_TAKEN = {*OBSERVABLES, *PAPER_KEYS, "particles", "density"} - {"nematic_order", "update"}

_EDGES = np.array(
    [*range(1, 8), *(eighths << doubling for doubling in range(31) for eighths in range(8, 16))]
)


def check_own_name(name: str) -> str:
    """A name for a user's observable must suit HDF5 and a table's header."""
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII)):
        raise InputError(f"an observable's name takes up to 64 letters, digits and underscores, not {name!r}")
    if name in _TAKEN or name.endswith("_error"):
        raise InputError(f'"{name}" is taken by a parameter, an observable or an error; choose another name')
    return name


def field_shape(model: Model, cell: float) -> tuple[int, int]:
    """The cells of a field along x and y: as many as fit with sides of at least `cell`."""
    x, y = (max(1, int(side / cell * (1 + 1e-12))) for side in model.sides)
    return x, y


def size_edges(particles: int) -> np.ndarray:
    """The edges of the cluster size bins: one bin a size below 16, then eight a doubling, up to N."""
    return _EDGES[: np.searchsorted(_EDGES, particles, side="right") + 1].astype(np.int64)
