"""Whether a job fits in the memory and on the disk, asked before any work."""

import heapq
import os
import shutil
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpispp.domain.limits import MAX_SLAB
from mpispp.errors import InputError
from mpispp.observables import OBSERVABLES
from mpispp.parallel import Comm
from mpispp.units import counted, size_text
from mpispp.workflow.schedule import Tier
from mpispp.workflow.workspace import Task

PROCESS_BYTES = 150_000_000  # Python, numpy and the compiled kernel
_SAMPLE_BYTES = sum(np.dtype(kind).itemsize for kind in OBSERVABLES.values())


class Node(NamedTuple):
    memory: int
    ranks: int

    @property
    def rank_memory(self) -> float:
        """What each rank has for particles."""
        return max(self.memory / self.ranks - PROCESS_BYTES, PROCESS_BYTES)


def _memory_limits() -> Iterator[int]:
    """The machine's memory, and the limits of the control groups in which SLURM and containers put us."""
    yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            for folder in (Path(group), *Path(group).parents):
                for name in ("memory.max", "memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):
                        yield int(Path(f"/sys/fs/cgroup/{controller}{folder}", name).read_text())


def tightest_node(comm: Comm) -> Node:
    """The node with the least memory for each of its ranks. Collective."""
    host = socket.gethostname()
    own = Node(min(_memory_limits()), comm.allgather(host).count(host))
    nodes: list[Node] = comm.allgather(own)
    return min(nodes, key=lambda node: node.memory / node.ranks)


def check_memory(tiers: Sequence[Tier], node: Node) -> None:
    """The worst case is the largest slabs all on one node at once."""
    slabs = (
        task.run.memory_bytes / width
        for width, tasks in tiers
        for task in tasks
        for _ in range(min(width, node.ranks))
    )
    needed = sum(heapq.nlargest(node.ranks, slabs)) + PROCESS_BYTES * node.ranks
    if tiers and needed > node.memory:
        raise InputError(
            f"the job needs {size_text(needed)} of memory on a node with {counted(node.ranks, 'rank')}, "
            f"which has {size_text(node.memory)}; use fewer particles, or spread each run over more nodes"
        )
    for width, tasks in tiers:
        if any(task.run.model.particles > MAX_SLAB * width for task in tasks):
            raise InputError(f"a rank holds at most {MAX_SLAB:,} particles; give each run more ranks")


def disk_needed(tasks: Sequence[Task], at_once: int) -> int:
    """The finished files, the ensemble's copy of their samples, and checkpoints of the runs in progress."""
    runs = [task.run for task in tasks if not task.is_done]
    checkpoints = sum(heapq.nlargest(at_once, (run.checkpoint_bytes for run in runs)))
    return sum(run.disk_bytes + _SAMPLE_BYTES * run.samples for run in runs) + checkpoints


def _unwritable(output: Path, cause: object) -> InputError:
    return InputError(f"cannot write to the output {output}: {cause}; mend that, or choose another output")


@contextmanager
def writing_to(output: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _unwritable(output, error.strerror or error) from error


def check_output(output: Path, needed: int) -> None:
    """Refuse a folder that cannot be written or is too small, without creating it."""
    with writing_to(output):
        existing = next(path for path in (output.absolute(), *output.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise _unwritable(output, f"{existing} is a file, not a folder")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise _unwritable(output, f"{existing} is read-only")
    usage = shutil.disk_usage(existing)
    if usage.total and needed > usage.free:
        raise InputError(
            f"the job needs {size_text(needed)} of disk, but {output} has {size_text(usage.free)} free; "
            "make room, store fewer frames or choose another output"
        )
