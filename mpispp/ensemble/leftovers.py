"""Clearing away the unfinished writes of launches that were killed."""

import re
from collections.abc import Collection
from pathlib import Path

from mpispp.ensemble.locks import Claim
from mpispp.ensemble.survey import listing

_OWNER = re.compile(r"(.+)\.(?:tickets|(?:h5|draft)\.\w+)")


def clear_leftovers(output: Path, runs: Collection[str]) -> None:
    """Only a claim's holder writes under its name, so the files of a free name belong to nobody."""
    for folder in (output, output / "runs", output / "checkpoints", output / "claims"):
        for name in listing(folder, ".tmp"):
            owner = _OWNER.fullmatch(name)
            if owner and (owner[1] in runs or folder.name not in ("runs", "checkpoints")):
                claim = Claim(output, owner[1])
                if claim.acquire():
                    (folder / f"{name}.tmp").unlink(missing_ok=True)
                    claim.release()
