"""Several launches on one folder, on file systems that misbehave. Exit code 0 keeps its promise."""

import json
import os
import shutil
import signal
import sys
from contextlib import ExitStack

import pytest

from mpispp import run_job
from mpispp.job.job import load_job
from mpispp.workflow import workspace
from mpispp.workflow.claims import Claims
from mpispp.workflow.control import Scheduler
from mpispp.workflow.status import status_of
from mpispp.workflow.workspace import Workspace
from tests.cli.launching import (
    ENDLESS,
    WITHOUT_SLURM,
    assert_as_unbroken,
    background,
    command,
    datasets,
    finished,
    misbehaving,
    moving,
    mpispp,
    run_names,
    stamps,
    stored_step,
)

SYSTEM = {"particles": 200, "density": 1.6}


def array_task(index, first=1, last=4, job="77"):
    values = {"ID": index, "MIN": first, "MAX": last, "COUNT": last - first + 1}
    variables = {f"SLURM_ARRAY_TASK_{key}": str(value) for key, value in values.items()}
    return variables | {"SLURM_ARRAY_JOB_ID": job} | WITHOUT_SLURM


def last_line(text):
    return text.splitlines()[-1]


def test_an_array_whose_tasks_differ_in_seed_computes_every_run(tmp_path):
    job = SYSTEM | {"steps": 100, "output": tmp_path / "out"}
    with ExitStack() as stack:
        tasks = [
            stack.enter_context(background(command(**job, seed=k), array_task(k, 1, 3))) for k in (1, 2, 3)
        ]
        for task in tasks:
            assert task.wait().code == 0 and "done" in last_line(task.out), task.err
    assert len(status_of(job["output"]).having("done")) == 3
    assert_as_unbroken(job["output"], **job, seed=[1, 2, 3])


def test_an_array_task_helps_with_the_rest_and_leaves_only_what_a_live_launch_holds(tmp_path):
    job = SYSTEM | {"steps": 100, "replicas": 6, "output": tmp_path / "out"}
    held = load_job(job, {}).runs[0]
    claim = Claims(Workspace(job["output"]), Scheduler()).take(held.name, held)
    with background(command(**job), array_task(2)) as task:
        task.until(lambda: "waiting for runs" in task.err)  # for a sign of life
        assert len(run_names(job["output"])) == 5
        claim.beat(now=True)
        assert task.wait().code == 0 and "1 run still in the hands of live launches" in last_line(task.out)


@pytest.mark.parametrize("other", [{"steps": 50}, {"sample_every": 7}])
def test_a_launch_that_will_store_something_else_is_no_reason_to_leave(tmp_path, other):
    job = SYSTEM | {"steps": 100, "output": tmp_path / "out"}
    (run,) = load_job(job, other).runs
    claim = Claims(Workspace(job["output"]), Scheduler()).take(run.name, run)
    with background(command(**job), array_task(1)) as task:
        task.until(lambda: claim.beat(now=True) and "waiting for runs" in task.err)
        claim.release()
        assert task.wait().code == 0 and last_line(task.out) == "The job is done: 1 of 1 run"


def test_a_frozen_launch_is_taken_over_and_does_no_harm_when_it_wakes(tmp_path):
    output, env = tmp_path / "out", misbehaving(LOCKS="local")
    job = SYSTEM | {"sample_every": 1000, "frame_every": 50_000, "output": output}
    launch = {"checkpoint_every": "0s", "claim_timeout": "0.5s"}
    with background(command(**job, **launch, steps=10**8), env) as sleeper:
        sleeper.until(lambda: list(output.glob("checkpoints/*.h5")))
        sleeper.popen.send_signal(signal.SIGSTOP)
        sleeper.until(lambda: "has been silent" in (status_of(output).runs[0].reason or ""))
        steps = stored_step(next(output.glob("checkpoints/*.h5"))) + 20_000
        mpispp(**job, **launch, steps=steps, env=env)
        before = stamps(output)
        sleeper.popen.send_signal(signal.SIGCONT)
        sleeper.until(lambda: "taken over" in sleeper.err and list(output.glob("checkpoints/*.h5")))
        sleeper.popen.send_signal(signal.SIGTERM)
        assert sleeper.wait().code == 75 and stamps(output) == before
    steps = stored_step(next(output.glob("checkpoints/*.h5"))) + 100
    run_job(**job, steps=steps)
    assert_as_unbroken(output, **job, steps=steps)


