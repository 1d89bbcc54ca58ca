"""Which slots a tile meets: those near it in the row below, and those near it and earlier in its own row.

With the pairs within each tile, that takes in every pair of neighbours once.
"""

from typing import NamedTuple

from mpispp.kernel.cell_grid import CellGrid
from mpispp.kernel.cell_list import whole
from mpispp.kernel.jit import inlined
from mpispp.kernel.particle_data import cell_of
from mpispp.kernel.simd.memory import Pointer, wide
from mpispp.kernel.simd.target import TILE


class Window(NamedTuple):
    """Two ranges of slots, in whole steps."""

    below: int
    below_end: int
    beside: int
    end: int
    step: int  # SPAN or TILE


@inlined
def first_in(window: Window) -> int:
    return window.below if window.below < window.below_end else window.beside


@inlined
def next_in(window: Window, slot: int) -> int:
    """A step further, or `window.end`. One loop over both ranges has one exit to mispredict."""
    return window.beside if slot + window.step == window.below_end else slot + window.step


@inlined
def columns_near(x: Pointer, tile: int, row_end: int, grid: CellGrid) -> tuple[int, int]:
    """The range of columns that may hold a tile's neighbours. It may pass the edges of the box."""
    first, last = cell_of(x[tile], grid.columns), cell_of(x[min(tile + TILE, row_end) - 1], grid.columns)
    return first - grid.reach, last + grid.reach + 1


@inlined
def passes_edge(columns: tuple[int, int], grid: CellGrid) -> bool:
    return (columns[0] < 0) | (columns[1] > grid.columns)


@inlined
def inside(
    tile: int, columns: tuple[int, int], own: Pointer, below: Pointer, step: int, grid: CellGrid
) -> Window:
    """The window of those columns that are inside the box, given the tables of the two rows."""
    left, right = max(columns[0], 0), min(columns[1], grid.columns)
    return Window(below[left] & -step, whole(below[right], step), own[left] & -step, tile, step)


@inlined
def across(met: Window, columns: tuple[int, int], own: Pointer, below: Pointer, grid: CellGrid) -> Window:
    """The window of the columns past the edge, without the slots that were `met` inside."""
    step = met.step
    if columns[0] < 0:
        first = max(below[columns[0] + grid.columns] & -step, met.below_end)
        return Window(first, whole(below[grid.columns], step), met.end, met.end, step)
    right = columns[1] - grid.columns
    below_end, end = min(whole(below[right], step), met.below), min(whole(own[right], step), met.beside)
    return Window(wide(below[0]), below_end, wide(own[0]), end, step)
