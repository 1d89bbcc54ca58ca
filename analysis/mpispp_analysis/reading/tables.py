"""Reading tables of numbers as programs, people and spreadsheets save them."""

import codecs
import csv
import math
import os
import re
import unicodedata
from bisect import bisect
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import pandas as pd

from mpispp_analysis.errors import AnalysisError

ERROR_WORDS = (  # of several, the first counts: a standard deviation may be the spread of single samples
    *("standard_error", "std_error", "std_err", "stderr", "sem", "se"),
    *("error", "errors", "err", "error_bar", "errorbar", "yerr", "uncertainty", "unc"),
    *("sigma", "σ", "std", "stdev", "stddev", "std_dev", "sd"),
)
MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "-nan", "none", "null"}
NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*(?<!,)|[.,]\d+)([ed][+-]?\d+)?|[+-]?inf", re.IGNORECASE)
PLUS_MINUS = re.compile(r"\s*(?:±|\+/?-|\\pm)\s*")
LAST_DIGITS = re.compile(r"([+-]?\d+(?:([.,])(\d+))?)\((\d+)\)([ed][+-]?\d+)?", re.IGNORECASE)  # 0.740(5)
STATED_SIZE = re.compile(r"(?<![^\W_])(L|N|[Ss]ize)\s*[=:]\s*(\d+)(?![.,]?\d|\w)")
GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{mark}\d{{3}})+"  # digits in threes, as in 16,384
COMMENT = re.compile(r"\s*(%|!|//|#(?!N/[AV]|[A-Z/0]+[!?]))")  # but a spreadsheet's #DIV/0! is a broken value
RULING = re.compile(r"\s*(```\w*|[-=+|:\s]*(--|==)[-=+|:\s]*|\\(hline|\w+rule|begin|end)\b.*)\s*")
LATEX_ROW_END = re.compile(r"\s*\\\\\s*(\\hline|\\\w+rule)?\s*$")
LABELLED = re.compile(r"([^\W\d][\w/]*)\s*=\s*([^\s,;=]+)")  # as in a log: "L=8 T=2.1 U=0.6"
UNIT = re.compile(r"-?|[(\[].*[)\]]")
FORMULA_GUARD = re.compile(r"^'(?='*[=+\-@\t\r])")

Rows = dict[int, list[str]]  # the cells of each line, by line number


@dataclass(frozen=True)
class Origin:
    """What a file says besides its columns. A table that was read has it as `attrs["origin"]`."""

    path: str = ""
    words: tuple[str, ...] = ()  # the column that each word of a line went to; "" for a ± sign
    errors: tuple[tuple[str, str], ...] = ()  # the columns that a ± joins
    titles: tuple[tuple[str, str], ...] = ()  # each column with its name as the file spells it
    size: int | None = None  # from a comment such as "L = 64"


