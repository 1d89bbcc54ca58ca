"""A private SLURM of three nodes."""

import os
import re
import shutil
import tempfile

import pytest

from tests.batch.private_slurm import SWEEP, local_cluster, queue
from tests.cli.launching import call, mpispp, wait_until

SETTINGS = [
    *("MaxArraySize=10", "SlurmdTimeout=15"),
    "PartitionName=scavenge Nodes=ALL MaxTime=10 PreemptMode=CANCEL",
]


@pytest.fixture(scope="module")
def cluster():
    path = f"{os.environ['PATH']}:/usr/sbin"
    if not all(shutil.which(name, path=path) for name in ("slurmctld", "slurmd", "munged")):
        pytest.skip("SLURM's daemons are not installed (apt-get install slurm-wlm munge iproute2)")
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("SLURM_", "SBATCH_"))]:
            patch.delenv(name)
        patch.setenv("SLURM_CONF", os.devnull)  # until there is a cluster to ask
        plugin = re.findall(r"--mpi=(\w+)", mpispp("submit", "--dry-run", **SWEEP).stdout)[0]
        patch.setenv("SLURM_MPI_TYPE", plugin)
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        patch.setenv("PATH", f"{folder}/bin", prepend=os.pathsep)
        local_cluster("start", "--nodes", 3, *SETTINGS)
        yield
        local_cluster("stop")


@pytest.fixture
def empty_queue(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    call("scancel", f"--user={os.getuid()}")
    wait_until(lambda: not queue())
