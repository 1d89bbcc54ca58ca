"""The runs that a launch could not take: whether other launches have finished, still hold or dropped them."""

from collections.abc import Sequence
from typing import NamedTuple

from mpispp.storage.run import Run
from mpispp.workflow.claims import Claims
from mpispp.workflow.workspace import Task


class Review(NamedTuple):
    free: list[Task]  # unfinished, and held by nobody
    held: list[Run]
    nodes: list[str]  # of the holders
    in_live_hands: bool  # each held run's launch has shown life, and is to store what is asked for


def review(runs: Sequence[Run], claims: Claims) -> Review:
    """This opens each file by name, and trusts no listing. Runs that are done are in neither list."""
    free, held, nodes, in_live_hands = [], [], set(), True
    for run in runs:
        if sighting := claims.watch(run.name):  # first: a claim goes only after its run's file has come
            held.append(run)
            heartbeat = sighting.heartbeat
            in_live_hands &= sighting.has_beaten and heartbeat is not None and heartbeat.will_do(run)
            nodes |= {heartbeat.holder.node} if heartbeat else set()
        elif (task := claims.workspace.task(run)).needs_work:
            free.append(task)
    return Review(free, held, sorted(nodes), in_live_hands)
