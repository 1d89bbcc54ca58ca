"""The ranks split into groups, and each group picks up a run whenever it comes free."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

from mpispp.parallel import Comm, Solo, on_root
from mpispp.workflow.claims import PAUSE
from mpispp.workflow.run_queue import RunCounter
from mpispp.workflow.schedule import Stage, equal_shares
from mpispp.workflow.worker import Worker
from mpispp.workflow.workspace import Task

_PATIENCE = 2.0  # seconds of waiting for another launch before saying so


def _group(comm: Comm, width: int, cleanup: ExitStack) -> Comm | None:
    """Blocks of consecutive ranks. Those left over at the end sit the stage out."""
    if width == 1:
        return Solo()
    group = comm.Split(comm.rank // width, comm.rank)
    cleanup.callback(group.Free)
    return group if group.size == width else None


def _turns(stage: Stage, group: Comm, comm: Comm, tickets: RunCounter | None) -> Iterator[Task]:
    """The runs that fall to this group: the next free one each time, or a fixed share where locks fail."""
    if tickets is None:
        shares = equal_shares([task.cost for task in stage.tasks], comm.size // stage.width)
        yield from (stage.tasks[index] for index in shares[comm.rank // stage.width])
        return
    while (ticket := on_root(group, lambda: tickets.take(stage.width))) < len(stage.tasks):
        yield stage.tasks[ticket]


def _wait_for(task: Task, group: Comm, worker: Worker) -> None:
    """Another launch holds the run. It will finish it, or let go of it."""
    since = time.monotonic()
    while not (worker.must_stop(group) or worker.attempt(task, group)):
        time.sleep(PAUSE)
        if time.monotonic() - since > _PATIENCE:
            worker.note("waiting for runs that another launch is computing")


def work_through(stages: Sequence[Stage], comm: Comm, tickets: RunCounter | None, worker: Worker) -> None:
    """Collective, but a rank returns as soon as nothing is left for it."""
    with ExitStack() as cleanup:
        groups = [(stage, _group(comm, stage.width, cleanup)) for stage in stages]
        held = []
        for stage, group in groups:
            turns = _turns(stage, group, comm, tickets)
            while group is not None and not worker.must_stop(group) and (task := next(turns, None)):
                if not worker.attempt(task, group):
                    held.append((task, group))
        for task, group in held:
            _wait_for(task, group, worker)
