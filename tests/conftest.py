"""Makes `mpiexec` and the console scripts of this environment the ones that tests start."""

import os
import sys
from pathlib import Path

import pytest

os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
os.environ.setdefault("UCX_TLS", "self,sm")  # keeps the ranks off the network
os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")  # tests start more ranks than there are cores
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_runtest_logreport(report):
    """A failure on one rank would leave the others waiting for it."""
    if (
        report.failed
        and (mpi := sys.modules.get("mpi4py.MPI"))
        and mpi.Is_initialized()
        and mpi.COMM_WORLD.size > 1
    ):
        print(
            f"\nrank {mpi.COMM_WORLD.rank}: {report.nodeid}\n{report.longreprtext}",
            file=sys.__stderr__,
            flush=True,
        )
        mpi.COMM_WORLD.Abort(1)


@pytest.fixture(params=[2, 3, 4])
def comm(request):
    """The first 2, 3 and 4 ranks, for tests marked `mpi`. The other ranks skip the test."""
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    if world.size < request.param:
        pytest.skip(f"needs {request.param} ranks")
    group = world.Split(world.rank < request.param)
    if world.rank >= request.param:
        pytest.skip("this rank sits the test out")
    yield group
    group.Free()


@pytest.fixture
def shared_path(comm, tmp_path):
    return comm.bcast(tmp_path)
