"""Clearing away what killed launches left behind: unfinished writes, and claims that nobody holds."""

import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from mpispp.workflow.claims import Claim
from mpispp.workflow.run_queue import PREFIX
from mpispp.workflow.workspace import listing

_OWNER = re.compile(r"(.+)\.(?:tickets|(?:h5|draft)\.\w+)")


def clear_leftovers(output: Path, runs: Collection[str]) -> None:
    """Only a claim's holder writes under its name, so the files of a free name belong to nobody."""
    files: dict[str, list[Path]] = defaultdict(
        list, {name: [] for name in listing(output / "claims", ".json")}
    )
    for folder in (output / "runs", output / "checkpoints", output / "claims"):
        for name in listing(folder, ".tmp"):
            if owner := _OWNER.fullmatch(name):
                files[owner[1]].append(folder / f"{name}.tmp")
    for name, paths in files.items():
        claim = Claim(output, name)
        if (name in runs or name.startswith(PREFIX)) and (paths or "error" not in claim.inspect()[1]):
            if claim.acquire():
                for path in paths:
                    path.unlink(missing_ok=True)
            claim.release()
