"""Where to put the slab borders."""

import numpy as np

from mpispp.domain.limits import MIN_ROWS

WORTHWHILE = 0.02  # the share of a step that new borders must save to pay for moving the rows


def balance_interval(particles: int, ranks: int) -> int:
    """The steps between two looks at the borders: enough work that looking costs next to nothing."""
    return max(50, 2_000_000 * ranks // particles)


def even_borders(work: np.ndarray, ranks: int) -> np.ndarray:
    """Cut rows of the given work into even slabs: rank k gets rows borders[k] to borders[k + 1] - 1."""
    middles = np.cumsum(work) - work / 2
    ideal = np.searchsorted(middles, work.sum() * np.arange(ranks + 1) / ranks)
    least = MIN_ROWS * np.arange(ranks + 1)
    spare = np.maximum.accumulate(np.clip(ideal - least, 0, len(work) - least[-1]))
    spare[-1] = len(work) - least[-1]
    return spare + least


def better_borders(work: np.ndarray, borders: np.ndarray) -> np.ndarray | None:
    """Borders that make the slowest slab noticeably faster, if there are any."""
    even = even_borders(work, len(borders) - 1)
    now, then = (np.add.reduceat(work, cuts[:-1]).max() for cuts in (borders, even))
    return even if then < (1 - WORTHWHILE) * now else None
