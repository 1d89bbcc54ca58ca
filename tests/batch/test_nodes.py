"""Ranks and nodes that die or hang, preemption, and a controller that is down, on a real SLURM."""

import os
import re
import shutil
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from mpispp import run_job
from mpispp.batch.scheduler import Slurm
from mpispp.workflow.status import status_of
from tests.batch.private_slurm import (
    SWEEP,
    SYSTEM,
    hurry,
    local_cluster,
    logs,
    queue,
    reasons,
    submitted,
    write_job,
)
from tests.cli.launching import (
    ENDLESS,
    ROOT,
    assert_as_unbroken,
    call,
    descendants,
    finished,
    moving,
    send,
    stored_step,
    wait_until,
)

pytestmark = pytest.mark.usefixtures("empty_queue")
LONG = SYSTEM | ENDLESS | {"checkpoint_every": "0.2s"}


@pytest.fixture
def output(tmp_path):
    return tmp_path / "results/job"


@pytest.fixture
def own_host_names():
    """The words that give a rank its node's name as host name, so that its process id tells nothing."""
    if not shutil.which("unshare") or finished(["unshare", "--uts", "--mount", "true"]).returncode:
        pytest.skip("this machine lets no process have a host name of its own")
    return """unshare --uts sh -c 'echo $SLURMD_NODENAME >/proc/sys/kernel/hostname; exec "$@"' -"""


def daemon(node):
    return int(Path(os.environ["SLURM_CONF"]).with_name(f"{node}.pid").read_text())


def processes(node, pattern=b""):
    """Those of this cluster's jobs on a node, by their ids."""
    marks = {f"SLURMD_NODENAME={node}".encode(), f"SLURM_CONF={os.environ['SLURM_CONF']}".encode()}
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if marks <= set((folder / "environ").read_bytes().split(b"\0")):
                found += [int(folder.name)] if re.search(pattern, (folder / "cmdline").read_bytes()) else []
    return found


def ranks_on(node):
    return processes(node, rb"^[^\0]*python[^\0]*\0(-P\0)?-m\0mpispp\0")


