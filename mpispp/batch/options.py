"""The `[slurm]` table of a job: a few keys of our own, and any option of sbatch."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from mpispp.batch.slurm import MAX_ARRAY, limit_seconds
from mpispp.errors import InputError
from mpispp.model import checked_number
from mpispp.units import seconds

_OWN = ("array_tasks", "max_running", "setup", "launcher")
_REFUSED = {
    "array": "set array_tasks to the number of tasks, and max_running to throttle them",
    "wrap": "put commands in setup",
    "wait": "follow the job with mpispp status",
    "test-only": "use --dry-run",
    "clusters": "set SLURM_CLUSTERS in the environment, so that squeue asks the same cluster",
}


@dataclass(frozen=True)
class Options:
    array_tasks: int
    max_running: int | None
    setup: list[str]  # shell code by design, like `launcher`
    launcher: str | None
    sbatch: dict[str, str | bool]  # by long name: a value, or whether a switch is on


def _time(value: object) -> str:
    """SLURM's own forms pass as they are; "2h" becomes minutes."""
    text = str(value).strip()
    if limit_seconds(text) < math.inf or text.lower() in ("infinite", "unlimited"):
        return text
    return str(math.ceil(seconds("time in [slurm]", value) / 60))


def _sbatch_option(key: str, value: Any) -> tuple[str, str | bool]:
    name = key.replace("_", "-")
    if name in _REFUSED:
        raise InputError(f"{key} cannot be set in [slurm]; {_REFUSED[name]}")
    if guess := get_close_matches(key, _OWN, n=1, cutoff=0.8):
        raise InputError(f'unknown key "{key}" in [slurm]; did you mean "{guess[0]}"?')
    if not re.fullmatch("[a-z][a-z0-9-]+", name):
        raise InputError(
            f'unknown key "{key}" in [slurm]; use the long name of an sbatch option, such as ntasks'
        )
    if name == "time":
        return name, _time(value)
    if isinstance(value, bool):
        return name, value
    parts = value if isinstance(value, list) else [value]
    text = ",".join(map(str, parts))
    if not (text.isprintable() and all(isinstance(part, str | int | float) for part in parts)):
        raise InputError(f"{key} in [slurm] must be one line of text, a number, true or false; not {value!r}")
    return name, text


def _count(table: Mapping[str, Any], key: str) -> int | None:
    return checked_number(f"{key} in [slurm]", table[key], 1, MAX_ARRAY, whole=True) if key in table else None


def options_of(table: Mapping[str, Any]) -> Options:
    setup, launcher = table.get("setup", []), table.get("launcher")
    lines = setup if isinstance(setup, list) else [setup]
    if not all(isinstance(line, str) and "\0" not in line for line in lines):
        raise InputError(
            f'setup in [slurm] must be lines of text, such as ["module load openmpi"]; not {setup!r}'
        )
    if launcher is not None and not (isinstance(launcher, str) and launcher.isprintable()):
        raise InputError(f'launcher in [slurm] must be one line, such as "srun --mpi=pmix"; not {launcher!r}')
    return Options(
        _count(table, "array_tasks") or 1,
        _count(table, "max_running"),
        [part for line in lines for part in line.splitlines()],
        launcher,
        dict(_sbatch_option(key, value) for key, value in table.items() if key not in _OWN),
    )