def read_table(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a text table. Its encoding, separator and decimal mark are detected.

    Titles and comments are passed over, and names are put in lower case with underscores. Without a
    header, a column is named by its place in the line, from "1". `value ± error` and `0.740(5)` give
    two columns.
    """
    try:
        return _parse(_decode(Path(path).read_bytes()), str(path))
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


def _parse(text: str, path: str) -> pd.DataFrame:
    lines = dict(enumerate(re.split(r"\r\n|\r|\n", text), start=1))
    comments = {number: line for number, line in lines.items() if COMMENT.match(line)}
    lines = {
        number: LATEX_ROW_END.sub("", line).replace("$", "") if line.count("&") > 1 else line
        for number, line in lines.items()
        if number not in comments and line.strip() and not RULING.fullmatch(line)
    }
    lines = _without_labels(lines)
    separator = _separator(list(lines.values()))
    rows = {number: cells for number, line in lines.items() if any(cells := _split(line, separator))}
    first = next((number for number, cells in rows.items() if _is_data(cells)), None)
    if first is None:
        raise AnalysisError("it holds no rows with two or more numbers")
    above = [cells for number, cells in rows.items() if number < first]
    remarks = [cells for n, line in comments.items() if n < first for cells in _as_titles(line, separator)]
    body = {number: cells for number, cells in rows.items() if number >= first and cells not in above}
    titles = _header(above, remarks, body)
    for number, cells in body.items():
        if any(cells[len(titles) :]) or (separator is None and len(cells) < len(titles)):
            raise AnalysisError(f"line {number} has {len(cells)} values, but there are {len(titles)} columns")
        cells += [""] * (len(titles) - len(cells))
    names = [name or str(k + 1) for k, name in enumerate(_names(titles))]
    columns, words, errors = _columns(body, names, titles)
    decimal = _decimal_mark([item for cells in columns.values() for item in cells.items()])
    table = pd.DataFrame({name: _column(cells, decimal) for name, cells in columns.items()})

    stated = _stated_sizes(comments | {n: line for n, line in lines.items() if n < first}, list(body))
    if len(set(stated)) > 1 and not {"size", "l", "n"} & set(table):
        table.insert(0, "size", stated)
    size = stated[0] if len(set(stated)) == 1 else None
    table.attrs["origin"] = Origin(path, words, errors, tuple(zip(names, titles, strict=True)), size)
    return table


def _without_labels(lines: dict[int, str]) -> dict[int, str]:
    """Lines that all label their numbers alike, as a table under those labels. Others stay as they are."""
    pairs = {number: LABELLED.findall(line) for number, line in lines.items()}
    labels = {tuple(label for label, _ in found) for found in pairs.values()}
    if len(labels) != 1 or any(LABELLED.sub("", line).strip(" \t,;") for line in lines.values()):
        return lines
    return {0: " ".join(*labels)} | {n: " ".join(cell for _, cell in found) for n, found in pairs.items()}


def _as_titles(comment: str, separator: str | None) -> list[list[str]]:
    """The ways in which a comment may name columns, the likeliest last: "# columns: 1:L, 2:T", say."""
    text = re.sub(r"^\s*[#%!/]+\s*((col(umn)?s?|fields|format)\s*[:=])?", "", comment, flags=re.IGNORECASE)
    text = re.sub(r"(?<![^\s,;])(\d+[:.)]\s*|[(\[]\d+[)\]]\s*)(?=[^\W\d])", "", text)
    return [_split(text, each) for each in (None, ",", "\t", separator)]


def _columns(
    body: Rows, names: list[str], titles: list[str]
) -> tuple[dict[str, dict[int, str]], tuple[str, ...], tuple[tuple[str, str], ...]]:
    """The cells of each column by line, the column of each word, and the columns that a ± joins."""
    columns: dict[str, dict[int, str]] = {}
    words, errors = [], []
    for k, name in enumerate(names):
        cells = {number: row[k] for number, row in body.items()}
        if 0 < k < len(names) - 1 and all(map(PLUS_MINUS.fullmatch, cells.values())):
            errors.append((names[k - 1], names[k + 1]))
            words.append("")
            continue
        words.append(name)
        pairs = {number: pair for number, cell in cells.items() if (pair := _with_error(cell))}
        if 2 * len(pairs) > len(cells) and f"{name}_error" not in names:
            columns[name] = cells | {number: pair[0] for number, pair in pairs.items()}
            columns[f"{name}_error"] = {number: pairs.get(number, ("", ""))[1] for number in cells}
            errors.append((name, f"{name}_error"))
        elif titles[k] or any(cells.values()):
            columns[name] = cells
    return columns, tuple(words), tuple(errors)


def _with_error(cell: str) -> tuple[str, str] | None:
    """The two numbers in a cell such as "0.74 ± 0.005" or "0.740(5)"."""
    if match := LAST_DIGITS.fullmatch(cell):
        value, mark, fraction, digits, power = match.groups("")
        return value + power, f"{Decimal(digits).scaleb(-len(fraction)):f}".replace(".", mark) + power
    parts = PLUS_MINUS.split(cell)
    return (parts[0], parts[1]) if len(parts) == 2 and all(map(_is_number, parts)) else None


def _stated_sizes(remarks: dict[int, str], lines: list[int]) -> list[int]:
    """For each line, the size that the last remark above it states; nothing unless each has one."""
    found = [(number, *match) for number in sorted(remarks) for match in STATED_SIZE.findall(remarks[number])]
    key = min((key for _, key, _ in found), key="N".__eq__, default=None)  # N may count samples
    sizes = {number: int(size) for number, name, size in found if name == key}
    starts = list(sizes)
    if not starts or starts[0] > lines[0]:
        return []
    return [sizes[starts[bisect(starts, line) - 1]] for line in lines]


def _separator(lines: list[str]) -> str | None:
    """The separator that gives the most rows of numbers; None stands for white space."""

    def score(separator: str | None) -> int:
        return sum(_is_data(_split(line, separator)) for line in lines[:200])

    return max(("\t", ";", "|", "&", None, ","), key=score)


def _split(line: str, separator: str | None) -> list[str]:
    line = unicodedata.normalize("NFKC", line).replace("\N{MINUS SIGN}", "-")
    line = re.sub("[\ufeff\u200b]", "", line)
    if separator is None:
        return line.partition(" #")[0].split()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell)) and (_value(cell, ".") is not None or _value(cell, ",") is not None)


def _is_data(cells: list[str]) -> bool:
    cells = [cell for cell in cells if cell.lower() not in MISSING and not PLUS_MINUS.fullmatch(cell)]
    numbers = sum(_is_number(cell) or _with_error(cell) is not None for cell in cells)
    return numbers >= 2 and 2 * numbers > len(cells)


def _header(above: list[list[str]], remarks: list[list[str]], body: Rows) -> list[str]:
    """The line above the numbers that names them. It may be a comment, as numpy writes it."""
    width = Counter(max(k + 1 for k, cell in enumerate(cells) if cell) for cells in body.values())
    usual = width.most_common(1)[0][0]
    signs = [k for k, cell in enumerate(next(iter(body.values()))) if PLUS_MINUS.fullmatch(cell)]
    remarks = [_aligned(cells, signs, usual) for cells in map(_without_units, remarks)]
    candidates = [cells for cells in remarks if len(cells) == usual and all(map(_is_word, cells))]
    above = [_without_units(cells) for cells in above if not all(map(UNIT.fullmatch, cells))]
    above = [_aligned(cells, signs, usual) for cells in above]
    if _counts_rows(body):  # pandas and R print an index, and no title for it
        above = [["", *cells] if len(cells) == usual - 1 else cells for cells in above]
    candidates += [cells for cells in above if len(cells) >= usual and 2 * sum(map(bool, cells)) > usual]
    return [FORMULA_GUARD.sub("", cell) for cell in candidates[-1]] if candidates else [""] * usual


def _counts_rows(body: Rows) -> bool:
    firsts = [cells[0].strip('"') for cells in body.values()]
    return all(map(str.isdecimal, firsts)) and len(set(firsts)) == len(firsts) > 2


def _without_units(cells: list[str]) -> list[str]:
    """Among words that white space separates, the unit in "T [K]" is no column."""
    return [cell for cell in cells if not re.fullmatch(r"[(\[].*[)\]]", cell)]


def _aligned(titles: list[str], signs: list[int], width: int) -> list[str]:
    """Titles for each word of a line, from those that leave out its ± signs, or its errors too."""
    titles = list(titles)
    missing = width - len(titles)
    if signs and signs[0] > 0 and signs[-1] < width - 1 and missing in (len(signs), 2 * len(signs)):
        for k in signs:
            titles[k:k] = ["±"] if missing == len(signs) else ["±", f"{titles[k - 1]}_error"]
    return titles


def plain_name(title: str) -> str:
    return re.sub(r"[\s-]+", "_", title.strip()).lower()


def _names(titles: list[str]) -> list[str]:
    """Names in lower case, but for those that only their case tells apart, such as p and P."""
    names = ["" if PLUS_MINUS.fullmatch(title) else plain_name(title) for title in titles]
    names = [
        title if name and names.count(name) > 1 else name for name, title in zip(names, titles, strict=True)
    ]
    for k, name in enumerate(names):
        if k and titles.count(titles[k]) > 1 and name.lower() in ERROR_WORDS:  # "M err chi err"
            names[k] = f"{names[k - 1] or names[k - 2]}_error"
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise AnalysisError(f'two columns are named "{repeated[0]}"')
    return names


def _is_word(cell: str) -> bool:
    word = re.fullmatch(r"[\w/ <>⟨⟩|^*.-]+(\([\w/, ]+\)|\[[\w/ ]+\])?", cell)
    return bool(word or PLUS_MINUS.fullmatch(cell)) and not _is_number(cell)


def _decimal_mark(cells: list[tuple[int, str]]) -> str:
    """The mark under which every number can be read. If both can, no number may depend on the choice."""
    cells = sorted(item for item in cells if _is_number(item[1]))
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
