"""Who computes what: how many ranks each run gets, in which order runs go, and equal shares of a job."""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

from mpispp.domain.limits import MAX_SLAB, max_ranks
from mpispp.storage.run import Run
from mpispp.workflow.workspace import Task

PAYING_SLAB = 20_000  # particles on a rank from which slabs pay
SLAB_EFFICIENCY = 0.9


class Tier(NamedTuple):
    """Runs for groups of one width, longest first. A group that finds none left goes on to the next tier."""

    width: int
    tasks: list[Task]


def equal_shares(costs: Sequence[float], count: int) -> list[list[int]]:
    """Indices dealt into shares, the dearest first and each to the lightest share so far."""
    shares: list[list[int]] = [[] for _ in range(count)]
    loads = [(0.0, share) for share in range(count)]
    for index in sorted(range(len(costs)), key=lambda index: -costs[index]):
        load, share = loads[0]
        shares[share].append(index)
        heapq.heapreplace(loads, (load + costs[index], share))
    return shares


def shares_of(runs: Sequence[Run], count: int) -> list[list[Run]]:
    """The shares of an array. They depend on the job alone, so a task that starts late finds the same."""
    shares = equal_shares([run.core_seconds for run in runs], count)
    return [[runs[index] for index in sorted(share)] for share in shares]


def _tiers(tasks: Sequence[Task], widths: Sequence[int]) -> list[Tier]:
    tiers = {width: Tier(width, []) for width in sorted(set(widths), reverse=True)}
    for task, width in zip(tasks, widths, strict=True):
        tiers[width].tasks.append(task)
    return list(tiers.values())


def duration(tiers: Sequence[Tier], ranks: int) -> float:
    """The estimated seconds until the last group is done."""
    busy = [0.0] * ranks
    for width, tasks in tiers:
        groups = sorted(
            (max(busy[first : first + width]), first) for first in range(0, ranks - width + 1, width)
        )
        speed = width * SLAB_EFFICIENCY if width > 1 else 1
        for task in tasks:
            until, first = groups[0][0] + task.cost / speed, groups[0][1]
            heapq.heapreplace(groups, (until, first))
            busy[first : first + width] = [until] * width
    return max(busy)


def _automatic(tasks: Sequence[Task], ranks: int, rank_memory: float) -> list[Tier]:
    """Try cutting the runs into ever shorter pieces, where slabs pay, and keep the plan that ends first."""

    def width(task: Task, piece: float) -> int:
        model = task.run.model
        needed = math.ceil(max(task.run.memory_bytes / rank_memory, model.particles / MAX_SLAB))
        paying = max(needed, model.particles // PAYING_SLAB)
        if paying == 1:
            return 1
        wanted = min(ranks, max(needed, math.ceil(task.cost / piece)))
        widened = ranks // (ranks // wanted)  # so that few ranks are left over
        return min(widened, paying, max_ranks(model))

    fair = sum(task.cost for task in tasks) / ranks
    pieces = [math.inf, *(fair / 2**k for k in range(4) if tasks[0].cost > fair / 2**k)]
    candidates = dict.fromkeys(tuple(width(task, piece) for task in tasks) for piece in pieces)
    plans = [_tiers(tasks, widths) for widths in candidates]
    return min(plans, key=lambda tiers: duration(tiers, ranks)) if len(plans) > 1 else plans[0]


def tiers_for(tasks: Sequence[Task], ranks: int, ranks_per_run: int | None, rank_memory: float) -> list[Tier]:
    """The tiers, widest first. No choice made here changes a bit of any result."""
    tasks = sorted((task for task in tasks if task.needs_work), key=lambda task: -task.cost)
    if ranks_per_run:
        return _tiers(tasks, [min(ranks_per_run, ranks, max_ranks(task.run.model)) for task in tasks])
    return _automatic(tasks, ranks, rank_memory) if tasks else []


def remarks(tiers: Sequence[Tier], ranks: int, ranks_per_run: int | None) -> list[str]:
    """Where the plan departs from what was asked, or leaves ranks with nothing to do."""
    notes = []
    if ranks_per_run and ranks_per_run > ranks:
        notes.append(f"ranks_per_run = {ranks_per_run}, but the launch has only {ranks}; using {ranks}")
    if thin := [tier for tier in tiers if tier.width < min(ranks_per_run or 0, ranks)]:
        box, width = thin[-1].tasks[0].run.model.box, thin[-1].width
        notes.append(
            f"a box of side {box:.3g} is too thin for {ranks_per_run} slabs; using fewer ranks: {width}"
        )
    used = min(
        sum(width * len(tasks) for width, tasks in tiers),
        max((ranks // tier.width * tier.width for tier in tiers), default=0),
    )
    if 0 < used < ranks:
        cause = (
            "" if ranks_per_run else f": slabs pay from {PAYING_SLAB:,} particles a rank (see ranks_per_run)"
        )
        notes.append(f"using only {used} of the {ranks} ranks{cause}")
    return notes
