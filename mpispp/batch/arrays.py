"""Which share of a job belongs to this task of a SLURM array.

A task knows its index and the array's count, ends and step. That is not enough for `1,2,5,9`, nor for
one index of ten that is submitted again. So the output folder remembers which index has which share.
"""

import hashlib
import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mpispp.batch.slurm import MAX_ARRAY
from mpispp.errors import InputError
from mpispp.job.job import Job
from mpispp.storage import bookkeeping
from mpispp.storage.run import Run
from mpispp.workflow.claims import holding
from mpispp.workflow.resources import writing_to
from mpispp.workflow.schedule import shares_of

Seats = list[int | None]  # the index that has each share, where it is known


class Array(NamedTuple):
    own: int
    tasks: int
    first: int
    last: int
    step: int


class Share(NamedTuple):
    number: int  # from 0
    total: int
    runs: Sequence[Run]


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


def _seats(array: Array) -> Seats:
    """What the environment alone tells: every index of an even array, and the ends of any other."""
    even = range(array.first, array.last + 1, array.step)
    if len(even) == array.tasks and array.own in even and array.last in even:
        return list(even)
    return [array.first, *[None] * (array.tasks - 2), array.last][: array.tasks]


def _lies_within(array: Array, seats: Seats) -> bool:
    """Whether the array could be the one that has these seats, or some of its indices again."""
    strangers = {array.own, *_seats(array)} - {None, *seats}
    first, last = seats[0] or 0, seats[-1] or 0
    fits = array.tasks <= len(seats) and first <= array.first and array.last <= last
    return fits and len(strangers) <= seats.count(None)


def seated(array: Array, remembered: Seats | None) -> Seats:
    """The seats, with this task on one. Between the ends of an uneven array, first come is first served."""
    seats = list(remembered) if remembered and _lies_within(array, remembered) else _seats(array)
    if array.own not in seats:
        if None not in seats:
            raise InputError(
                f"SLURM_ARRAY_TASK_ID={array.own} is not one of the array's {array.tasks} indices"
            )
        seats[seats.index(None)] = array.own
    return seats


def _place(job: Job, array: Array, dry: bool) -> tuple[int, int]:
    digest = hashlib.sha256(repr([(run.name, run.steps) for run in job.runs]).encode()).hexdigest()[:16]
    path = job.output / "arrays" / f"{digest}.json"

    def current() -> Seats:
        if not path.exists():
            return seated(array, None)
        with bookkeeping.reading(path) as record:
            return seated(array, record["indices"])

    if dry:
        seats = current()
    else:
        with writing_to(job.output), holding(job.output, "arrays"):
            bookkeeping.save(path, {"indices": (seats := current())})
    return seats.index(array.own), len(seats)


def own_share(job: Job, *, dry: bool = False) -> Share | None:
    """This array task's share, or None outside an array. A submitted job has its shares fixed."""
    if (array := array_of(os.environ)) is None:
        return None
    number, total = (array.own, job.shares) if job.shares else _place(job, array, dry)
    if number >= total:
        raise InputError(f"this job was submitted with the array indices 0 to {total - 1}, not {number}")
    return Share(number, total, shares_of(job.runs, total)[number])
