"""One row of particles, sorted along x and laid out for lanes.

A sweep holds three such rows at a time, so a system of any size is worked on in the processor's cache. Each
field is stored twice over, end to end, which makes a window across the periodic edge one plain range.
"""

from typing import NamedTuple

from mpispp.kernel.cache import compiled, inlined, subroutine
from mpispp.kernel.constants import ONE
from mpispp.kernel.functions import unit_vector
from mpispp.kernel.grid import Grid
from mpispp.kernel.lanes import ints, rounded
from mpispp.kernel.memory import (
    RECORD,
    Pointer,
    copy_record,
    last_lane,
    load,
    load_records,
    offset,
    pointer,
    running_sum,
    store,
    wide,
)
from mpispp.kernel.store import Store, X, cell_of, record_at, widest_row
from mpispp.kernel.target import LANES

_FIELDS = 6
_SPARE = 5  # fields' worth of scratch that a sweep has for itself


class Row(NamedTuple):
    size: int
    first: int  # where its records are in the store
    x: Pointer
    y: Pointer
    heading: Pointer
    nx: Pointer  # the heading's unit vector, times ONE
    ny: Pointer
    id: Pointer
    starts: Pointer  # column c is particles starts[c] to starts[c + 1] - 1


class Scratch(NamedTuple):
    rows: Pointer
    spare: Pointer
    stride: int  # room for one field of a row, twice over
    row_size: int
    size: int


@subroutine
def _strides(widest: int, columns: int) -> tuple[int, int, int]:
    stride = ((widest + 48) // 32 * 64) | 32  # an odd number of cache line pairs, to spread over the cache
    row_size = _FIELDS * stride + (columns + 48) // 16 * 16
    return stride, row_size, 3 * row_size + _SPARE * stride


def scratch_size(widest: int, grid: Grid) -> int:
    """The integers of scratch that a sweep needs when no row has more than `widest` particles."""
    return int(_strides.py_func(widest, grid.columns)[2])


@inlined
def divide_scratch(particles: Store, grid: Grid) -> Scratch:
    stride, row_size, size = _strides(widest_row(particles.starts), grid.columns)
    rows = pointer(particles.scratch)
    return Scratch(rows, offset(rows, 3 * row_size), stride, row_size, size)


@inlined
def _sort_by_column(records: Pointer, size: int, columns: int, starts: Pointer, scratch: Scratch) -> None:
    """A stable counting sort into the spare scratch."""
    ranks = offset(scratch.spare, 2 * scratch.stride)
    for column in range(0, columns + 1, LANES):
        store(starts, column, ints(0))
    for index in range(size):
        column = cell_of(records[RECORD * index + X], columns)
        ranks[index] = rank = starts[column]
        starts[column] = rank + 1
    total = ints(0)
    for column in range(0, columns + 1, LANES):
        counts = load(starts, column)
        sums = running_sum(counts)
        store(starts, column, total + (sums - counts))
        total += last_lane(sums)
    for index in range(size):
        place = wide(starts[cell_of(records[RECORD * index + X], columns)]) + ranks[index]
        copy_record(record_at(scratch.spare, place), record_at(records, index))


@subroutine
def read_row(records: Pointer, first: int, end: int, slot: int, grid: Grid, scratch: Scratch) -> Row:
    """Lay out records `first` to `end` in one of three slots. A sorted copy stays in the spare scratch."""
    size, stride = end - first, scratch.stride
    x = offset(scratch.rows, slot % 3 * scratch.row_size)
    y, heading, nx = offset(x, stride), offset(x, 2 * stride), offset(x, 3 * stride)
    ny, id, starts = offset(x, 4 * stride), offset(x, 5 * stride), offset(x, 6 * stride)
    _sort_by_column(record_at(records, first), size, grid.columns, starts, scratch)
    for at in range(0, size, LANES):
        fields = load_records(scratch.spare, at)
        cos, sin = unit_vector(fields[2] & -2)
        store(x, at, fields[0])
        store(y, at, fields[1])
        store(heading, at, fields[2])
        store(nx, at, rounded(cos * ONE))
        store(ny, at, rounded(sin * ONE))
        store(id, at, fields[3])
    for at in range(0, size, LANES):
        for field in (x, y, heading, nx, ny):
            store(field, size + at, load(field, at))
    return Row(size, first, x, y, heading, nx, ny, id, starts)


@inlined
def window(row: Row, left: int, right: int, grid: Grid) -> tuple[int, int]:
    """The range of a row's particles in columns `left` to `right`, which may pass either edge, each once."""
    width = min(right + 1 - left, grid.columns)
    left += grid.columns if left < 0 else 0
    right = left + width
    wraps = right > grid.columns
    right -= grid.columns if wraps else 0
    return wide(row.starts[left]), row.starts[right] + (row.size if wraps else 0)


@compiled
def scratch_suffices(particles: Store, grid: Grid) -> bool:
    return divide_scratch(particles, grid).size <= len(particles.scratch)
