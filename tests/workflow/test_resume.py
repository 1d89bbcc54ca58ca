"""Running a job again computes only what is missing, and trusts no damaged file."""

import json
import shutil

import h5py
import pytest

from mpispp import run_job
from mpispp.errors import InputError, RunError
from mpispp.workflow.status import status_of
from tests.cli.launching import assert_as_unbroken, assert_same_file, run_names, stamps

JOB = {"particles": 200, "density": 1.6, "steps": 250, "threshold": [0.5, 0.7]}


@pytest.fixture
def output(tmp_path):
    return run_job(JOB, output=tmp_path / "out")


def steps_sampled(job, output):
    seen = []
    run_job(job, output=output, observables={"seen": lambda system: seen.append(system.step) or 0})
    return seen


def flip_a_bit(path, dataset):
    with h5py.File(path) as file:
        offset = file[dataset].id.get_offset()
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)


def test_nothing_is_written_again(output):
    before = stamps(output), (output / "ensemble.h5").stat().st_ino
    run_job(JOB, output=output)
    run_job(JOB, output=output, steps=100)
    assert (stamps(output), (output / "ensemble.h5").stat().st_ino) == before


def test_more_points_and_replicas_reuse_what_is_there(output):
    before, larger = stamps(output), JOB | {"threshold": [0.5, 0.6, 0.7], "replicas": 2}
    run_job(larger, output=output)
    assert before.items() < stamps(output).items()
    assert_as_unbroken(output, **larger)


def test_more_steps_carry_on_from_the_end(output):
    assert steps_sampled(JOB | {"steps": 500}, output) == [300, 400, 500] * 2


def test_a_run_does_not_depend_on_the_rest_of_the_job(output, tmp_path):
    (path,) = run_job(JOB, threshold=0.7, output=tmp_path / "alone").glob("runs/*.h5")
    assert_same_file(path, output / "runs" / path.name)


def test_changed_physics_is_other_runs(output):
    before = stamps(output)
    assert steps_sampled(JOB | {"coupling": 0.2}, output) == [0, 100, 200] * 2
    assert before.items() < stamps(output).items()
    assert (len(status_of(output).runs), status_of(output).others) == (2, 2)


def test_other_sampling_is_refused_and_nothing_changes(output):
    before = stamps(output), status_of(output)
    with pytest.raises(InputError, match="sample_every = 100, not 50"):
        run_job(JOB, output=output, sample_every=50)
    assert (stamps(output), status_of(output)) == before


def test_a_deleted_run_or_ensemble_comes_back(output):
    next(output.glob("runs/*.h5")).unlink()
    assert [len(status_of(output).having(state)) for state in ("done", "waiting")] == [1, 1]
    run_job(JOB, output=output)
    (output / "ensemble.h5").write_bytes(b"broken")
    run_job(JOB, output=output)
    assert_as_unbroken(output, **JOB)


@pytest.mark.parametrize("ledger", [b"", b'{"format_version": 1, "run"', b"\xff\n[1]\n"])
def test_the_ledger_is_only_a_cache(output, ledger):
    before = stamps(output)
    (output / "ledger.jsonl").write_bytes(ledger)
    run_job(JOB, output=output)
    assert stamps(output) == before


@pytest.mark.parametrize("dataset", ["observables/aligners", "final/position"])
def test_a_damaged_run_file_is_named(output, dataset):
    flip_a_bit(path := next(output.glob("runs/*.h5")), dataset)
    with pytest.raises(InputError, match=f"{path.name} is damaged"):
        run_job(JOB, output=output)


@pytest.mark.parametrize("dataset", ["observables/aligners", "final/angle"])
def test_a_damaged_checkpoint_is_named_and_kept(tmp_path, dataset):
    job = {"particles": 200, "density": 1.6, "steps": 10**8, "walltime": "0s", "output": tmp_path}
    with pytest.raises(RunError, match="the walltime left 1 run to go"):
        run_job(job)
    flip_a_bit(path := next(tmp_path.glob("checkpoints/*.h5")), dataset)
    damaged = path.read_bytes()
    with pytest.raises(InputError, match=f"{path.name} is damaged"):
        run_job(job)
    assert path.read_bytes() == damaged
    assert path.name in status_of(tmp_path).having("failed")[0].reason


def test_status_joins_the_jobs_of_a_folder_and_needs_none(tmp_path):
    for name, noise in (("a", 0.1), ("b", 0.3)):
        (tmp_path / f"{name}.toml").write_text(f"particles = 50\ndensity = 1\nsteps = 5\nnoise = {noise}")
        output = run_job(tmp_path / f"{name}.toml", output=tmp_path / "out")
    with_jobs = status_of(output)
    assert [run.run.name for run in with_jobs.having("done")] == run_names(output) and len(
        with_jobs.runs
    ) == 2
    assert (with_jobs.fraction, with_jobs.seconds_left) == (1, 0)
    shutil.rmtree(output / "jobs")
    assert status_of(output) == with_jobs


def test_bookkeeping_carries_its_format_and_a_newer_one_is_refused(output):
    for path in (output / "ledger.jsonl", record := output / "jobs/job.json"):
        assert {json.loads(line)["format_version"] for line in path.read_text().splitlines()} == {1}
    record.write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="newer"):
        status_of(output)
    record.write_text('{"format_version": 1}')
    with pytest.raises(InputError, match="job.json is damaged"):
        status_of(output)
