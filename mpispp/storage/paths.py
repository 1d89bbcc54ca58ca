"""Where one run's files go. The workspace chooses the places; storage names only the files beside them."""

from pathlib import Path
from typing import NamedTuple

import h5py

from mpispp.storage.publish import token
from mpispp.storage.reader import stored_attributes


class RunPaths(NamedTuple):
    finished: Path
    checkpoint: Path

    def new_draft(self) -> Path:
        return self.checkpoint.with_suffix(f".{token()}.draft")

    def draft_of(self, checkpoint: h5py.File) -> Path:
        """The draft with a checkpoint's frames and fields. In format 1 it had the run's name."""
        name = stored_attributes(checkpoint).get("draft", f"{self.checkpoint.stem}.draft")
        return self.checkpoint.with_name(Path(name).name)
