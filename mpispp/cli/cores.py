"""`--ranks`: this machine's cores, through an mpiexec that the user need not type."""

import logging
import math
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from mpispp import signals
from mpispp.errors import InputError
from mpispp.job.job import Job
from mpispp.launcher import launcher, library
from mpispp.parallel import Comm
from mpispp.units import counted
from mpispp.workflow.schedule import PAYING_SLAB

_log = logging.getLogger("mpispp")
_THIS_MACHINE = {
    "HYDRA_RMK": "user",  # within an allocation, mpiexec would spread the ranks over its nodes
    "HYDRA_LAUNCHER": "fork",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",  # Open MPI counts no hardware threads
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


def usable_cores() -> int:
    """Those that this process may run on, and that a container's quota lets it fill."""
    cores = len(os.sched_getaffinity(0))
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


def _count(text: str) -> int:
    cores = usable_cores()
    most = max(16, 4 * cores)
    if text != "all" and not (text.isdecimal() and len(text) < 10 and 0 < int(text) <= most):
        raise InputError(
            f'--ranks must be "all" or a number from 1 to {most}, not {text[:40]!r}: it uses this machine\'s '
            f"{counted(cores, 'core')}. For more machines, use mpispp submit"
        )
    return cores if text == "all" else int(text)


def _mpiexec() -> str:
    """mpi4py prefers the library of its own environment, so that one's mpiexec comes first."""
    path = os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()])
    if not (found := shutil.which("mpiexec", path=path)) or library() is None:
        raise InputError('--ranks needs MPI; load your MPI module, or pip install "mpispp[mpich]"')
    return found


def _without_ranks(words: list[str]) -> list[str]:
    pairs = zip(["", *words], words, strict=False)
    return [word for before, word in pairs if "--ranks" not in (before, word.partition("=")[0])]


def spread(text: str, words: list[str], comm: Comm) -> None:
    """Replace this process by the same command on several ranks. It returns if there is no need."""
    if comm.size > 1 or ((started := launcher()) and started.name != "srun"):
        if text not in ("all", str(comm.size)):
            raise InputError(
                f"--ranks {text}, but a launcher started {counted(comm.size, 'rank')}; use only one"
            )
        return
    if (count := _count(text)) == 1:
        return
    mpiexec, environment = _mpiexec(), _THIS_MACHINE | dict(os.environ)
    if count > (cores := usable_cores()):
        _log.warning("%d ranks share %s, which is slower than --ranks all", count, counted(cores, "core"))
        environment.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
    # -P keeps the working folder off the module path, as the installed command does.
    is_module = getattr(getattr(sys.modules["__main__"], "__spec__", None), "parent", "") == "mpispp"
    python = [sys.executable, *([] if is_module else ["-P"]), "-m", "mpispp"]
    signals.make_fatal()
    os.execve(mpiexec, [mpiexec, "-n", str(count), *python, *_without_ranks(words)], environment)


def idle_cores_hint(job: Job, comm: Comm) -> str | None:
    """For a launch on one rank, if the job could use more."""
    can_share = len(job.runs) > 1 or job.runs[0].model.particles >= 2 * PAYING_SLAB
    if comm.size == 1 and not launcher() and can_share and (cores := usable_cores()) > 1:
        return f"this uses 1 of the {cores} cores here; --ranks all uses them all"
    return None
