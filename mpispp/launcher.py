"""What started this process, as its environment tells."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mpispp.errors import InputError
from mpispp.parallel import Comm, Solo, world

# The innermost launcher comes first: mpiexec may itself use srun, to start one helper on each node.
_LAUNCHERS = (
    ("Open MPI's mpiexec", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("mpiexec", "MPI_LOCALNRANKS", "PMI_RANK"),
    ("srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_MPI_VARIABLES = ("PMI_", "PMIX_", "OMPI_COMM_", "SLURM_STEP_", "PALS_", "ALPS_", "MV2_COMM_", "MPIRUN_")
_SRUN_PLUGINS = {"Open MPI": "pmix", "MPICH": "pmi2", "MVAPICH": "pmi2", "Intel MPI": "pmi2"}


class Launcher(NamedTuple):
    name: str
    size: int
    rank: int


class Library(NamedTuple):
    name: str
    version: str
    srun_plugin: str | None  # the value of `srun --mpi=` that joins its ranks


def launcher() -> Launcher | None:
    interactive = "SLURM_PTY_PORT" in os.environ  # srun started a shell, and the user this process
    for name, size, rank in _LAUNCHERS:
        if size in os.environ and not (name == "srun" and interactive):
            counted = os.environ.get("PMI_SIZE", os.environ[size]) if name == "mpiexec" else os.environ[size]
            return Launcher(name, int(counted), int(os.environ.get(rank, 0)))
    return None


def _unlink_shared_memory() -> None:
    """Remove the name of the memory that MPICH shares on this node, which all its ranks have opened by now.

    A kill would leave the file behind. Under srun its name comes from the numbers of the job and the step,
    which a requeued job has again, and MPICH 5.0 then takes the old file for its own: MPI_Init crashes, or
    fails with "Out of memory".
    """
    with suppress(OSError):
        for path in set(re.findall(rb"(/dev/shm/mpich_shm_\w+)\n", Path("/proc/self/maps").read_bytes())):
            os.unlink(path)


def ranks() -> Comm:
    """All ranks. A process that no launcher started is alone, and spares itself the start of MPI."""
    launched = any(name.startswith(_MPI_VARIABLES) for name in os.environ)
    if not (launched or "mpi4py.MPI" in sys.modules):
        return Solo()
    comm = world()
    _unlink_shared_memory()
    return comm


def library() -> Library | None:
    """The MPI library that mpi4py loads, if any. This does not start MPI, and nothing after it will."""
    try:
        import mpi4py

        mpi4py.rc.initialize = False
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    name, version = MPI.get_vendor()
    plugin = "cray_shasta" if "CRAY" in MPI.Get_library_version() else _SRUN_PLUGINS.get(name)
    return Library(name, ".".join(map(str, version)), plugin)


def check_joined(comm: Comm) -> None:
    """Refuse ranks that a launcher started together, but that MPI sees each alone."""
    started = launcher()
    if started is None or started.size == 1 or comm.size > 1:
        return
    if (found := library()) is None:
        advice = 'no MPI library loads; load your MPI module, or pip install "mpispp[mpich]"'
    elif started.name == "srun":
        advice = f"for {found.name}, use srun --mpi={found.srun_plugin or 'pmix'}"
    else:
        advice = f"use the mpiexec that belongs to the loaded library, {found.name} {found.version}"
    raise InputError(
        f"{started.name} started {started.size} ranks, but each is alone in its MPI world: {advice}"
    )


def joined(comm: Comm | None) -> Comm:
    """The given ranks, or all that the launcher started."""
    if comm is None:
        check_joined(comm := ranks())
    return comm
