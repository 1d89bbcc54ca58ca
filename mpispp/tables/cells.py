"""One line of a text table: whether it is a comment, a header or a row, and its cells."""

import csv
import re

from mpispp.tables.labels import Label, label
from mpispp.tables.table import number

SEPARATORS = (";", "|", "\t", ",", None)  # None is any white space. The comma may be a decimal mark
_COMMENT = re.compile(r"#(?!N/[AV]|[A-Z/0]+[!?]).*")  # but a spreadsheet's #DIV/0! is a broken value
_MARK = re.compile(r"""\s*"?(#(?!N/[AV]|[A-Z/0]+[!?])|[%!@]|//)[#%!@\s]*""")
_WORD = re.compile(r""""[^"]*"|\S+?\s+in\s+(?:deg|rad)\w*|[^\s(\[]*\s*[(\[][^)\]]*[)\]]\S*|\S+""", re.I)
_NUMBERING = re.compile(r"(?<!\S)[(\[]\d+[)\]]\s*(?=[^\W\d])")  # as in "[1] x [2] y"
_LEAD_IN = re.compile(r"^[^\W\d][^:\d]*:")  # as in "Columns: x, y"
_TAIL = re.compile(r"(;| -+| at| after| for| from| of| with) .*")  # as in "x y at t = 0"
_LONGEST_HEADER = 5000


def is_comment(text: str) -> bool:
    return _MARK.match(text) is not None


def _uncommented(text: str) -> str:
    masked = re.sub(r'"[^"]*"', lambda quoted: quoted[0].replace("#", " "), text) if '"' in text else text
    return text[: found.start()] if (found := _COMMENT.search(masked)) else text


def cells_of(text: str, separator: str | None) -> list[str]:
    text = _uncommented(text)
    if '"' not in text:
        cells = text.split(separator)
    elif separator is None:
        cells = re.findall(r'"[^"]*"|\S+', text)
    else:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = text.split(separator)
    return [cell.strip(" \t\"'") for cell in cells]


def count_numbers(cells: list[str]) -> int:
    return sum(number(cell) is not None for cell in cells)


def separator_of(text: str) -> str | None:
    """The one that yields the most numbers. A mark that decimals never use wins with three."""
    counts = {mark: count_numbers(cells_of(text, mark)) for mark in SEPARATORS if not mark or mark in text}
    return next((mark for mark in ";|" if counts.get(mark, 0) >= 3), max(counts, key=counts.__getitem__))


def filled(cells: list[str]) -> int:
    """The cells up to the last that holds something."""
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def known(labels: list[Label]) -> int:
    return len({each.name for each in labels} - {""})


def _reading(text: str) -> tuple[list[Label], str | None]:
    readings: list[tuple[list[Label], str | None]] = [
        ([label(cell) for cell in cells_of(text, mark)], mark) for mark in SEPARATORS[:-1] if mark in text
    ]
    words = [label(word.strip('"')) for word in _WORD.findall(_uncommented(text))]
    fitting = [reading for reading in readings if known(reading[0]) >= 3]
    return max(fitting or [*readings, (words, None)], key=lambda reading: known(reading[0]))


def header_of(text: str) -> tuple[list[Label], str | None]:
    """A line read as a header, and its separator. A comment may have words before and after its labels."""
    if not (mark := _MARK.match(text)):
        return _reading(text[:_LONGEST_HEADER])
    text = _NUMBERING.sub("", text[mark.end() :][:_LONGEST_HEADER])
    core = _LEAD_IN.sub("", text)
    readings = [_reading(part) for part in (_TAIL.sub("", core), core, text)]
    return max(readings, key=lambda reading: min(known(reading[0]), 4))
