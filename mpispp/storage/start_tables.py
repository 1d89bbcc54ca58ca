"""Start tables: one particle a row, with the columns x, y, angle and state."""

import csv
import math
import re
from array import array
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from mpispp.errors import InputError
from mpispp.particles import Particles
from mpispp.text import plain, read_lines

COLUMNS = ("x", "y", "angle", "state")
_HEAD = 50  # lines in which a header is looked for
_WORDS = {"true": 1.0, "false": 0.0}
_UNIT = re.compile(r"\s*[(\[].*[)\]]")
_COMMENT = re.compile(r"#(?!N/[AV]|[A-Z/0]+[!?]).*")  # but a spreadsheet's #DIV/0! is a broken value
_DIGIT = re.compile(r"""["'\s]*[-+]?[.,]?\d""")

Line = tuple[int, str]


def _lines(path: Path) -> Iterator[Line]:
    """The numbered lines that hold more than separators."""
    for number, text in enumerate(map(plain, read_lines(path)), 1):
        if text.strip(' \t,;|"'):
            yield number, text


def _separator(text: str) -> str | None:
    """None stands for any white space. The comma comes last, since it may be a decimal mark."""
    spaced = re.search(r"[^\s,]\s+[^\s,]", text) and not re.search(r",\s", text) and len(text.split()) >= 4
    marks = (";", "|", *(() if re.search(r",\t", text) else "\t"), *(() if spaced else ","))
    return next((mark for mark in marks if text.strip().count(mark) >= 3), None)


def _cells(text: str, separator: str | None) -> list[str]:
    if separator and '"' in text:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    else:
        cells = text.split(separator)
    return [cell.strip(" \t\"'") for cell in cells]


def _names(text: str) -> list[str]:
    """A line read as a header. numpy writes one as a comment."""
    text = _UNIT.sub("", text.lower()) if _separator(text) is None else text.lower()
    return [_UNIT.sub("", name) for name in _cells(text.lstrip("# "), _separator(text))]


def _number(cell: str, column: str) -> float:
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        value = _WORDS.get(cell.lower(), math.nan) if column == "state" else math.nan
    if column == "state" and value not in (0, 1):
        raise InputError(f"state must be 1 for an aligner or 0 for a non-aligner, not {cell!r}")
    if not math.isfinite(value):
        raise InputError(f"{column} must be a finite number, not {cell!r}")
    return value


def _header(path: Path, head: list[Line]) -> tuple[int, list[str]]:
    """The header's line number and names; without a header, 0 and COLUMNS."""
    for number, text in head:
        if _DIGIT.match(text) and len(_cells(text, _separator(text))) >= len(COLUMNS):
            break
        if set(names := _names(text)) >= set(COLUMNS):
            if any(names.count(column) > 1 for column in COLUMNS):
                raise InputError(f"{path}, line {number}: the header names a column twice")
            if re.search(r"angle\W*(deg|°)", text.lower()):
                raise InputError(f"{path}, line {number}: angles must be in radians, not degrees")
            return number, names
    return 0, list(COLUMNS)


def _row(text: str, separator: str | None, names: list[str]) -> list[float]:
    cells = _cells(text, separator)
    if any(cells[len(names) :]) or any(name for name in names[len(cells) :]):
        found = sum(map(bool, cells))
        raise InputError(f"expected the columns {', '.join(filter(None, names))}, but found {found} values")
    return [_number(cells[names.index(column)], column) for column in COLUMNS]


def read_table(path: Path) -> Particles:
    """The particles in row order. A header may put the columns in any order, among others."""
    lines = _lines(path)
    head = list(islice(lines, _HEAD))
    header, names = _header(path, head)
    values, usual = array("d"), _separator(dict(head).get(header, ""))
    for number, whole in chain(head, lines):
        text = _COMMENT.sub("", whole)
        if number <= header or not text.strip():
            continue
        # A line that is short, or has words with spaces, does not show its separator by itself.
        usual = _separator(text) or (usual if usual and usual in text else None)
        try:
            values.extend(_row(text, usual, names))
        except (InputError, csv.Error) as error:
            is_header = not (values or header or re.search(r"\d", text))
            cause = f"a header must name the columns {', '.join(COLUMNS)}" if is_header else error
            raise InputError(f"{path}, line {number}: {cause}") from error
    if not values:
        raise InputError(f"{path} holds no particles; each row needs {', '.join(COLUMNS)}")
    table = np.frombuffer(values).reshape(-1, len(COLUMNS))
    return Particles(table[:, :2].copy(), table[:, 2].copy(), table[:, 3].astype(np.uint8))
