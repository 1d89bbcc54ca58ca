"""`--ranks`, and the limits of one process."""

import signal

import pytest

from mpispp.cli import main
from tests.cli.launching import (
    ENDLESS,
    assert_as_unbroken,
    background,
    command,
    finished,
    flags,
    moving,
    mpispp,
)

JOB = {"particles": 100, "density": 1, "steps": 200, "replicas": 3}


def test_ranks_need_no_mpiexec(tmp_path):
    (tmp_path / "numpy.py").write_text("raise SystemExit('the working folder is on the module path')")
    result = mpispp("--ranks", "2", **JOB, output=tmp_path / "out", program=["mpispp"], cwd=tmp_path)
    assert "on 2 ranks" in result.stderr and "--ranks all uses" not in result.stderr
    assert_as_unbroken(tmp_path / "out", **JOB)


def test_they_stop_at_a_checkpoint(tmp_path):
    with background(command("--ranks=2", **JOB | ENDLESS, output=tmp_path)) as process:
        process.until(lambda: len(moving(tmp_path)) == 2)
        process.popen.send_signal(signal.SIGTERM)
        assert process.wait().code == 75
    assert len([*tmp_path.glob("checkpoints/*.h5")]) == 2


def test_ranks_with_different_flags_are_refused(tmp_path):
    first, second = (command(**JOB, seed=seed, output=tmp_path) for seed in (1, 2))
    result = finished(["mpiexec", "-n", "1", *first, ":", "-n", "1", *second])
    assert result.returncode == 2 and result.stderr.count("(--seed) is '1' on rank 0 and '2' on rank 1") == 1
    assert not any(tmp_path.iterdir())


def test_idle_cores_are_mentioned_while_there_is_work(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr("os.sched_getaffinity", lambda process: range(8))
    for words, is_mentioned in [([], True), ([], False), (["--seed=1", "--ranks=1"], False)]:
        assert main([*flags(JOB), f"--output={tmp_path}", *words]) == 0
        assert capfd.readouterr().err.count("--ranks all") == is_mentioned


@pytest.mark.parametrize("count", ["0", "many", "1.5", "100000"])
def test_bad_counts(capfd, count):
    assert main([*flags(JOB), "--ranks", count]) == 2
    assert '--ranks must be "all" or a number' in capfd.readouterr().err


@pytest.mark.parametrize("limit", ["-v 80000", "-v 700000", "-d 400000"])
def test_a_job_past_ulimit_is_refused_before_any_work(tmp_path, limit):
    words = command(particles=10**7, density=1, steps=1, output=tmp_path / "out")
    result = finished(["bash", "-c", f'ulimit {limit}; exec "$@"', "-", *words])
    assert result.returncode == 2 and f"ulimit {limit[:2]} allows" in result.stderr
    assert not any(tmp_path.iterdir())
