"""Against a real SLURM: the private cluster of slurm/local-cluster."""

import json
import os
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

import pytest

from mpispp import run_job
from mpispp.workflow.status import status_of
from tests.cli.launching import (
    ENDLESS,
    ROOT,
    assert_as_unbroken,
    call,
    command,
    finished,
    moving,
    mpispp,
    run_names,
    stamps,
    stored_step,
    wait_until,
)

SWEEP = {"particles": [100, 400], "density": 1.6, "replicas": 2, "steps": 300}
SYSTEM = {"particles": 400, "density": 1.6}

pytestmark = pytest.mark.skipif(
    not all(
        shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
        for name in ("slurmctld", "slurmd", "munged")
    ),
    reason="SLURM's daemons are not installed (apt-get install slurm-wlm munge)",
)


@pytest.fixture(scope="module", autouse=True)
def cluster():
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("SLURM_", "SBATCH_"))]:
            patch.delenv(name)
        started = call(ROOT / "slurm/local-cluster", "start", folder, "MaxArraySize=10")
        patch.setenv("SLURM_CONF", started.removeprefix("export SLURM_CONF="))
        patch.setenv(
            "SLURM_MPI_TYPE", re.findall(r"--mpi=(\w+)", mpispp("submit", "--dry-run", **SWEEP).stdout)[0]
        )
        yield
        call(ROOT / "slurm/local-cluster", "stop", folder)