def everything_on(node):
    """The node's daemon, the daemons of its steps, and what those have started."""
    own = processes(node)
    parents = {int(re.findall(r"PPid:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) for pid in own}
    steps = [pid for pid in parents if Path(f"/proc/{pid}/comm").read_text().startswith("slurmstepd")]
    return [daemon(node), *{pid for step in steps for pid in (step, *descendants(step))}]


def stored(output):
    return max(map(stored_step, output.glob("checkpoints/*.h5")), default=0)


def finish_and_compare(output, **keys):
    call("scancel", f"--user={os.getuid()}")
    wait_until(lambda: not queue())
    job = LONG | keys | {"steps": stored(output) + 100}
    run_job(**job, output=output)
    assert_as_unbroken(output, **job)


def revive(node):
    """SLURM drains a node on which it finds an old attempt of a job that it starts."""

    def is_back():
        finished(["scontrol", "update", f"NodeName={node}", "State=resume"])
        return call("sinfo", "--noheader", f"--nodes={node}", "--format=%t") in ("idle", "mix", "alloc")

    local_cluster("up", node)
    wait_until(is_back)


def test_slurm_tells_whether_the_holder_of_a_claim_has_ended():
    tell = "from mpispp.batch.scheduler import Slurm; print(Slurm().allocation(), flush=True)"
    script = f"srun {sys.executable} -c '{tell}'; srun sh -c \"{sys.executable} -c '{tell}'; sleep 600\""
    job = call("sbatch", "--parsable", "--array=4-5", "--output=told-%a", "--wrap", script)
    wait_until(lambda: Path("told-4").exists() and Path("told-4").read_text().count("\n") == 2)
    ended_step, running = Path("told-4").read_text().splitlines()
    _, user, number, restarts, step = running.split()
    assert Slurm().has_ended(ended_step) and not Slurm().has_ended(running)
    assert not Slurm().has_ended(f"another {user} 999 0 0") and not Slurm().has_ended(
        f"local {user}1 999 0 0"
    )
    call("scontrol", "requeue", f"{job}_4")
    wait_until(lambda: Slurm().has_ended(running))


def test_a_preempted_task_on_a_partition_that_cancels_says_so(output):
    submitted(LONG, {"partition": "scavenge", "time": 5, "nodelist": "n1"})
    hurry(lambda: moving(output))
    call("srun", "--partition=urgent", "--nodelist=n1", "--exclusive", "true")
    hurry()
    assert "preempted" in reasons(output) and "PreemptMode=CANCEL" in reasons(output)
    assert "preempted" in next(output.glob("slurm/*/task-0.json")).read_text()  # for when SLURM has forgotten
    finish_and_compare(output)


@pytest.mark.slow
def test_a_preempted_task_that_slurm_requeues_carries_on(output):
    submitted(LONG | {"checkpoint_every": "1h"}, {"nodes": 3, "ntasks": 3})
    hurry(lambda: moving(output))
    call("srun", "--partition=urgent", "--nodelist=n1", "--exclusive", "true")
    assert stored(output) > 0
    hurry(lambda: logs(output).count("on 3 ranks") == 2 and moving(output))
    assert "requeueing" not in logs(output)
    finish_and_compare(output)


@pytest.mark.slow
def test_a_node_that_dies_under_a_system_on_three_nodes(output, own_host_names):
    """The run is taken over on SLURM's word, long before the timeout."""
    launcher = f"srun --wait=15 {own_host_names}"
    submitted(
        LONG | {"ranks_per_run": 3, "claim_timeout": "1h"}, {"nodes": 3, "ntasks": 3, "launcher": launcher}
    )
    hurry(lambda: stored(output))
    send(signal.SIGKILL, everything_on("n1"))  # the node of the batch script and of the claim's holder
    wait_until(lambda: queue("--states=pending"))
    assert "its launch on n1 was killed" in reasons(output)
    before = stored(output)
    revive("n1")
    hurry(lambda: stored(output) > before)
    finish_and_compare(output)


@pytest.mark.slow
def test_a_node_that_hangs_loses_its_run_to_another_and_does_no_harm_when_it_wakes(output, own_host_names):
    job = LONG | {"frame_every": 1_000_000, "steps": 10**9, "claim_timeout": "3s"}
    submitted(job, {"nodelist": "n1", "launcher": f"srun {own_host_names}"})
    hurry(lambda: stored(output))
    send(signal.SIGSTOP, hung := everything_on("n1"))
    try:
        script = ROOT / "slurm/replicas.sbatch"
        call("sbatch", "--nodelist=n2", "--ntasks=1", script, write_job(job, {}))
        wait_until(lambda: [run.host for run in moving(output)] == ["n2"])
        wait_until(lambda: "down" in call("sinfo", "--noheader", "--nodes=n1", "--format=%T"))
    finally:
        send(signal.SIGCONT, hung)
    before = stored(output)
    revive("n1")
    wait_until(lambda: not set(hung) & set(ranks_on("n1")) and stored(output) > before)
    finish_and_compare(output, frame_every=job["frame_every"])
    revive("n1")


@pytest.mark.slow
@pytest.mark.parametrize("script", ["replicas", "huge-system", "array"])
def test_a_killed_rank_ends_the_step_under_each_script(output, script):
    shape = ["--nodes=2", "--ntasks=2", "--ntasks-per-node=1", "--nodelist=n1,n2", "--array=1"]
    call("sbatch", *shape, ROOT / f"slurm/{script}.sbatch", write_job(LONG | {"replicas": 2}, {}))
    hurry(lambda: stored(output))
    send(signal.SIGKILL, ranks_on("n2"))
    hurry()
    assert not status_of(output).having("running")


@pytest.mark.slow
def test_a_submitted_task_starts_again_on_the_node_where_its_ranks_were_killed(output):
    """The second attempt has the job's and the step's numbers of the first, and so its name in /dev/shm."""
    submitted(LONG | {"ranks_per_run": 2}, {"ntasks": 2, "nodelist": "n1"})
    hurry(lambda: stored(output))
    send(signal.SIGKILL, ranks_on("n1")[:1])
    wait_until(lambda: "requeueing" in logs(output))
    before = stored(output)
    hurry(lambda: stored(output) > before or not queue())
    assert logs(output).count("requeueing") == 1 and "MPI_Init" not in logs(output)
    finish_and_compare(output)


@pytest.mark.slow
def test_a_task_is_requeued_after_the_controller_was_down(output):
    submitted(LONG, {})
    hurry(lambda: moving(output))
    ranks = ranks_on(moving(output)[0].host)
    local_cluster("down", "controller")
    try:
        send(signal.SIGUSR1, ranks)
        began = time.monotonic()
        wait_until(lambda: "waiting for SLURM's controller" in logs(output))
        assert "SLURM cannot be asked" in reasons(output)
        time.sleep(max(0, began + 25 - time.monotonic()))
    finally:
        local_cluster("up", "controller")
    wait_until(lambda: "requeueing" in logs(output))
    hurry(lambda: logs(output).count("on 1 rank") == 2 and moving(output))
    finish_and_compare(output)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("nodes", "cause"),
    [("n3", "the output is probably not shared with n3"), ("n2,n3", "is not shared between the nodes")],
)
def test_an_output_that_a_node_does_not_share_is_named_as_the_cause(output, own_host_names, nodes, cause):
    output.mkdir(parents=True)
    folder = Path(os.environ["SLURM_CONF"]).parent
    local_cluster("down", "n3")
    try:
        script = 'mount -t tmpfs own "$0" && exec "$@"'
        call(
            "unshare", "--mount", "sh", "-c", script, output, ROOT / "slurm/local-cluster", "up", folder, "n3"
        )
        submitted(SWEEP, {"nodelist": nodes, "ntasks": nodes.count("n")})
        hurry()
        assert cause in reasons(output)
    finally:
        local_cluster("down", "n3")
        revive("n3")
