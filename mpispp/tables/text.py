"""Text tables, as people, spreadsheets and other programs write them."""

import re
from array import array
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpispp.errors import InputError
from mpispp.tables.cells import cells_of, count_numbers, filled, header_of, is_comment, known, separator_of
from mpispp.tables.labels import Label, unit_of
from mpispp.tables.table import Table, is_valid, number, value_of
from mpispp.text import plain, read_lines

_HEAD = 1000  # lines in which a header is looked for, unless it is a comment
_LONGEST_CELL = 20  # lines
_OPEN_CELL = re.compile(r'(^|[,;\t])"([^"]|"")*$')
_PROSE = frozenset(
    ["the", "is", "are", "at", "of", "after", "before", "from", "for", "with", "by", "to", "initial", "final"]
)
_NUMBERED = re.compile(r"((?:v|var|x|col|column|unnamed:)?)[ _]?(\d{1,3})", re.IGNORECASE)
_WORDY = re.compile(r"[^\W\deEdD]")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class Line(NamedTuple):
    number: int
    text: str

    @property
    def cells(self) -> list[str]:
        cells = cells_of(self.text, separator_of(self.text))
        return cells[: filled(cells)]

    @property
    def is_numeric(self) -> bool:
        cells = [cell for cell in self.cells if cell]
        return not is_comment(self.text) and 2 * count_numbers(cells) > len(cells)


def _joined_cells(texts: Iterator[str]) -> Iterator[Line]:
    """A spreadsheet's quoted cell may hold line breaks. A quote that nothing closes soon is plain text."""
    lines: Iterator[Line] = map(Line, count(1), texts)
    ahead: deque[Line] = deque()
    while line := ahead.popleft() if ahead else next(lines, None):
        if line.text.count('"') % 2 and _OPEN_CELL.search(line.text) and not is_comment(line.text):
            ahead.extend(islice(lines, _LONGEST_CELL - len(ahead)))
            last = next((k for k, later in enumerate(ahead) if later.text.count('"') % 2), None)
            if last is not None and not any(later.is_numeric for later in islice(ahead, last)):
                texts_below = [ahead.popleft().text for _ in range(last + 1)]
                line = line._replace(text=" ".join([line.text, *texts_below]))
        yield line


def numbered_lines(path: Path) -> Iterator[Line]:
    """The lines that hold more than separators, rulers and Markdown's fences."""
    for line in _joined_cells(map(plain, read_lines(path))):
        text = line.text
        is_ruler = ("---" in text or "===" in text) and not text.strip(' \t,;|"-=+:')
        if text.strip(' \t,;|"') and not is_ruler and not text.startswith("```"):
            yield line


class Rows(Table):
    """Lines of text under known labels. They are read anew for each call, and never held as text."""

    def __init__(
        self, source: str, lines: Callable[[], Iterator[Line]], labels: Sequence[Label], separator: str | None
    ) -> None:
        self.source, self.labels, self.width = source, labels, len(labels)
        self._lines, self._separator = lines, separator
        self._numbers = array("q", (line.number for line in islice(lines(), 1)))

    def place(self, row: int) -> str:
        return f"{self.source}, line {self._numbers[row]}" if self._numbers else self.source

    def _fits(self, cells: list[str]) -> bool:
        return not any(cells[self.width :]) and not any(each.text for each in self.labels[len(cells) :])

    def _careful(self, text: str, columns: Mapping[str, int]) -> list[float]:
        cells = cells_of(text, self._separator)
        if not self._fits(cells):
            cells = cells_of(text, separator_of(text))
        if not self._fits(cells):
            names = ", ".join(each.text[:20] for each in self.labels[:12] if each.text)
            raise InputError(f"expected the columns {names}, but found {sum(map(bool, cells))} values")
        cells += [""] * (self.width - len(cells))
        for index in columns.values():
            if "." in text and _THOUSANDS.fullmatch(cells[index]):
                self._doubtful = cells[index]
        return [value_of(cells[index], name) for name, index in columns.items()]

    def _row(self, line: Line, columns: Mapping[str, int]) -> list[float]:
        try:
            return self._careful(line.text, columns)
        except InputError as error:
            again = known(header_of(line.text)[0]) >= 3
            cause = "the header comes again; keep one table in a file" if again else error
            raise InputError(f"{self.source}, line {line.number}: {cause}") from None

    def numbers(self, columns: Mapping[str, int]) -> dict[str, np.ndarray]:
        values, self._numbers, self._doubtful = array("d"), array("q"), ""
        indices, separator, width = list(columns.values()), self._separator, self.width
        for line in self._lines():
            cells = line.text.split(separator)
            try:  # most rows are plain, and this is ten times as fast
                if len(cells) != width or '"' in line.text or "#" in line.text:
                    raise ValueError
                values.extend([float(cells[index]) for index in indices])
            except ValueError:
                values.extend(self._row(line, columns))
            self._numbers.append(line.number)
        found = dict(zip(columns, np.array(values).reshape(-1, len(columns)).T, strict=True))
        valid = np.all([is_valid(column, name) for name, column in found.items()], axis=0)
        if not valid.all():
            self._row(next(islice(self._lines(), int(valid.argmin()), None)), columns)
        if self._doubtful:
            self.warn(
                f'"{self._doubtful}" is taken for {self._doubtful.replace(",", ".")}, though other numbers '
                "have a decimal point; save the table without marks between thousands"
            )
        return found


