"""Users' tables of numbers, found by their headers: text, numpy and trajectory files, and data frames."""

from mpispp.tables.sources import open_table, read_discs
from mpispp.tables.table import Message, Table, tell

__all__ = ["Message", "Table", "open_table", "read_discs", "tell"]
