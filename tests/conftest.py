"""Makes `mpiexec` and the console scripts of this environment the ones that tests start."""

import os
import sys
from pathlib import Path

import pytest

os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
os.environ.setdefault("UCX_TLS", "self,sm")  # keeps the ranks off the network
os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")  # tests start more ranks than there are cores
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["SLURM_CONF"] = os.devnull  # so that SLURM's commands reach no real cluster, and look for none


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Under xdist, keep together the tests that share a costly fixture, such as SLURM's cluster.

    Groups are handed out largest first, so the single tests fill the gaps at the end.
    """
    if not config.pluginmanager.hasplugin("xdist"):
        return
    for item in items:
        if any(fixtures[-1].scope == "module" for fixtures in item._fixtureinfo.name2fixturedefs.values()):
            item.add_marker(
                pytest.mark.xdist_group("slurm" if "cluster" in item.fixturenames else item.path.stem)
            )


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
