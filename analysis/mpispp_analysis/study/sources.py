"""What a job must name to get a run's rule, obstacles and start again. The run itself holds only labels."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpispp_analysis.errors import AnalysisError


def recorded_sources(folder: Path) -> dict[str, str]:
    """By digest: the path of a rule or of obstacles, or a shipped rule's name, from the jobs' records."""
    found: dict[str, str] = {}
    for path in [*sorted(folder.glob("jobs/*.array/*.json")), *sorted(folder.glob("jobs/*.json"))]:
        with suppress(OSError, ValueError, TypeError, AttributeError):  # a damaged record says nothing
            record = json.loads(path.read_bytes())
            pairs = [(digest, source) for _, digest, _, source in record.get("rules", {}).values()]
            pairs += [facts for facts in record.get("obstacles", {}).values() if facts]
            found |= {digest: str(source) for digest, source in pairs if source}
    return found


def sources_of(point: Mapping[Any, Any], recorded: Mapping[str, str]) -> dict[str, str]:
    """A point's job keys that name files. A rule's label would not do: one's own rods.py is "rods" too."""
    keys = {}
    for key in ("rule", "obstacles"):
        if digest := point.get(f"{key}_digest"):
            if digest not in recorded:
                raise AnalysisError(
                    f"the folder records no file for the {key} of these runs: it may have been edited since, "
                    "or given in Python"
                )
            keys[key] = recorded[digest]
    if point.get("start_digest") and not Path(point["start"]).is_file():
        raise AnalysisError(f'the start of these runs, "{point["start"]}", is no file as seen from here')
    return keys | ({"start": str(Path(point["start"]).resolve())} if point.get("start_digest") else {})
