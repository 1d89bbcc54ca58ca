"""The share of a job with which this task of a SLURM array begins.

Each task goes on to help with the other shares, so a share that no task has, or that two have, costs only
a little time. That is as well: SLURM tells a task the count and the ends of its array, but not the indices.
"""

from collections.abc import Mapping
from typing import NamedTuple

from mpispp.batch.slurm import MAX_ARRAY
from mpispp.errors import InputError
from mpispp.workflow.control import Share


class Array(NamedTuple):
    own: int
    tasks: int
    first: int
    last: int
    step: int


def array_of(environment: Mapping[str, str]) -> Array | None:
    given = {key: environment.get(f"SLURM_ARRAY_TASK_{key}") for key in ("ID", "COUNT", "MIN", "MAX", "STEP")}
    if not given["ID"]:
        return None
    try:
        own, first, step = int(given["ID"]), int(given["MIN"] or 0), int(given["STEP"] or 1)
        tasks = int(given["COUNT"] or (int(given["MAX"] or "") - first) // step + 1)
        array = Array(own, tasks, first, int(given["MAX"] or first + step * (tasks - 1)), step)
        if first <= own <= array.last and 0 < tasks <= min(array.last - first + 1, MAX_ARRAY) and step > 0:
            return array
    except (ValueError, ZeroDivisionError):
        pass
    found = ", ".join(f"{key}={value}" for key, value in given.items() if value)
    raise InputError(
        f"the variables SLURM_ARRAY_TASK_* describe no array ({found}); it needs ID, COUNT, MIN and MAX"
    )


def share_of(array: Array, submitted_shares: int | None) -> Share:
    """A submitted job has a share for each index. Else the shares are spread between the array's ends."""
    if not submitted_shares:
        place = (array.own - array.first) / max(array.last - array.first, 1)
        return Share(array.own, round(place * (array.tasks - 1)), array.tasks)
    if array.own >= submitted_shares:
        raise InputError(
            f"this job was submitted with the array indices 0 to {submitted_shares - 1}, not {array.own}"
        )
    return Share(array.own, array.own, submitted_shares)
