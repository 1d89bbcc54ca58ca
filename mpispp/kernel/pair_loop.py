"""The loop over pairs in different tiles, which every rule shares and most of the time goes to.

Each pair is met once, and adds to both particles. A tile keeps its own sums in registers while it looks
back, and then leaves them in memory for later tiles to add to. Sums are integers, so their order is free.
"""

from typing import Any, NamedTuple

from mpispp.kernel.cell_grid import CellGrid
from mpispp.kernel.cell_list import BLANK, ROWS_TO_HIDE_BLANKS, cells_of, empty_row
from mpispp.kernel.jit import inlined
from mpispp.kernel.pair_terms import FAR, separation
from mpispp.kernel.simd.lanes import opaque, rarely, where
from mpispp.kernel.simd.memory import wide
from mpispp.kernel.simd.target import SPAN, TILE
from mpispp.kernel.simd.tiles import load_span, load_tile
from mpispp.kernel.stage import Front
from mpispp.kernel.stencil import across, columns_near, first_in, inside, next_in, passes_edge


class Shape(NamedTuple):
    """What the loop is compiled for, so that the usual box pays nothing for the others."""

    square: bool
    tiny: bool  # too few rows to keep the blanks out of range


def shape_of(grid: CellGrid) -> Shape:
    tiny = grid.rows < ROWS_TO_HIDE_BLANKS
    return Shape(bool(grid.stretch == 1) and not tiny, tiny)


def pair_loop(begin: Any, meet: Any, leave: Any, shape: Shape) -> Any:
    """A stage that meets `front.above` with itself, and with the row below it. For each tile it calls

    - `own, sums = begin(tile, front, data)`;
    - `sums = meet(sums, own, span, (dx, dy, r_squared), front, data)` for each span that may be in range,
      with the vector that points from the span to the tile;
    - `leave(sums, own, front, data)`.
    """
    square, tiny = shape

    @inlined
    def sum_pairs(front: Front, data: Any) -> None:
        band, grid, slots = front.above, front.grid, front.slots
        below, stretch = cells_of(front.band, front.band.rows - 1, grid), 1.0 if square else grid.stretch
        for row in range(band.rows):
            cells = cells_of(band, row, grid)
            if tiny and grid.rows == 2 and (band.grid_row + row) % 2 == 0:
                below = empty_row(grid, slots)  # the two rows meet when the other looks down
            tile, end = wide(cells[0]), wide(cells[grid.columns])
            while tile < end:
                columns = columns_near(slots.x, tile, end, grid)
                window, more = inside(tile, columns, cells, below, SPAN, grid), passes_edge(columns, grid)
                x, y = load_tile(slots.x, tile), load_tile(slots.y, tile)
                own, sums = begin(tile, front, data)
                while True:
                    span = first_in(window)
                    while span != window.end:
                        dx, dy, r_squared = separation(
                            x - load_span(slots.x, span), y - load_span(slots.y, span), stretch
                        )
                        if tiny:
                            real = (load_tile(slots.id, tile) != BLANK) & (load_span(slots.id, span) != BLANK)
                            r_squared = where(real, r_squared, FAR)
                        sums = meet(sums, own, span, (dx, dy, r_squared), front, data)
                        span = next_in(window, span)
                    if not rarely(more):
                        break
                    window, more = across(window, columns, cells, below, grid), False
                leave(sums, own, front, data)
                tile = opaque(tile + TILE)
            below = cells

    return sum_pairs
