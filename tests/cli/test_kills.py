"""SIGKILL and a full disk lose no finished run, and the same command carries on."""

import json
import random
import shutil
import signal
import sys
import time
from contextlib import suppress

import pytest

from mpispp import run_job
from mpispp.job.job import load_job
from mpispp.workflow.status import status_of
from mpispp.workflow.workspace import Workspace
from tests.cli.launching import (
    ENDLESS,
    PATIENCE,
    ROOT,
    assert_as_unbroken,
    assert_same_file,
    assert_same_results,
    background,
    command,
    fault,
    finished,
    misbehaving,
    mpispp,
    stored_step,
)

SMALL = {"particles": 300, "density": 1.6, "steps": 12_000, "replicas": 2, "frame_every": 3000}


@pytest.mark.parametrize(
    "moment",
    [
        r"kill_in_write:/checkpoints/.*\.h5\.\w+\.tmp",
        r"kill_in_write:\.draft$",
        r"kill_in_write:/ensemble\.h5",
        r"kill_before_removing:/checkpoints/.*\.h5$",
    ],
    ids=["checkpoint", "frame", "ensemble", "clearing"],
)
def test_a_kill_in_each_kind_of_write(tmp_path, moment):
    job = SMALL | {"output": tmp_path / "out", "checkpoint_every": "0s"}
    mpispp(**job, env=fault(moment), code=-signal.SIGKILL)
    assert not status_of(job["output"]).having("failed")
    run_job(**job)
    assert_as_unbroken(job["output"], **SMALL)


def test_a_kill_while_a_run_is_replaced_by_a_longer_one_keeps_the_old(tmp_path):
    job = {"particles": 300, "density": 1.6, "output": tmp_path / "out"}
    (path,) = run_job(**job, steps=200).glob("runs/*.h5")
    before = path.read_bytes()
    mpispp(**job, steps=400, env=fault("kill_in_write:/runs/"), code=-signal.SIGKILL)
    assert path.read_bytes() == before
    run_job(**job, steps=400)
    assert_as_unbroken(job["output"], **job, steps=400)


def test_checkpoints_come_periodically_and_a_kill_keeps_the_last(tmp_path):
    job, seen = {"particles": 300, "density": 1.6, "output": tmp_path} | ENDLESS, set()

    def three_checkpoints():
        seen.update(stored_step(path) for path in tmp_path.glob("checkpoints/*.h5"))
        return len(seen) >= 3

    with background(command(**job, checkpoint_every="0.1s")) as process:
        process.until(three_checkpoints)
    (run,) = status_of(tmp_path).runs
    assert run.state == "waiting" and run.step >= max(seen)


@pytest.mark.parametrize("blows", [30, pytest.param(1000, marks=pytest.mark.slow)])
def test_kills_and_stops_among_three_launches_where_locks_bind_nobody(tmp_path, blows):
    words = [sys.executable, "-m", "tests.cli.ordeal", tmp_path, str(blows), "1"]
    with background(words, misbehaving(LOCKS="local"), ROOT) as ordeal:
        assert ordeal.popen.wait(PATIENCE + 5 * blows) == 0, ordeal.err
        print(counts := json.loads(ordeal.out))
    assert counts["blows"] == blows and min(counts["SIGKILL"], counts["SIGSTOP"]) > blows / 10


@pytest.mark.parametrize("kills", [2, pytest.param(50, marks=pytest.mark.slow)])
def test_kills_of_several_ranks_at_random_moments(tmp_path, kills):
    keys = SMALL | {"particles": [300, 1000], "replicas": 3, "sample_every": 70}
    reference, output = run_job(**keys, output=tmp_path / "reference"), tmp_path / "out"
    runs, dice, reached = load_job(keys, {}).runs, random.Random(1), {}

    def claims():
        with suppress(FileNotFoundError):
            return {path.read_bytes() for path in output.glob("claims/N*.claim")}
        return set()

    while kills:
        ranks, width = dice.choice([(2, 1), (2, 2), (3, 1)])
        words = command(**keys, output=output, checkpoint_every="0s", ranks=ranks, ranks_per_run=width)
        earlier = claims()
        with background(words, misbehaving(LOCKS="local")) as process:
            while process.code is None and not claims() - earlier:
                time.sleep(0.005)
            time.sleep(dice.uniform(0, 0.6))
            ended = process.code
        if ended is not None:
            assert ended == 0
            assert_same_results(output, reference)
            shutil.rmtree(output)
            reached.clear()
            continue
        kills -= 1
        for run in runs:
            task = Workspace(output).task(run)
            assert task.step >= reached.get(run.name, 0)
            reached[run.name] = task.step
            if task.is_done:
                assert_same_file(output / "runs" / f"{run.name}.h5", reference / "runs" / f"{run.name}.h5")
    mpispp(**keys, output=output)
    assert_as_unbroken(output, **keys)


# Copies a folder to a small disk, runs a command, fills the disk at its first checkpoint, and copies back.
_ON_A_SMALL_DISK = """
disk=$1 folder=$2; shift 2
mount -t tmpfs -o size=8m tmpfs "$disk" && cp -a "$folder" "$disk/out" || exit 99
"$@" &
while kill -0 $! 2>/dev/null; do
    compgen -G "$disk/out/checkpoints/*.h5" >/dev/null && cat /dev/zero >>"$disk/filler" 2>/dev/null
    sleep 0.01
done
wait $!
code=$?
cp -a "$disk/out/." "$folder"
exit $code
"""


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_disk_that_fills_up(tmp_path, ranks):
    private = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or finished([*private, "mount", "-t", "tmpfs", "x", tmp_path]).returncode:
        pytest.skip("this machine lets no process mount a private tmpfs")
    (disk := tmp_path / "disk").mkdir()
    job, output = {"particles": 300, "density": 1.6, "sample_every": 1_000_000}, tmp_path / "out"
    (old,) = run_job(**job, steps=100, output=output).glob("runs/*.h5")
    before = old.read_bytes()
    launch = {"output": disk / "out", "checkpoint_every": "0s", "ranks": ranks, "ranks_per_run": ranks}
    words = command(**job, steps=ENDLESS["steps"], **launch)
    result = finished([*private, "bash", "-c", _ON_A_SMALL_DISK, "-", disk, output, *words])
    assert result.returncode == 1, result.stderr
    assert result.stderr.count("cannot write") == 1 and "Traceback" not in result.stderr
    assert old.read_bytes() == before
    (checkpoint,) = output.glob("checkpoints/*.h5")
    steps = stored_step(checkpoint) + 100
    run_job(**job, steps=steps, output=output)
    assert_as_unbroken(output, **job, steps=steps)
