"""`run_job` stops and speaks as the command does, and leaves the caller's program as it found it."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from mpispp import Model, RunError, run_job
from mpispp.signals import STOPPING
from tests.cli.launching import assert_as_unbroken, run_names, stored_step

JOB = {"particles": 300, "density": 1.6, "steps": 20_000, "sample_every": 50}


def handlers():
    return [signal.getsignal(number) for number in STOPPING]


def signalling(number, rank=0):
    """An observable that sends a signal in mid-run."""
    sent = [number] if number else []  # as a plain number, it would be part of the observable's code

    def zero(simulation):
        if sent and simulation.step == 100 and simulation.comm.rank == rank:
            os.kill(os.getpid(), *sent)
        return 0

    return {"zero": zero}


@pytest.fixture
def ctrl_c_raises():
    """A test run in the background of a shell begins with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(
    ("number", "error"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, RunError)]
)
def test_a_signal_stops_at_a_checkpoint(tmp_path, ctrl_c_raises, number, error):
    before, output = handlers(), tmp_path / "out"
    with pytest.raises(error):
        run_job(JOB, output=output, observables=signalling(number))
    (checkpoint,) = output.glob("checkpoints/*.h5")
    assert 100 <= (step := stored_step(checkpoint)) < JOB["steps"] and handlers() == before
    keys = JOB | {"steps": step + 100, "observables": signalling(None)}
    assert_as_unbroken(run_job(**keys, output=output), **keys)


def test_the_callers_handler_is_called_after_the_checkpoint(tmp_path):
    seen = []
    before = signal.signal(signal.SIGUSR1, lambda *_: seen.extend(tmp_path.glob("checkpoints/*.h5")))
    try:
        with pytest.raises(RunError, match="SIGUSR1"):
            run_job(JOB, output=tmp_path, observables=signalling(signal.SIGUSR1))
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert len(seen) == 1


def test_it_runs_in_a_thread_and_shows_progress(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr("mpispp.progress._FIRST_LINE", 0)
    with ThreadPoolExecutor() as pool:
        pool.submit(run_job, Model(particles=300, density=1.6), steps=5000, output=tmp_path).result()
    assert len(run_names(tmp_path)) == 1 and "particle-steps/s" in capfd.readouterr().err


@pytest.mark.mpi
def test_ctrl_c_on_one_rank_stops_all(comm, shared_path, ctrl_c_raises):
    keys = {"ranks_per_run": comm.size, "observables": signalling(signal.SIGINT, rank=1), "comm": comm}
    with pytest.raises(KeyboardInterrupt):
        run_job(JOB, output=shared_path, **keys)
    assert len([*shared_path.glob("checkpoints/*.h5")]) == 1
