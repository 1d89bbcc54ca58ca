"""Sorting a band of rows by cell, and laying it out in slots."""

from typing import NamedTuple

import numpy as np

from mpispp.kernel.cell_grid import WIDTH, CellGrid
from mpispp.kernel.jit import inlined, subroutine
from mpispp.kernel.parameters import ONE
from mpispp.kernel.particle_data import ID, ParticleData, X, Y, record_at
from mpispp.kernel.scratch import BANDS, Slots, band_end, partials_of, table_width
from mpispp.kernel.simd.functions import unit_vector
from mpispp.kernel.simd.lanes import high_product, ints, lane_numbers, opaque, rounded, where
from mpispp.kernel.simd.memory import (
    RECORD,
    Pointer,
    copy_record,
    load,
    load_records,
    offset,
    pointer,
    running_sum,
    store,
)
from mpispp.kernel.simd.target import BLOCK, LANES, TILE

BLANK = -1  # an id that no particle has

# Blanks lie half a box above their row, and far from each other. From this many rows on, that is out of the
# range of their row and the two next to it.
ROWS_TO_HIDE_BLANKS = 5


class Band(NamedTuple):
    first: int  # slot
    end: int
    local_row: int  # its first row, as the slab counts
    grid_row: int  # and as the grid does
    rows: int
    tables: Pointer


@inlined
def whole(slot: int, unit: int) -> int:
    """Round up to a multiple of a power of two."""
    return (slot + unit - 1) & -unit


@inlined
def cells_of(band: Band, row: int, grid: CellGrid) -> Pointer:
    """The table of one of a band's rows: column c has the slots from cells[c] to cells[c + 1] - 1."""
    return offset(band.tables, row * table_width(grid))


@inlined
def _clear(start: Pointer, count: int) -> None:
    for at in range(0, count, BLOCK):
        store(start, at, ints(0))


@inlined
def empty_row(grid: CellGrid, slots: Slots) -> Pointer:
    """The table of a row without particles."""
    cells = offset(slots.tables, BANDS * grid.band * table_width(grid))
    _clear(cells, table_width(grid))
    return cells


@inlined
def sorted_records(band: Band, slots: Slots) -> Pointer:
    """The band's records by slot. They last until its pairs are summed."""
    return record_at(partials_of(slots, band.first, slots.sums), -band.first)


@inlined
def _store_blanks(records: Pointer, slot: int, y: int) -> None:
    """A tile's worth."""
    lane = lane_numbers()
    field, x = lane & (RECORD - 1), lane * (WIDTH // BLOCK)
    store(
        record_at(records, slot), 0, where(field == X, x, where(field == Y, y, where(field == ID, BLANK, 0)))
    )


@inlined
def _sort(records: Pointer, starts: np.ndarray, band: Band, grid: CellGrid, slots: Slots) -> int:
    """A counting sort, which also fills the band's tables. Return the slot after the last row."""
    tables, cells, width, ordered = band.tables, slots.spare, table_width(grid), sorted_records(band, slots)
    size = starts[band.local_row + band.rows] - starts[band.local_row]
    records, first_row = record_at(records, starts[band.local_row]), band.grid_row % grid.rows
    _clear(tables, band.rows * width)
    for at in range(0, size, BLOCK):
        x, y, _, _ = load_records(records, at)
        cell = (high_product(y, grid.rows) - first_row) * width + high_product(x, grid.columns)
        store(cells, at, where(lane_numbers() < size - at, cell, band.rows * width - 1))  # past the last row
    for at in range(0, size, BLOCK):
        for lane in range(BLOCK):
            tables[cells[at + lane]] += 1

    end, height = band.first, WIDTH // grid.rows
    for row in range(band.rows):
        table, total = cells_of(band, row, grid), ints(end)
        column = 0
        while column < width:
            sums, added = running_sum(load(table, column))
            store(table, column, total + sums)
            total, column = total + added, opaque(column + BLOCK)
        end += starts[band.local_row + row + 1] - starts[band.local_row + row]
        _store_blanks(ordered, end, (first_row + row) * height + (height + WIDTH) // 2)
        end = whole(end, TILE)

    tables[band.rows * width - 1] = end + BLOCK
    for at in range(0, size, BLOCK):
        for lane in range(BLOCK):
            cell = cells[at + lane]
            tables[cell] = slot = tables[cell] - 1
            copy_record(record_at(ordered, slot), record_at(records, at + lane))
    return end


@subroutine
def read_band(particles: ParticleData, local_row: int, turn: int, grid: CellGrid, slots: Slots) -> Band:
    """Lay out the band that begins at a local row, in place of the one that was read BANDS turns earlier."""
    rows, first = band_end(local_row, particles.starts, grid) - local_row, turn % BANDS * slots.room
    tables = offset(slots.tables, turn % BANDS * grid.band * table_width(grid))
    band = Band(first, first, local_row, particles.first_row + local_row - 1, rows, tables)
    end = _sort(pointer(particles.records), particles.starts, band, grid, slots)
    at, ordered = first, sorted_records(band, slots)
    while at < whole(end, LANES):
        x, y, heading, id = load_records(ordered, at)
        cos, sin = unit_vector(heading & -2)
        store(slots.x, at, x)
        store(slots.y, at, y)
        store(slots.heading, at, heading)
        store(slots.id, at, where(lane_numbers() < end - at, id, BLANK))
        store(slots.nx, at, rounded(cos * ONE))
        store(slots.ny, at, rounded(sin * ONE))
        store(slots.push_x, at, ints(0))
        store(slots.push_y, at, ints(0))
        at = opaque(at + BLOCK)
    return Band(first, end, local_row, band.grid_row, rows, tables)
