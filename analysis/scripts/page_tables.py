"""The computed tables of the manual's pages: numbers with their verdicts, between markers."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mpispp_analysis import Estimate

Rows = Iterator[list[Any]]  # the first is the header


def cell(row: Any, column: str) -> Estimate:
    return Estimate(row[column], row[f"{column}_error"])


def verdict(source: Any) -> str:
    """A fit's own. What is read off a table of averages is doubtful if any of its points is flagged."""
    if isinstance(source, pd.DataFrame):
        return "doubtful" if source["flags"].dropna().ne("").any() else "sound"
    return source.verdict


def marked(value: Estimate, source: Any) -> str:
    return f"{value}{' †' * (verdict(source) == 'doubtful')}"


def fill(page: Path, tables: Mapping[str, Rows]) -> None:
    """Put each table between `<!-- its name -->` and the next `<!-- end -->`."""
    text = page.read_text()
    for name, (header, *rows) in tables.items():
        lines = (f"| {' | '.join(map(str, row))} |\n" for row in (header, ["---"] * len(header), *rows))
        before, marker, rest = text.partition(f"<!-- {name} -->\n")
        if not marker:
            raise SystemExit(f"{page} has no place for a table; add <!-- {name} --> and <!-- end -->")
        text = before + marker + "".join(lines) + rest[rest.index("<!-- end -->") :]
    page.write_text(text)
