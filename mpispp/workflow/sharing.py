"""Whether all ranks of a launch see one output folder, or each node a folder of its own."""

import os
import time

from mpispp.errors import InputError
from mpispp.parallel import Comm, on_root
from mpispp.units import shortened_list
from mpispp.workflow.claims import PAUSE, Claim, Claims
from mpispp.workflow.holder import node_name
from mpispp.workflow.leftovers import LAUNCH_PREFIX
from mpispp.workflow.resources import writing_to

_PATIENCE = 5.0  # seconds for a new file to show on another node


def _appears(name: str, claims: Claims) -> bool:
    deadline = time.monotonic() + _PATIENCE
    while not (found := claims.look(name)) and time.monotonic() < deadline:
        time.sleep(PAUSE)
    return found is not None


def check_shared(claims: Claims, comm: Comm) -> None:
    """Rank 0 takes a claim that every rank must see. Collective."""
    if comm.size == 1:
        return
    name, output = comm.bcast(LAUNCH_PREFIX + os.urandom(6).hex()), claims.workspace.root
    claim: Claim | None = None

    def take() -> None:
        nonlocal claim
        with writing_to(output):
            claim = claims.take(name)

    on_root(comm, take)
    answers = comm.allgather((node_name(), _appears(name, claims)))
    if claim:
        claim.release()
    if blind := sorted({node for node, sees in answers if not sees}):
        raise InputError(
            f"the output {output} is not shared between the nodes: what {answers[0][0]} writes there is not "
            f"seen on {shortened_list(blind)}; choose an output on a file system that all nodes share"
        )
