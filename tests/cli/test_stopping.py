"""Signals, the walltime and errors end all ranks, and nothing is lost."""

import os
import shutil
import signal

import pytest

from mpispp import run_job
from mpispp.workflow.status import status_of
from tests.cli.launching import (
    ENDLESS,
    assert_as_unbroken,
    background,
    command,
    datasets,
    fault,
    finished,
    moving,
    mpispp,
    run_names,
    stored_step,
)

SYSTEM = {"particles": 400, "density": 1.6}


def resume_and_compare(output, count, **keys):
    checkpoints = list(output.glob("checkpoints/*.h5"))
    assert len(checkpoints) == count and min(map(stored_step, checkpoints)) > 0
    job = SYSTEM | ENDLESS | keys | {"steps": max(map(stored_step, checkpoints)) + 1500}
    run_job(**job, output=output)
    assert_as_unbroken(output, **job)
    for path in output.glob("runs/*.h5"):
        assert datasets(path)["observables/step"].tolist() == list(range(0, job["steps"] + 1, 1000))


@pytest.mark.parametrize(
    ("name", "ranks"), [("SIGUSR1", 2), ("SIGTERM", 1), ("SIGINT", 1)], ids=lambda value: str(value)
)
def test_a_signal_stops_at_a_checkpoint(tmp_path, name, ranks):
    output = tmp_path / "out"
    with background(command(**SYSTEM, **ENDLESS, replicas=ranks, output=output, ranks=ranks)) as process:
        process.until(lambda: len(moving(output)) == ranks)
        process.popen.send_signal(getattr(signal, name))
        assert process.wait().code == 75, process.err
        assert f"Stopped by {name}" in process.out and "Traceback" not in process.err
    resume_and_compare(output, ranks, replicas=ranks)


@pytest.mark.parametrize(("ranks", "target"), [(4, 3), (3, 2)], ids=["in a group", "idle"])
def test_a_signal_to_one_rank_stops_all_groups(tmp_path, ranks, target):
    output, groups = tmp_path / "out", ranks // 2
    words = command(**SYSTEM, **ENDLESS, replicas=groups, output=output, ranks=ranks, ranks_per_run=2)
    with background(words) as process:
        process.until(lambda: len(moving(output)) == groups)
        os.kill(process.rank(target), signal.SIGUSR1)
        assert process.wait().code == 75, process.err
    resume_and_compare(output, groups, replicas=groups)


def test_even_the_shortest_walltime_gets_on(tmp_path):
    job, steps = SYSTEM | ENDLESS | {"output": tmp_path / "out", "walltime": "0s"}, [0]
    for ranks in (1, 2):
        assert "Stopped by the walltime" in mpispp(**job, ranks=ranks, ranks_per_run=ranks, code=75).stdout
        steps += [status_of(job["output"]).runs[0].step]
    assert steps[0] < steps[1] < steps[2]
    resume_and_compare(job["output"], 1)


def test_frames_survive_a_stop_on_other_ranks(tmp_path):
    job = SYSTEM | {"steps": 9000, "frame_every": 700, "output": tmp_path / "out"}
    mpispp(**job, walltime="0s", ranks=2, ranks_per_run=2, code=75)
    run_job(**job)
    assert_as_unbroken(job["output"], **job)


@pytest.mark.parametrize(("script", "width"), [(True, 2), (False, 1)], ids=["console script", "-m"])
def test_an_exception_on_rank_1_ends_all_ranks(tmp_path, script, width):
    program = {"program": [shutil.which("mpispp")]} if script else {}
    words = command(**SYSTEM, **ENDLESS, **program, replicas=2, output=tmp_path, ranks=2, ranks_per_run=width)
    result = finished(words, fault("fail_rank_1"))
    assert result.returncode not in (0, 2, 75)
    assert "ZeroDivisionError" in result.stderr


def test_an_exception_in_one_ranks_observable_ends_a_script(tmp_path):
    script = f"""
from mpispp import run_job
own = {{"own": lambda system: 1 / (1 - system.comm.rank)}}
run_job({SYSTEM | ENDLESS}, ranks_per_run=2, output={str(tmp_path)!r}, observables=own)
"""
    result = finished(command("-c", script, ranks=2, program=[shutil.which("python")]))
    assert result.returncode != 0 and "ZeroDivisionError" in result.stderr


def test_a_run_past_the_kernels_limit_fails_alone(tmp_path):
    (table := tmp_path / "heap.txt").write_text("1 1 0 1\n" * 3000)
    job = {"particles": 3000, "density": 1, "steps": 5, "start": f'["{table}", "random"]'}
    result = mpispp(**job, output=tmp_path / "out", code=1)
    assert result.stderr.count("neighbours") == 1 and "Traceback" not in result.stderr
    (failed,) = status_of(tmp_path / "out").having("failed")
    assert "neighbours" in failed.reason and failed.run.start.source == str(table)
    assert len(run_names(tmp_path / "out")) == 1
    assert f"failed {failed.run.name}" in mpispp("status", tmp_path / "out").stdout
