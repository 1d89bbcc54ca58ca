"""Writing files so that a failure leaves the old one, and an input is never overwritten."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import pandas as pd

from mpispp_analysis.errors import AnalysisError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path with the same suffix, which takes the place of `path` on success."""
    path = Path(path)
    if path.is_dir():
        raise AnalysisError(f"{path} is a folder; name a file")
    if path.is_file() and h5py.is_hdf5(path):
        raise AnalysisError(f"{path} holds simulation results and is not overwritten; choose another name")
    if path.exists() and not path.is_file():  # a pipe or a device must be written to, not replaced
        yield path
        return
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise AnalysisError(f"cannot write {path}: {error.strerror or error}") from None


def write_table(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Save a table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    with replacing(path) as draft:
        table.map(_guarded).rename(columns=_guarded).to_csv(draft, index=False)


def _guarded(cell: object) -> object:
    return (
        re.sub(r"^(?='*[=+\-@\t\r])", "'", re.sub(r"[\r\n]+", " ", cell)) if isinstance(cell, str) else cell
    )
