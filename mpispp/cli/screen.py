"""What a command prints: results and tables on standard output, and errors on standard error."""

import sys
from collections.abc import Iterable, Sequence

from mpispp.progress import Screen, printable

__all__ = ["Screen", "complain", "print_table", "say"]


def complain(error: object) -> None:
    print(f"mpispp: {printable(error)}", file=sys.stderr, flush=True)


def say(text: str = "") -> None:
    print(printable(text))


def _cell(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else "-" if value is None else str(value)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        say("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)))
