"""Reordering records in one pass, where numpy would sort."""

import numpy as np

from mpispp.kernel.jit import compiled
from mpispp.kernel.particle_data import ID, record_at, unsigned
from mpispp.kernel.simd.memory import RECORD, copy_record, pointer


@compiled
def _deal(source: np.ndarray, piles: np.ndarray, cursors: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(source)):
        place = cursors[piles[index]]
        cursors[piles[index]] = place + 1
        for column in range(source.shape[1]):
            target[place, column] = source[index, column]


def grouped(source: np.ndarray, piles: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The rows of an int32 table in order of their uint32 pile numbers, given the size of each pile."""
    target = np.empty_like(source)
    _deal(source, piles, np.cumsum(counts) - counts, target)
    return target


@compiled
def place_by_id(records: np.ndarray, clusters: np.ndarray, first_id: int, target: np.ndarray) -> None:
    """Put each record in the row of `target` that its id gives, with its cluster in place of that id."""
    source, places = pointer(records), pointer(target)
    for index in range(len(records)):
        place = record_at(places, unsigned(source[RECORD * index + ID]) - first_id)
        copy_record(place, record_at(source, index))
        place[ID] = clusters[index]
