"""Clearing away the files of writers that were killed.

If such a writer is only frozen, it finds its file gone when it wakes, and publishes nothing. So clearing is
always safe, but it can cost work: do it while holding the run's claim.
"""

import os
import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from mpispp.errors import InputError, RunError
from mpispp.storage.paths import RunPaths
from mpispp.storage.reader import Missing, read_file

_LEFTOVER = re.compile(r"(.+?)\.(?:(?:h5|draft)\.\w+\.tmp|h5\.(?:\w+\.)?gate|(?:[0-9a-f]{16}\.)?draft)")


def owner_of(name: str) -> str | None:
    """The run, or "ensemble", whose temporary file, gate or draft has this name."""
    match = _LEFTOVER.fullmatch(name)
    return match[1] if match else None


def beside(target: Path) -> list[Path]:
    """What writers of a file keep in its folder, as far as a listing shows it."""
    with suppress(OSError):
        names = [name for name in os.listdir(target.parent) if name.startswith(target.stem)]
        return [target.with_name(name) for name in names if owner_of(name) == target.stem]
    return []


def clear(paths: RunPaths | None, files: Iterable[Path]) -> None:
    """Remove these files of one owner, except for the draft that a run's checkpoint needs."""
    files = list(files)
    if paths and any(file.suffix == ".draft" for file in files):
        try:
            needed = read_file(paths.checkpoint, paths.draft_of)
            files = [file for file in files if file.name != needed.name]
        except Missing:
            pass
        except (InputError, RunError):  # a checkpoint that is restored will want its draft
            files = [file for file in files if file.suffix != ".draft"]
    for file in files:
        if file.suffix == ".gate":
            shutil.rmtree(file, ignore_errors=True)
        else:
            with suppress(OSError):
                file.unlink()