class _Header(NamedTuple):
    line: Line
    labels: list[Label]
    separator: str | None


def _has_row_names(rows: list[Line]) -> bool:
    """R writes each row's name, but no label above it."""
    firsts = [row.cells[0] if row.cells else "" for row in rows[:5]]
    counting = len(firsts) > 1 and firsts in (
        [str(k + start) for k in range(len(firsts))] for start in (0, 1)
    )
    return counting or rows[0].text.lstrip().startswith('"') or not count_numbers(firsts)


def _fitted(header: _Header, rows: list[Line]) -> list[Label] | None:
    """A label for each column of the rows, if the header gives that."""
    labels, width = header.labels[: filled([each.text for each in header.labels])], len(rows[0].cells)
    if len(labels) in (width, len(cells_of(rows[0].text, header.separator))):
        return labels
    if not is_comment(header.line.text):
        return [Label(""), *labels] if len(labels) + 1 == width and _has_row_names(rows) else None
    if len(labels) < width:
        return labels + [Label("")] * (width - len(labels)) if known(labels) == len(labels) > 2 else None
    named = [each for each in labels if each.name]
    if len(named) == width:  # as in "# columns: x, y, angle and state"
        return named
    lead = labels[: len(labels) - width]
    return labels[len(lead) :] if not known(lead) and 2 * len(named) > width else None


def _is_prose(header: _Header) -> bool:
    """Whether a comment is a sentence that happens to name quantities, and not a list of columns."""
    words, names = (
        [each.text.lower().strip(".,;:") for each in header.labels],
        [e.name for e in header.labels],
    )
    if {"columns", "cols", "fields"} & set(words):
        words = words[next(k for k, name in enumerate(names) if name) :]
    is_sentence = any(word in _PROSE or "=" in word or number(word) is not None for word in words)
    return is_comment(header.line.text) and (is_sentence or not {"x", "y"} & set(names))


def _headers(lines: Iterator[Line]) -> list[_Header]:
    """The lines that could be the header, the likeliest first."""
    found = [_Header(line, *header_of(line.text)) for line in lines if _WORDY.search(line.text)]
    found = [header for header in found if known(header.labels) >= 2 and not header.line.is_numeric]
    found = [header for header in found if not _is_prose(header)]
    return sorted(found, key=lambda header: (-min(known(header.labels), 4), is_comment(header.line.text)))


def _with_units(labels: list[Label], line: Line, separator: str | None) -> list[Label] | None:
    """The labels, if the line below them gives their units."""
    cells = cells_of(line.text.lstrip("#% "), separator)
    units = [unit_of(cell) for cell in cells]
    has_units = {"rad", "deg", "r0", "box"} & set(units) or set(cells) - {""} <= {"-", "[-]", "(-)"}
    if count_numbers(cells) > 1 or filled(cells) > len(labels) or not has_units:
        return None
    if is_comment(line.text) and len(cells) < len(labels) - 1:
        return None
    units += [""] * len(labels)
    return [each._replace(unit=each.unit or unit) for each, unit in zip(labels, units, strict=False)]


