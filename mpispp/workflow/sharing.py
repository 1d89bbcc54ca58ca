"""Whether all ranks of a launch see one output folder, and whether it does what claims and writers need."""

import os
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpispp.errors import InputError, RunError
from mpispp.parallel import Comm, on_root, together
from mpispp.storage.reader import read_checked, read_file
from mpispp.storage.writer import Writer
from mpispp.units import shortened_list
from mpispp.workflow.claims import PAUSE, Claim, Claims
from mpispp.workflow.control import Scheduler
from mpispp.workflow.holder import node_name
from mpispp.workflow.leftovers import LAUNCH_PREFIX
from mpispp.workflow.resources import check_output, writing_to
from mpispp.workflow.workspace import Workspace

_PATIENCE = 5.0  # seconds for a new file to show on another node
_ROW = 1000  # values that each rank writes in the trial, so that two ranks share a page


class Trial(NamedTuple):
    nodes: list[str]
    clock_offset: float  # seconds; the largest between a node and the file system


def _failing_nodes(comm: Comm, holds: Callable[[], object]) -> str:
    """The nodes on which something does not come true in time. Collective."""
    deadline = time.monotonic() + _PATIENCE
    while not (found := holds()) and time.monotonic() < deadline:
        time.sleep(PAUSE)
    return shortened_list(sorted(set(comm.allgather("" if found else node_name())) - {""}))


def check_shared(claims: Claims, comm: Comm, output: Path) -> None:
    """Rank 0 takes a claim that every rank must see. Collective."""
    if comm.size == 1:
        return
    name, writer = comm.bcast((LAUNCH_PREFIX + os.urandom(6).hex(), node_name()))
    claim: Claim | None = None

    def take() -> None:
        nonlocal claim
        with writing_to(output):
            claim = claims.take(name)

    on_root(comm, take)
    blind = _failing_nodes(comm, lambda: claims.look(name))
    if claim:
        claim.release()
    if blind:
        raise InputError(
            f"the output {output} is not shared between the nodes: what {writer} writes there is not "
            f"seen on {blind}; choose an output on a file system that all nodes share"
        )


def _unfit(output: Path, cause: object) -> InputError:
    return InputError(f"the output {output} is unfit: {cause}; choose an output on another file system")


def _try_claims(claims: Claims, comm: Comm, output: Path) -> float:
    """All ranks reach for one claim, and watch its heartbeat. Return the offset of this node's clock."""
    claim = together(comm, lambda: claims.take("trial"))
    if (winners := comm.allreduce(int(claim is not None))) != 1:
        raise _unfit(output, f"{winners} ranks got one claim, so launches would repeat each other's work")
    claims.look("trial")
    comm.barrier()
    if claim:
        claim.beat(now=True)
    comm.barrier()
    age = claims.workspace.claim_age("trial")
    if deaf := _failing_nodes(comm, lambda: (seen := claims.look("trial")) and seen.has_beaten):
        raise _unfit(output, f"a claim's heartbeat is not seen on {deaf}")
    return age


def _try_writing(path: Path, comm: Comm, output: Path) -> None:
    """All ranks write one file, twice, and each must find the whole of the newest."""
    for first in range(2):
        values = np.arange(first, first + _ROW * comm.size)
        with Writer(path, comm, {}, {"values": (values.shape, values.dtype)}).or_discard() as writer:
            writer.write("values", _ROW * comm.rank, values[_ROW * comm.rank :][:_ROW])
            writer.publish(lambda: True)

        def is_seen(wanted: np.ndarray = values) -> bool:
            try:
                return np.array_equal(read_file(path, lambda file: read_checked(file, "values")), wanted)
            except (InputError, RunError):
                return False

        if nodes := _failing_nodes(comm, is_seen):
            raise _unfit(output, f"a file that all ranks have written does not read back on {nodes}")


def try_folder(output: Path, comm: Comm) -> Trial:
    """Do from every rank what a job would, and leave nothing behind. A fault is an InputError. Collective."""

    def scratch_folder() -> Path:
        check_output(output, 0)
        nearest = next(path for path in (output.absolute(), *output.absolute().parents) if path.exists())
        return nearest / f".mpispp-{os.urandom(6).hex()}"

    claims = Claims(Workspace(scratch := on_root(comm, scratch_folder)), Scheduler())
    try:
        check_shared(claims, comm, output)
        offset = _try_claims(claims, comm, output)
        _try_writing(scratch / "trial.h5", comm, output)
    except (OSError, RunError) as error:
        raise _unfit(output, getattr(error, "strerror", None) or error) from error
    finally:
        if comm.rank == 0:
            shutil.rmtree(scratch, ignore_errors=True)
    return Trial(sorted(set(comm.allgather(node_name()))), max(comm.allgather(offset), key=abs))
