"""Where one run's files go. The workspace chooses the places; storage names only the files beside them."""

import os
from pathlib import Path
from typing import NamedTuple


class RunPaths(NamedTuple):
    finished: Path
    checkpoint: Path

    def new_draft(self) -> Path:
        """A name that no other writer has."""
        return self.checkpoint.with_suffix(f".{os.urandom(8).hex()}.draft")
