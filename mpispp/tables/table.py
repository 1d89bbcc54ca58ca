"""A table of any origin, and the choice of its columns."""

import logging
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mpispp.errors import InputError
from mpispp.tables.labels import Label, label

_TRUTHS = {
    **dict.fromkeys(("true", "t", ".true.", "yes", "wahr", "vrai", "aligner"), 1.0),
    **dict.fromkeys(("false", "f", ".false.", "no", "falsch", "faux", "nonaligner", "non-aligner"), 0.0),
}
_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' ])\d{3}(?:\1\d{3})*(?!\1)[.,]\d*")
_log = logging.getLogger("mpispp")

Message = tuple[int, str]  # a level of `logging`, and the text


def number(cell: str) -> float | None:
    """With a decimal point or comma, Fortran's exponent, or thousands marked before a decimal mark."""
    with suppress(ValueError):
        return float(cell.replace(",", "."))
    if grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    with suppress(ValueError):
        return float(_FORTRAN.sub("e", cell).replace(",", "."))
    return None


def value_of(cell: str, name: str) -> float:
    """A cell of the column of that name."""
    value = number(cell)
    if name == "state" and (value := _TRUTHS.get(cell.lower(), value)) not in (0, 1):
        raise InputError(f"state must be 1 for an aligner or 0 for a non-aligner, not {cell[:40]!r}")
    if value is None or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {cell[:40]!r}")
    return value


def is_valid(values: np.ndarray, name: str) -> np.ndarray:
    return np.isin(values, (0, 1)) if name == "state" else np.isfinite(values)


class Box(NamedTuple):
    """The box that a file gives with its particles."""

    corner: tuple[float, float]
    sides: tuple[float, float]


def tell(messages: Iterable[Message]) -> None:
    for level, text in messages:
        _log.log(level, "%s", text)


class Table(ABC):
    source: str  # what messages call it
    labels: Sequence[Label]  # of each column; empty without a header
    width: int
    header_place = ""  # such as ", line 3"
    commented = False  # whether the header is a comment, which may be mere prose
    remarks = ""  # titles and comments above the rows
    box: Box | None = None
    is_shuffled = False  # whether its ids give the order of the particles, and not its rows
    messages: tuple[Message, ...] = ()  # kept for the caller to `tell`, since a file may be read many times

    @abstractmethod
    def numbers(self, columns: Mapping[str, int]) -> dict[str, np.ndarray]:
        """Finite float64 values under each name. Other columns may hold anything."""

    @abstractmethod
    def place(self, row: int) -> str:
        """Where to find a row that `numbers` gave."""

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}{self.header_place}: {cause}")

    def warn(self, doubt: str) -> None:
        self.messages += ((logging.WARNING, f"{self.source}: {doubt}"),)

    def note(self, text: str) -> None:
        self.messages += ((logging.INFO, f"{self.source}: {text}"),)

    def find(self, name: str) -> int | None:
        """The column of a quantity. Of several, the one under exactly that name."""
        found = [index for index, each in enumerate(self.labels) if each.name == name]
        exact = [
            index for index in found if re.match(rf"{name}\s*($|[(\[])", self.labels[index].text.lower())
        ]
        if len(exact or found) > 1:
            twice = " and ".join(f'"{self.labels[index].text}"' for index in (exact or found)[:2])
            raise self.error(
                f"the header names a column twice, as {twice}; rename the one that is not {name}"
            )
        return next(iter(exact or found), None)

    def attempt(self, index: int, name: str) -> np.ndarray | None:
        """A column, if all of it can be that quantity."""
        try:
            return self.numbers({name: index})[name]
        except InputError:
            return None

    def assume(self, names: Sequence[str]) -> None:
        """Without a header, the columns are these."""
        if not self.labels:
            if self.width != len(names):
                raise InputError(
                    f"{self.place(0)}: expected the columns {', '.join(names)}, but found {self.width} "
                    "values; to give other columns, name them in a header"
                )
            self.labels = [label(name) for name in names]

    def lacks(self, what: str) -> InputError:
        found = ", ".join(each.text[:20] for each in self.labels[:12] if each.text)
        return self.error(f"there is no column {what}; the columns are {found}")


class Columns(Table):
    """A table that is in memory."""

    def __init__(self, source: str, columns: Sequence[np.ndarray], names: Sequence[str] = ()) -> None:
        self.source, self.width, self._columns = source, len(columns), columns
        self.labels = [label(name) for name in names]

    def place(self, row: int) -> str:
        return f"{self.source}, row {row}"

    def numbers(self, columns: Mapping[str, int]) -> dict[str, np.ndarray]:
        if len(shapes := {self._columns[index].shape for index in columns.values()}) > 1:
            raise self.error(f"the columns have different shapes: {' and '.join(map(str, sorted(shapes)))}")
        return {name: self._converted(self._columns[index], name) for name, index in columns.items()}

    def _converted(self, column: np.ndarray, name: str) -> np.ndarray:
        if column.dtype.kind in "biuf" and is_valid(column, name).all():
            return column.astype(np.float64)
        values = np.empty(len(column))
        for row, cell in enumerate(column.tolist()):
            try:
                values[row] = value_of(cell.decode("latin-1") if isinstance(cell, bytes) else str(cell), name)
            except InputError as error:
                raise InputError(f"{self.place(row)}: {error}") from None
        return values