def _first_row(head: list[Line]) -> int:
    """Where the rows begin if no plain header says so: after titles, which are not as wide as a row."""
    lines = [line for line in head if not is_comment(line.text)]
    width = next((len(line.cells) for line in lines if line.is_numeric and len(line.cells) > 2), 0)
    for line in lines:
        if len(line.cells) == width or not line.text.lstrip("\"' ")[:1].isalpha():
            return line.number
    return lines[0].number if lines else head[-1].number + 1


def _choose(path: Path, head: list[Line]) -> tuple[_Header | None, int]:
    """The header with its labels fitted, and the number of the line at which the rows begin."""
    late = (line for line in islice(numbered_lines(path), _HEAD, None) if is_comment(line.text))
    headers = _headers(iter(head)) or _headers(islice(late, _HEAD))
    begin, misfit = _first_row(head), None
    for header in headers[:20]:
        above = (line for line in head if begin <= line.number < header.line.number)
        follows_rows = is_comment(header.line.text) and any(
            line.is_numeric and line.cells[2:] for line in above
        )
        first = begin if follows_rows else max(begin * is_comment(header.line.text), header.line.number + 1)
        below = next((line for line in head if line.number > header.line.number), None)
        if below and (labels := _with_units(header.labels, below, header.separator)):
            header, first = header._replace(labels=labels), max(first, below.number + 1)
        rows = [line for line in head if line.number >= first and not is_comment(line.text)]
        if not rows:
            return header, first
        if count_numbers(rows[0].cells) and (labels := _fitted(header, rows)):
            return header._replace(labels=labels), first
        if known(header.labels) >= 4 or (known(header.labels) == 3 and not is_comment(header.line.text)):
            misfit = misfit or (header, first)  # the rows will be refused, with their line
    return misfit or (None, begin)


def _is_filler(head: list[Line], path: Path) -> bool:
    """Whether a table's first line only numbers its columns, as pandas and R do, or counts its rows."""
    cells = [cell for cell in head[0].cells if cell]
    marks = {
        (found[1], int(found[2]) - k) if (found := _NUMBERED.fullmatch(cell)) else None
        for k, cell in enumerate(cells)
    }
    if len(cells) > 2:  # "0 1 2" could be a disc, but no four numbers of that kind are a particle
        return len(marks) == 1 and all(
            mark and mark[1] in (0, 1) and (mark[0] or cells[3:]) for mark in marks
        )
    below = (
        line for line in numbered_lines(path) if line.number > head[0].number and not is_comment(line.text)
    )
    return len(head) > 1 and len(head[1].cells) > 2 and cells[:1] == [str(sum(1 for _ in below))]


def _is_row(text: str, header: _Header | None) -> bool:
    """In a first column of names, "@ann" is a name. Elsewhere such a mark begins a comment."""
    if not is_comment(text):
        return True
    if not header or header.labels[0].name not in ("", "id", "type") or is_comment(header.line.text):
        return False
    cells = cells_of(text, header.separator)
    return len(cells) == len(header.labels) and count_numbers(cells) >= 3


def read_text(path: Path, *, headed: bool = True) -> Table:
    """Unless `headed`, no line is taken for a header."""
    head = list(islice(numbered_lines(path), _HEAD))
    header, first = _choose(path, head) if head and headed else (None, 0)
    rows = [line for line in head if line.number >= first and not is_comment(line.text)]
    if rows and not header and _is_filler(rows, path):
        first = rows[0].number + 1

    def lines() -> Iterator[Line]:
        return (line for line in numbered_lines(path) if line.number >= first and _is_row(line.text, header))

    row = next(lines(), None)
    separator = separator_of(row.text) if row else None
    if (
        row
        and header
        and header.separator
        and len(cells_of(row.text, header.separator)) >= len(header.labels)
    ):
        separator = header.separator
    table = Rows(str(path), lines, header.labels if header else [], separator)
    above = [line for line in head if line.number < first]
    table.remarks = "\n".join(line.text for line in above)
    if header:
        table.header_place, table.commented = f", line {header.line.number}", is_comment(header.line.text)
        if stray := next(
            (line for line in above if line.is_numeric and len(line.cells) == table.width), None
        ):
            table.warn(f"line {stray.number} looks like a row, but stands above the header and is left out")
    elif row:
        if not count_numbers(row.cells):
            table.labels, table.header_place = header_of(row.text)[0], f", line {row.number}"
        table.width = len(table.labels or row.cells)
    return table
