"""Reading tables of numbers as programs, people and spreadsheets save them."""

import codecs
import csv
import math
import os
import re
import unicodedata
from collections import Counter
from pathlib import Path

import pandas as pd

from mpispp_analysis.errors import AnalysisError

MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "-nan", "none", "null"}
NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([ed][+-]?\d+)?|[+-]?inf", re.IGNORECASE)
GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{mark}\d{{3}})+"  # digits in threes, as in 16,384
COMMENT = re.compile(r"\s*(%|#(?!N/[AV]|[A-Z/0]+[!?]))")  # but a spreadsheet's #DIV/0! is a broken value
UNIT = re.compile(r"-?|[(\[].*[)\]]")
FORMULA_GUARD = re.compile(r"^'(?='*[=+\-@\t\r])")

Rows = dict[int, list[str]]  # the cells of each line, by line number


def read_table(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a text table. Its encoding, separator and decimal mark are detected.

    Titles and comments are passed over, and names are put in lower case with underscores. Without a
    header, the columns are named "1", "2" and so on.
    """
    try:
        return _parse(_decode(Path(path).read_bytes()))
    except OSError as error:
        raise AnalysisError(f"{path}: {error.strerror}") from None
    except (AnalysisError, csv.Error, UnicodeError) as error:
        raise AnalysisError(f"{path}: {error}") from None


def _decode(data: bytes) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise AnalysisError("it is a spreadsheet or an archive; save the table as CSV")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16")
    elif 3 * data.count(0) > len(data):
        text = data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", errors="replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")  # numbers read the same in every code page
    if "\0" in text:
        raise AnalysisError("it is not a text table")
    return text.rstrip("\x1a")


def _parse(text: str) -> pd.DataFrame:
    lines = dict(enumerate(re.split(r"\r\n|\r|\n", text), start=1))
    comments = {number: line for number, line in lines.items() if COMMENT.match(line)}
    lines = {number: line for number, line in lines.items() if number not in comments and line.strip()}
    separator = _separator(list(lines.values()))
    rows = {number: cells for number, line in lines.items() if any(cells := _split(line, separator))}
    first = next((number for number, cells in rows.items() if _is_data(cells)), None)
    if first is None:
        raise AnalysisError("it holds no rows with two or more numbers")
    above = [cells for number, cells in rows.items() if number < first]
    remarks = [_split(line.strip().lstrip("#% "), separator) for n, line in comments.items() if n < first]
    body = {number: cells for number, cells in rows.items() if number >= first and cells not in above}
    header = _header(above, remarks, body)
    for number, cells in body.items():
        if any(cells[len(header) :]) or (separator is None and len(cells) < len(header)):
            raise AnalysisError(f"line {number} has {len(cells)} values, but there are {len(header)} columns")
        cells += [""] * (len(header) - len(cells))
    decimal = _decimal_mark(body)
    columns = {
        name or str(k + 1): _column({number: cells[k] for number, cells in body.items()}, decimal)
        for k, name in enumerate(header)
        if name or any(cells[k] for cells in body.values())
    }
    return pd.DataFrame(columns)


def _separator(lines: list[str]) -> str | None:
    """The separator that gives the most rows of numbers; None stands for white space."""

    def score(separator: str | None) -> int:
        return sum(_is_data(_split(line, separator)) for line in lines[:200])

    return max(("\t", ";", "|", None, ","), key=score)


def _split(line: str, separator: str | None) -> list[str]:
    line = unicodedata.normalize("NFKC", line).replace("\N{MINUS SIGN}", "-")
    line = re.sub("[\ufeff\u200b]", "", line)
    if separator is None:
        return line.partition(" #")[0].split()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell)) and (_value(cell, ".") is not None or _value(cell, ",") is not None)


def _is_data(cells: list[str]) -> bool:
    numbers = sum(map(_is_number, cells))
    return numbers >= 2 and 2 * numbers > sum(cell.lower() not in MISSING for cell in cells)


def _header(above: list[list[str]], remarks: list[list[str]], body: Rows) -> list[str]:
    """The line above the numbers that names them. It may be a comment, as numpy writes it."""
    width = Counter(max(k + 1 for k, cell in enumerate(cells) if cell) for cells in body.values())
    usual = width.most_common(1)[0][0]
    candidates = [cells for cells in remarks if len(cells) == usual and all(map(_is_word, cells))]
    above = [cells for cells in above if not all(map(UNIT.fullmatch, cells))]
    candidates += [cells for cells in above if len(cells) >= usual and 2 * sum(map(bool, cells)) > usual]
    if not candidates:
        return [""] * usual
    names = [re.sub(r"[\s-]+", "_", FORMULA_GUARD.sub("", cell).lower()) for cell in candidates[-1]]
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise AnalysisError(f'two columns are named "{repeated[0]}"')
    return names


def _is_word(cell: str) -> bool:
    return bool(re.fullmatch(r"[\w/ ]+", cell)) and not _is_number(cell)


def _decimal_mark(body: Rows) -> str:
    """The mark under which every number can be read. If both can, no number may depend on the choice."""
    cells = [(number, cell) for number, row in body.items() for cell in row if _is_number(cell)]
    unreadable = {mark: [item for item in cells if _value(item[1], mark) is None] for mark in ".,"}
    if unreadable["."] and unreadable[","]:
        examples = (f'"{cell}" on line {number}' for number, cell in (unreadable[mark][0] for mark in ".,"))
        raise AnalysisError(f"it mixes decimal commas and points: {' and '.join(examples)}")
    if unreadable["."]:
        return ","
    for number, cell in cells:
        if not unreadable[","] and "," in cell:
            raise AnalysisError(f'line {number}: is the comma in "{cell}" a decimal mark? Use decimal points')
    return "."


def _value(cell: str, decimal: str) -> float | None:
    """The number in a cell, if it is one under this decimal mark."""
    whole, mark, fraction = cell.lower().replace("d", "e").partition(decimal)
    if re.fullmatch(GROUPED.format(mark="[.,' ]"), whole):
        whole = re.sub("[.,' ]", "", whole)
    elif "." in whole:
        return None
    try:
        return float(whole + "." * len(mark) + fraction)
    except ValueError:
        return None


def _column(cells: dict[int, str], decimal: str) -> pd.Series:
    """Numbers if most cells are numbers, and otherwise text."""
    present = {number: cell for number, cell in cells.items() if cell.lower() not in MISSING}
    words = [number for number, cell in present.items() if not _is_number(cell)]
    if 2 * len(words) > len(present):
        return pd.Series([FORMULA_GUARD.sub("", cell) for cell in cells.values()])
    if words:
        raise AnalysisError(f'line {words[0]}: "{present[words[0]]}" is not a number')
    values = pd.Series(
        [_value(present[n], decimal) if n in present else math.nan for n in cells], dtype=float
    )
    is_whole = ((values % 1 == 0) & (values.abs() < 2**53)).all()
    return values.astype("int64") if is_whole else values