def test_where_every_lock_is_granted_a_second_launch_waits_and_status_is_true(tmp_path):
    job, env = SYSTEM | ENDLESS | {"output": tmp_path / "out"}, misbehaving(LOCKS="local")
    with background(command(**job), env) as first:
        first.until(lambda: moving(job["output"]))
        with background(command(**job), env) as second:
            second.until(lambda: "waiting for runs" in second.err)
            assert json.loads(mpispp("status", job["output"], "--json", env=env).stdout)["running"] == 1
            second.popen.send_signal(signal.SIGTERM)
            assert second.wait().code == 75
    assert "was killed; no launch is at work" in mpispp("status", job["output"], env=env).stdout


def test_a_stale_file_gets_another_try(tmp_path):
    job = SYSTEM | {"output": tmp_path / "out"}
    run_job(**job, steps=100)
    assert "damaged" not in mpispp(**job, steps=200, env=misbehaving(STALE="/runs/")).stderr
    assert_as_unbroken(job["output"], **job, steps=200)


def test_listings_that_show_nothing_new_change_no_result(tmp_path, monkeypatch):
    job = SYSTEM | {"steps": 100, "output": tmp_path / "out"}
    before = stamps(run_job(**job, replicas=2))
    for name in ("ledger.jsonl", "ensemble.h5"):
        (job["output"] / name).unlink()
    monkeypatch.setattr(workspace, "listing", lambda folder, suffix="": [])
    run_job(**job, replicas=3)
    monkeypatch.undo()
    assert before.items() < stamps(job["output"]).items()
    assert len(datasets(job["output"] / "ensemble.h5")["runs/name"]) == 3
    assert_as_unbroken(job["output"], **job, replicas=3)


def test_claims_and_counters_of_version_1_0_hold_nothing_up(tmp_path):
    job = SYSTEM | {"steps": 100, "replicas": 2, "output": tmp_path / "out"}
    killed, failed = load_job(job, {}).runs
    (claims := job["output"] / "claims").mkdir(parents=True)
    (claims / f"{killed.name}.json").write_text('{"format_version": 1, "host": "old", "step": 7}\n')
    (claims / f"{failed.name}.json").write_text(
        '{"format_version": 1, "host": "old", "error": "disk full"}\n'
    )
    (claims / "launch-0123456789ab.json").write_text('{"format_version": 1, "host": "old"}\n')
    (claims / "launch-0123456789ab.tickets.tmp").write_text('{"format_version": 1, "1": 2}\n')
    Workspace(job["output"]).register(load_job(job, {}))
    assert [run.reason for run in status_of(job["output"]).having("failed")] == ["disk full"]
    run_job(**job)
    assert_as_unbroken(job["output"], **job)


def test_a_run_that_fails_is_tried_once_in_an_array_and_no_task_exits_with_0(tmp_path):
    (table := tmp_path / "heap.txt").write_text("1 1 0 1\n" * 3000)
    job = {"particles": 3000, "density": 1, "steps": 5, "start": table, "output": tmp_path / "out"}
    assert "neighbours" in mpispp(**job, env=array_task(1), code=1).stderr
    (record,) = job["output"].glob("claims/*.json")
    record.write_text(record.read_text().replace("neighbours", "as recorded"))
    assert "as recorded" in mpispp(**job, env=array_task(2), code=1).stderr
    assert "neighbours" in mpispp(**job, env=array_task(2, job="78"), code=1).stderr


# Runs a command, but on rank 1 with another file system in the folder.
_UNSHARED = """
[ "${PMI_RANK:-$OMPI_COMM_WORLD_RANK}" = 1 ] || exec "$@"
SLURMD_NODENAME=far exec unshare --mount sh -c 'mount -t tmpfs own "$0" && exec "$@"' "$0" "$@"
"""


@pytest.mark.parametrize(
    "words", [["--particles", 200, "--density", 1, "--steps", 1, "--output"], ["doctor"]]
)
def test_a_folder_that_one_node_does_not_share_is_named_as_the_cause(tmp_path, words):
    if (
        not shutil.which("unshare")
        or finished(["unshare", "--mount", "mount", "-t", "tmpfs", "x", tmp_path]).returncode
    ):
        pytest.skip("this machine lets no process mount a private tmpfs")
    program = ["sh", "-c", _UNSHARED, str(tmp_path), sys.executable, "-m", "mpispp"]
    result = finished(command(*words, tmp_path / "out", ranks=2, program=program), {"SLURM_CONF": os.devnull})
    assert result.returncode == (1 if words == ["doctor"] else 2)
    assert (result.stdout + result.stderr).count("is not shared between the nodes") == 1
    assert "not seen on far" in result.stdout + result.stderr and not list(tmp_path.glob(".mpispp*"))
