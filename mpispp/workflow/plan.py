"""All that is settled before any work: what is missing, who will compute it, and whether it fits."""

from collections.abc import Sequence
from typing import NamedTuple

from mpispp.errors import InputError
from mpispp.job.job import Job
from mpispp.memory import check_limits
from mpispp.parallel import Comm, on_root, together
from mpispp.storage.run import Run
from mpispp.workflow import resources, schedule
from mpispp.workflow.control import Share
from mpispp.workflow.workspace import Task, Workspace


class Plan(NamedTuple):
    tasks: list[Task]
    tiers: list[schedule.Tier]
    disk: int  # bytes that are still to be written
    notes: list[str]

    @property
    def missing(self) -> int:
        return sum(not task.is_done for task in self.tasks)

    @property
    def cost(self) -> float:
        return sum(task.cost for task in self.tasks)


def runs_of_share(job: Job, share: Share | None) -> Sequence[Run]:
    return schedule.shares_of(job.runs, share.total)[share.number] if share else job.runs


def make_plan(job: Job, runs: Sequence[Run], comm: Comm, *, dry: bool = False) -> Plan:
    """What does not fit is an InputError, or in a `dry` plan a note. Collective."""
    return plan_for(job, Workspace(job.output).verified_tasks(runs, comm, remember=not dry), comm, dry=dry)


def plan_for(job: Job, tasks: list[Task], comm: Comm, *, dry: bool = False) -> Plan:
    node = resources.tightest_node(comm)
    tiers = schedule.tiers_for(tasks, comm.size, job.ranks_per_run, node.rank_memory)
    notes = schedule.remarks(tiers, comm.size, job.ranks_per_run)
    disk = resources.disk_needed(tasks, comm.size)
    try:
        resources.check_memory(tiers, node)
        if tiers:
            largest = max(task.run.memory_bytes / width for width, tasks in tiers for task in tasks)
            together(comm, lambda: check_limits(largest))
            on_root(comm, lambda: resources.check_output(job.output, disk))
    except InputError as error:
        if not dry:
            raise
        notes.append(f"here the job would be refused: {error}")
    return Plan(tasks, tiers, disk, notes)
