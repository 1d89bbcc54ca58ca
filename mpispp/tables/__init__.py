"""Users' tables of numbers, found by their headers: text files, numpy files, arrays and data frames."""

from mpispp.tables.sources import open_table, read_discs
from mpispp.tables.table import Table

__all__ = ["Table", "open_table", "read_discs"]
