"""Launching and submitting, against a real SLURM."""

import json
import os
import re
import sys
from pathlib import Path

import pytest

from mpispp import run_job
from mpispp.workflow.status import status_of
from tests.batch.private_slurm import (
    SWEEP,
    SYSTEM,
    hurry,
    logs,
    queue,
    reasons,
    setup_lines,
    submitted,
    write_job,
)
from tests.cli.launching import (
    ENDLESS,
    ROOT,
    assert_as_unbroken,
    assert_same_file,
    call,
    command,
    finished,
    moving,
    mpispp,
    run_names,
    stored_step,
    wait_until,
)

pytestmark = pytest.mark.usefixtures("empty_queue")


def test_a_bare_srun(tmp_path):
    result = finished(["srun", "-n", "2", *command(**SWEEP, output="out")])
    assert result.returncode == 0 and "4 runs, on 2 ranks" in result.stderr
    assert_as_unbroken(tmp_path / "out", **SWEEP)


def test_lone_ranks_are_refused_with_the_plugin_that_works(tmp_path):
    result = finished(["srun", "-n", "2", "--mpi=none", *command(**SWEEP, output="out")])
    assert result.returncode == 2 and not (tmp_path / "out").exists()
    (advice,) = re.findall(r"use srun (--mpi=\w+)", result.stderr)
    assert advice == f"--mpi={os.environ['SLURM_MPI_TYPE']}"  # which the other tests use
    doctor = finished(["srun", "-n", "2", "--mpi=none", *command("doctor")])
    assert doctor.returncode == 1 and doctor.stdout.count(f"use srun {advice}") == 1


@pytest.mark.parametrize(
    ("script", "options"),
    [("replicas", ["--nodes=2", "--ntasks=2"]), ("huge-system", ["--nodes=3", "--ntasks-per-node=1"])],
)
def test_the_scripts_for_one_allocation_across_nodes(tmp_path, script, options):
    """At a site whose jobs inherit no environment, so that the ranks have only what the script sets up."""
    text = (ROOT / f"slurm/{script}.sbatch").read_text()
    Path("own.sbatch").write_text(re.sub("# Load your MPI.*", "\n".join(setup_lines()), text))
    job = SWEEP | {"particles": [400, 500], "frame_every": 100}
    call("sbatch", *options, "own.sbatch", write_job(job, {}), env={"SBATCH_EXPORT": "NONE"})
    hurry()
    assert f"on {options[0][-1]} ranks" in next(tmp_path.glob("slurm-*.out")).read_text()
    assert_as_unbroken(tmp_path / "results/job", **job)


def test_the_array_script_does_the_share_of_a_task_that_never_starts(tmp_path):
    options = ["--parsable", "--hold", "--ntasks=1", "--array=1,2,7"]
    array = call("sbatch", *options, ROOT / "slurm/array.sbatch", write_job(SWEEP, {}))
    call("scancel", f"{array}_2")
    call("scontrol", "release", array)
    hurry()
    assert call("squeue", "--noheader", "--states=completed", f"--jobs={array}", "--array").count("\n") == 1
    assert "array share 3 of 3" in (tmp_path / f"slurm-{array}_7.out").read_text()
    assert_as_unbroken(tmp_path / "results/job", **SWEEP)


def test_doctor_tries_the_output_from_every_node(tmp_path):
    assert "from 3 nodes (n1, n2, n3)" in call("srun", "--nodes=3", *command("doctor", "new/out"))
    assert not any(tmp_path.iterdir())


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
    status = mpispp("status", awkward).stdout
    assert "2 array tasks pending or running" in status and "3 waiting" in status and "JobHeldUser" in status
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


@pytest.mark.slow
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
    assert "was cancelled; submit the job again" in reasons(output)
    job = SYSTEM | ENDLESS | {"steps": steps[-1] + 100}
    mpispp("submit", write_job(job, {}))
    hurry()
    assert_as_unbroken(output, **job)


@pytest.mark.slow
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


