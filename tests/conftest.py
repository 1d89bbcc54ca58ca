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
    mpi = sys.modules.get("mpi4py.MPI")
    if report.failed and mpi and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1:
        failure = f"\nrank {mpi.COMM_WORLD.rank}: {report.nodeid}\n{report.longreprtext}"
        print(failure, file=sys.__stderr__, flush=True)
        mpi.COMM_WORLD.Abort(1)


@pytest.fixture
def comm():
    """All ranks, for tests marked `mpi`."""
    from mpi4py import MPI

    assert MPI.COMM_WORLD.size > 1, "run these tests with `make test-ranks`"
    return MPI.COMM_WORLD


@pytest.fixture
def shared_path(comm, tmp_path):
    return comm.bcast(tmp_path)