@pytest.fixture(autouse=True)
def empty_queue(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    call("scancel", f"--user={os.getuid()}")
    wait_until(lambda: not queue())


def queue(*options):
    return call("squeue", "--noheader", "--array", "--format=%i", *options).split()


def hurry(done=lambda: not queue()):
    """Wait, sparing requeued tasks SLURM's delay."""

    def step():
        for line in call("squeue", "--noheader", "--array", "--format=%i %r").splitlines():
            if line.endswith("BeginTime"):
                time.sleep(1.1)  # slurmd refuses a job that starts in the second in which it ended
                finished(["scontrol", "update", f"JobId={line.split()[0]}", "StartTime=now"])
        time.sleep(0.1)
        return done()

    wait_until(step, "the queue")


def write_job(keys, slurm, name="job.toml"):
    def lines(table):
        return "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())

    Path(name).write_text(f"{lines(keys)}[slurm]\n{lines(slurm)}")
    return name


def logs(output):
    return "".join(path.read_text() for path in sorted(output.glob("slurm/*/task-*.log")))


def test_a_bare_srun(tmp_path):
    result = finished(["srun", "-n", "2", *command(**SWEEP, output="out")])
    assert result.returncode == 0 and "4 runs, on 2 ranks" in result.stderr
    assert_as_unbroken(tmp_path / "out", **SWEEP)


def test_lone_ranks_are_refused_with_the_plugin_that_works(tmp_path):
    result = finished(["srun", "-n", "2", "--mpi=none", *command(**SWEEP, output="out")])
    assert result.returncode == 2 and not (tmp_path / "out").exists()
    (advice,) = re.findall(r"use srun (--mpi=\w+)", result.stderr)
    assert re.search(r"world size +2\n", call("srun", "-n", "2", advice, *command("doctor")))
    doctor = finished(["srun", "-n", "2", "--mpi=none", *command("doctor")])
    assert doctor.returncode == 1 and doctor.stdout.count(f"use srun {advice}") == 1


@pytest.mark.parametrize(
    ("script", "options"),
    [("replicas", ["--ntasks=2"]), ("huge-system", ["--nodes=1", "--ntasks-per-node=2"])],
)
def test_the_scripts_for_one_allocation(tmp_path, script, options):
    call("sbatch", *options, ROOT / f"slurm/{script}.sbatch", write_job(SWEEP, {}))
    hurry()
    assert "on 2 ranks" in next(tmp_path.glob("slurm-*.out")).read_text()
    assert_as_unbroken(tmp_path / "results/job", **SWEEP)


def test_the_array_script_with_uneven_indices_and_one_of_them_again(tmp_path):
    output, job = tmp_path / "results/job", write_job(SWEEP, {})
    array = call(
        "sbatch", "--parsable", "--hold", "--ntasks=1", "--array=1,2,7%2", ROOT / "slurm/array.sbatch", job
    )
    call("scancel", f"{array}_2")
    call("scontrol", "release", array)
    hurry()
    before = stamps(output)
    assert 0 < len(before) < 4 and not (output / "ensemble.h5").exists()
    again = call("sbatch", "--parsable", "--ntasks=1", "--array=2", ROOT / "slurm/array.sbatch", job)
    hurry()
    assert "array share 2 of 3" in (tmp_path / f"slurm-{again}_2.out").read_text()
    assert before.items() < stamps(output).items()
    assert_as_unbroken(output, **SWEEP)


def test_a_submitted_array_is_frozen_queued_once_and_keeps_names_as_text(tmp_path):
    awkward, comment = "a b'c\"%j\n$(touch ran)\\`touch ran`", "a \"b\" 'c' #d \\e $f"
    (start := tmp_path / "start.txt").write_text(
        table := "".join(f"{k / 7} {k % 9} 0 1\n" for k in range(60))
    )
    keys = {"density": 0.6, "start": "start.txt", "replicas": 3, "steps": 300, "output": awkward}
    slurm = {
        "array_tasks": 2,
        "ntasks": 2,
        "time": "10min",
        "hold": True,
        "comment": comment,
        "setup": "echo ready",
    }
    job = write_job(keys, slurm, f"{awkward}.toml")
    (array,) = re.findall(r"Submitted job (\d+): 3 runs in 2 array tasks", mpispp("submit", job).stdout)
    assert "Nothing to submit" in mpispp("submit", job).stdout and len(queue()) == 2
    assert "2 array tasks pending or running" in mpispp("status", awkward).stdout
    assert call("squeue", "--noheader", f"--jobs={array}_0", "--format=%k") == comment
    Path(job).write_text("broken")
    start.unlink()
    call("scontrol", "release", array)
    hurry()
    output = tmp_path / awkward
    assert logs(output).count("ready") == 2 and not list(tmp_path.rglob("ran"))
    assert len(status_of(output).having("done")) == 3 and (output / "ensemble.h5").exists()
    start.write_text(table)
    assert run_names(output) == run_names(run_job(keys, output="reference"))
    assert "Nothing to submit" in mpispp("submit", write_job(keys, slurm)).stdout


def test_an_array_keeps_below_max_array_size_and_new_work_waits_for_the_old():
    job = write_job(SYSTEM | {"steps": 10, "replicas": 30}, {"array_tasks": 50, "hold": True})
    first = mpispp("submit", job)
    assert "using 10 array tasks, not 50" in first.stderr and len(queue()) == 10
    assert "1 run in 1 array task" in mpispp("submit", job, replicas=31).stdout
    (array,) = re.findall(r"job (\d+)", first.stdout)
    assert f"afterany:{array}" in call("squeue", "--noheader", "--format=%E")


@pytest.mark.parametrize("option", [{"partition": "nowhere"}, {"no_such_option": 1}])
def test_a_rejection_is_reported(tmp_path, option):
    result = mpispp("submit", write_job(SWEEP, option), code=1)
    assert re.search("sbatch failed: .*(nowhere|no-such-option)", result.stderr)
    assert not queue() and not list(tmp_path.glob("results/job/slurm/*"))


def test_a_task_survives_a_requeue_and_a_warning_but_not_a_cancel(tmp_path):
    output, steps = tmp_path / "results/job", [0]
    mpispp("submit", write_job(SYSTEM | ENDLESS, {"ntasks": 2, "time": 60}), ranks_per_run=2)
    (task,) = queue()
    for attempt, interruption in enumerate(
        [["scontrol", "requeue", task], ["scancel", "--signal=USR1", task], ["scancel", task]], 1
    ):
        hurry(lambda: logs(output).count("on 2 ranks") == attempt and moving(output))  # noqa: B023
        call(*interruption)
        wait_until(lambda: logs(output).count("Stopped by SIG") == attempt)  # noqa: B023
        steps += map(stored_step, output.glob("checkpoints/*.h5"))
    hurry()
    assert steps[0] < steps[1] < steps[2] < steps[3] and logs(output).count("requeueing") == 1
    job = SYSTEM | ENDLESS | {"steps": steps[-1] + 100}
    mpispp("submit", write_job(job, {}))
    hurry()
    assert_as_unbroken(output, **job)


def test_a_task_that_is_killed_at_its_time_limit_goes_back_into_the_queue(tmp_path):
    output = tmp_path / "results/job"
    mpispp("submit", write_job(SYSTEM | ENDLESS, {"time": 600}))
    (task,) = queue()
    hurry(lambda: moving(output))
    call("scontrol", "update", f"JobId={task}", "EndTime=now+1")
    wait_until(lambda: "requeueing" in logs(output) and queue("--states=pending"))
    assert status_of(output).runs[0].step > 0


def test_the_walltime_is_by_default_the_allocations():
    script = "from mpispp.batch.slurm import seconds_to_stop; print(seconds_to_stop())"
    assert 3000 < float(call("srun", "--time=60", sys.executable, "-c", script)) <= 3540


def test_a_task_that_gets_nowhere_gives_up_and_status_says_why(tmp_path):
    mpispp("submit", write_job(SWEEP, {"launcher": "false"}))
    hurry()
    output = tmp_path / "results/job"
    assert logs(output).count("requeueing") == 2
    (failed,) = status_of(output).having("failed")
    assert "no progress in 3 attempts" in failed.reason


def test_a_task_requeues_until_it_is_done(tmp_path):
    job = SYSTEM | {"steps": 100, "replicas": 2}
    mpispp("submit", write_job(job, {"launcher": ""}), walltime="0s")
    hurry()
    assert logs(tmp_path / "results/job").count("requeueing") == 1
    assert_as_unbroken(tmp_path / "results/job", **job)