def test_a_job_over_the_partitions_limit_is_explained_and_can_be_submitted_anew(tmp_path):
    result = mpispp("submit", write_job(SWEEP, {"partition": "scavenge", "time": "2h"}))
    assert "will never start" in result.stderr
    wait_until(lambda: "PartitionTimeLimit" in call("squeue", "--format=%r"))
    assert "its time is over the partition's limit" in reasons(tmp_path / "results/job")
    submitted(SWEEP, {"partition": "scavenge", "time": "5min", "hold": True})
    assert len(queue()) == 2 and "afterany" not in call("squeue", "--format=%E")


def test_a_job_that_is_still_ending_after_scancel_is_submitted_anew(tmp_path):
    lingering = {"setup": ["trap '' TERM", "touch begun", "while [ ! -e over ]; do sleep 0.1; done", "exit"]}
    job = submitted(SWEEP, lingering)
    wait_until(Path("begun").exists)
    call("scancel", job)
    again = submitted(SWEEP, {"hold": True})
    assert queue("--states=completing") == [f"{job}_0"] and queue("--states=pending") == [f"{again}_0"]
    Path("over").touch()


def test_setup_reaches_the_ranks_at_a_site_that_exports_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("SBATCH_EXPORT", "NONE")
    submitted(SWEEP, {"setup": ["export MARK=seen"], "launcher": "srun sh -c 'echo $MARK' -"})
    hurry()
    assert logs(tmp_path / "results/job") == "seen\n"


RULE = """
import numpy as np

def step(me, near, random, *, speed=0.5):
    return {"angle": np.angle(me.heading + near.heading), "move": speed * me.heading}
"""


def test_submit_freezes_the_rule_the_obstacles_and_the_observables(tmp_path):
    """One of the runs breaks the rule's limits: it fails alone, once, and with its reason."""
    files = {
        "own.py": RULE,
        "discs.txt": "x y radius\n5 5 2\n",
        "watch.py": "def ticks(simulation):\n    return simulation.step\n",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    keys = SYSTEM | {"rule": "own.py", "obstacles": "discs.txt", "observables": "watch.py", "steps": 100}
    reference, output = run_job(keys, output="reference"), tmp_path / "results/job"
    array = submitted(keys | {"speed": [0.5, 50]}, {"hold": True})
    Path("own.py").write_text("open('ran', 'w')")
    Path("watch.py").write_text("open('ran', 'w')")
    Path("discs.txt").unlink()
    assert len(status_of(output).having("waiting")) == 2
    call("scontrol", "release", array)
    hurry()
    (name,), (failed,) = run_names(reference), status_of(output).having("failed")
    assert_same_file(output / f"runs/{name}.h5", reference / f"runs/{name}.h5")
    assert "move" in failed.reason and "requeueing" not in logs(output) and not Path("ran").exists()


# What `submit` of version 1.0 left in its folder.
OLD_SCRIPT = """#!/bin/bash
#SBATCH --output={folder}/task-%a.log
#SBATCH --open-mode=append
#SBATCH --requeue
#SBATCH --array=0-1

submission={folder}
python={python}
trap : USR1 TERM
srun --wait=60 "$python" -P -m mpispp run "$submission/job.json"
"$python" -P -m mpispp.batch.requeue "$submission" $?
"""


def test_a_script_that_version_1_0_queued_runs_and_requeues(tmp_path):
    keys, output = SYSTEM | {"steps": 100, "replicas": 3}, tmp_path / "out"
    (folder := output / "slurm/20250101-120000-abcdef").mkdir(parents=True)
    settings = keys | {"walltime": "0s", "output": str(output), "slurm": {"array_tasks": 2}}
    record = {"format_version": 1, "name": "job", "settings": settings, "shares": 2}
    (folder / "job.json").write_text(json.dumps(record | {"starts": {"random": ["random", "", None]}}))
    (folder / "job.sbatch").write_text(OLD_SCRIPT.format(folder=folder, python=sys.executable))
    call("sbatch", folder / "job.sbatch")
    hurry()
    assert "requeueing" in logs(output)
    assert_as_unbroken(output, **keys)
