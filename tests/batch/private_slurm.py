"""Driving the three nodes of slurm/local-cluster, which conftest.py starts."""

import json
import os
import re
import shlex
import time
from pathlib import Path

from tests.cli.launching import ROOT, call, finished, mpispp, wait_until

SWEEP = {"particles": [100, 400], "density": 1.6, "replicas": 2, "steps": 300}
SYSTEM = {"particles": 400, "density": 1.6}


def local_cluster(verb, *words):
    return call(ROOT / "slurm/local-cluster", verb, Path(os.environ["SLURM_CONF"]).parent, *words)


def queue(*options):
    return call("squeue", "--noheader", "--array", "--format=%i", *options).split()


def hurry(done=None):
    """Wait, sparing requeued tasks SLURM's delay."""

    def step():
        for line in call("squeue", "--noheader", "--array", "--format=%i %r").splitlines():
            if line.endswith("BeginTime"):
                time.sleep(2)  # slurmd refuses a job that starts in the second in which it ended
                finished(["scontrol", "update", f"JobId={line.split()[0]}", "StartTime=now"])
        time.sleep(0.2)
        is_empty = not queue()
        assert (is_done := done() if done else is_empty) or not is_empty, (
            f"the queue is empty: {logs(Path('results/job'))}"
        )
        return is_done

    wait_until(step, "the queue")


def write_job(keys, slurm, name="job.toml"):
    def lines(table):
        return "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())

    Path(name).write_text(f"{lines(keys)}[slurm]\n{lines(slurm)}")
    return name


def submitted(keys, slurm):
    """The number of the array."""
    return re.findall(r"Submitted job (\d+)", mpispp("submit", write_job(keys, slurm)).stdout)[0]


def setup_lines():
    """What a script needs to run this environment's Python as the tests do."""
    prefixes = ("PATH", "HOME", "UCX_", "MPIR_", "NUMBA_", "XDG_", "SLURM_MPI_TYPE")
    return [f"export {key}={shlex.quote(os.environ[key])}" for key in os.environ if key.startswith(prefixes)]


def logs(output):
    return "".join(path.read_text() for path in sorted(output.glob("slurm/*/task-*.log")))


def reasons(output):
    runs = json.loads(mpispp("status", output, "--json").stdout)["runs"]
    return "\n".join({run["reason"] or "" for run in runs})
