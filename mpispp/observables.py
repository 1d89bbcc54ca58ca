"""What a sample holds."""

import numpy as np

SWITCHING = ("switches_to_nonaligner", "switches_to_aligner", "aligner_steps", "nonaligner_steps")
WRAPPING = ("nonaligner_wraps_x", "aligner_wraps_x", "nonaligner_wraps_y", "aligner_wraps_y")
OBSERVABLES: dict[str, type[np.generic]] = {
    "step": np.int64,
    "largest_nonaligner_cluster": np.int64,
    "largest_aligner_cluster": np.int64,
    "aligners": np.int64,
    "polarization": np.float64,
    **dict.fromkeys(SWITCHING, np.int64),
    **dict.fromkeys(WRAPPING, np.uint8),
}

_EDGES = np.array(
    [*range(1, 8), *(eighths << doubling for doubling in range(31) for eighths in range(8, 16))]
)


def size_edges(particles: int) -> np.ndarray:
    """The edges of the cluster size bins: one bin a size below 16, then eight a doubling, up to N."""
    return _EDGES[: np.searchsorted(_EDGES, particles, side="right") + 1].astype(np.int64)
