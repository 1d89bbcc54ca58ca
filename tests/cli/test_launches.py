"""Whole launches on real ranks: the same results however the work is shared."""

import json
import os
import pty
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import h5py
import pytest

from mpispp import run_job
from mpispp.job.job import load_job
from mpispp.workflow.claims import Claims
from mpispp.workflow.control import Scheduler
from mpispp.workflow.workspace import Workspace
from tests.cli.launching import (
    ENDLESS,
    PATIENCE,
    ROOT,
    WITHOUT_SLURM,
    assert_as_unbroken,
    assert_same_file,
    background,
    command,
    datasets,
    finished,
    misbehaving,
    moving,
    mpispp,
    run_names,
)

SWEEP = {"particles": [30, 500], "density": 1.6, "threshold": [0.5, 0.75], "replicas": 2, "steps": 300}
SYSTEM = {"particles": 400, "density": 1.6}


@pytest.mark.parametrize(
    ("ranks", "width", "note"),
    [(3, "auto", "8 runs, on 3 ranks"), (4, 3, "too thin for 3 slabs"), (2, 8, "the launch has only 2")],
)
def test_results_do_not_depend_on_the_ranks(tmp_path, ranks, width, note):
    result = mpispp(**SWEEP, output=tmp_path / "out", ranks=ranks, ranks_per_run=width)
    assert result.stderr.count(note) == 1
    assert_as_unbroken(tmp_path / "out", **SWEEP)


def test_one_large_run_is_cut_into_slabs_beside_small_ones(tmp_path):
    job = {"particles": [50_000, 100], "density": 1.6, "steps": 30}
    rows = mpispp("--dry-run", **job, output=tmp_path / "out", ranks=2).stdout.splitlines()[1:3]
    assert [row.split()[5] for row in rows] == ["2", "1"]
    assert not (tmp_path / "out").exists()
    mpispp(**job, output=tmp_path / "out", ranks=2)
    assert_as_unbroken(tmp_path / "out", **job)


def test_a_dry_run_shows_the_keys_in_which_runs_differ(tmp_path):
    printed = mpispp("--dry-run", **SYSTEM, steps=10, nonaligner_speed=[0, 0.01], cwd=tmp_path).stdout
    assert [line.split()[:4] for line in printed.splitlines()[:3]] == [
        ["particles", "nonaligner_speed", "seed", "replica"],
        ["400", "0", "0", "0"],
        ["400", "0.01", "0", "0"],
    ]
    assert "2 of 2 runs to compute" in printed and not any(tmp_path.iterdir())


def test_the_quick_start_ends_with_its_means_and_its_folder(tmp_path):
    shortened = {"steps": 200, "particles": 128, "threshold": "[0.6, 0.8]"}
    printed = mpispp(ROOT / "jobs/quickstart.toml", **shortened, cwd=tmp_path).stdout
    series = [datasets(path) for path in tmp_path.glob("results/quickstart/runs/*phi0.8_*")]
    mean = sum(run["observables/largest_nonaligner_cluster"][2:].mean() for run in series) / len(series)
    rows = [line.split() for line in printed.splitlines()]
    assert ["threshold", "runs", "M0", "M1", "polarization"] in rows
    assert ["0.8", "2", f"{mean:.1f}"] in [row[:3] for row in rows]
    assert "Results are in results/quickstart" in printed


def test_two_launches_share_the_runs_and_both_end_with_all(tmp_path):
    job = SYSTEM | {"replicas": 12, "steps": 3000}
    script = f"""
import os, sys
from mpispp import run_job
def count(system):
    if system.step == 0:
        os.write(1, b"begun\\n")
    return 0
run_job({job}, output=sys.argv[1], observables={{"count": count}})
"""
    words = [
        command("-c", script, tmp_path / "out", ranks=ranks, program=[sys.executable]) for ranks in (1, 2)
    ]
    with background(words[0]) as first, background(words[1]) as second:
        assert (first.wait().code, second.wait().code) == (0, 0), first.err + second.err
        assert (first.out + second.out).count("begun") == 12
    assert_as_unbroken(tmp_path / "out", **job, observables={"count": lambda system: 0})


def test_a_held_run_is_left_alone_until_its_holder_lets_go(tmp_path):
    job = SYSTEM | {"replicas": 2, "steps": 100, "output": tmp_path / "out"}
    held, free = load_job(job, {}).runs
    claim = Claims(Workspace(job["output"]), Scheduler()).take(held.name)
    with background(command(**job)) as process:
        process.until(lambda: "waiting for runs that another launch" in process.err)
        assert run_names(job["output"]) == [free.name]
        claim.release()
        assert process.wait().code == 0
    assert_as_unbroken(job["output"], **job)


@pytest.mark.parametrize("locks", ["local", "524"])
def test_without_file_locks_each_run_is_still_computed_once(tmp_path, locks):
    result = mpispp(**SWEEP, output=tmp_path / "out", ranks=2, env=misbehaving(LOCKS=locks))
    assert "Finished 8 runs" in result.stdout and "warning" not in result.stderr
    assert_as_unbroken(tmp_path / "out", **SWEEP)


def test_the_output_can_be_read_while_a_job_writes_it(tmp_path):
    job = SYSTEM | ENDLESS | {"output": tmp_path / "out"}
    (done,) = run_job(**job | {"steps": 10}).glob("runs/*.h5")
    words = command(**job, replicas=3, checkpoint_every="0s", ranks=2)
    with h5py.File(done) as reader, background(words) as process:  # with HDF5's own lock
        process.until(
            lambda: len(moving(job["output"])) == len(list(tmp_path.glob("out/checkpoints/*.h5"))) == 2
        )
        for path in 20 * list(tmp_path.glob("out/checkpoints/*.h5")):
            assert len(datasets(path)["final/angle"]) == reader.attrs["particles"]
        status = json.loads(mpispp("status", job["output"], "--json").stdout)
        assert [status[key] for key in ("total", "done", "running", "waiting", "failed")] == [3, 0, 2, 1, 0]
        assert 0 < status["progress"] < 1 and status["seconds_left"] > 0
        assert "0 done, 2 running, 1 waiting" in mpispp("status", job["output"]).stdout
        assert "Collected 1 run" in mpispp("collect", job["output"]).stdout
        assert process.code is None


def test_more_ranks_than_runs_collect_the_same_file(tmp_path):
    output = run_job(particles=[30, 500], density=1, steps=100, output=tmp_path / "out")
    shutil.move(output / "ensemble.h5", tmp_path / "alone.h5")
    mpispp("collect", output, ranks=3)
    assert_same_file(output / "ensemble.h5", tmp_path / "alone.h5")


def test_each_rank_has_one_thread_unless_the_user_says_otherwise(tmp_path, monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    script = (
        "import os; from mpispp.cli import main; main(['status', '.']); print(os.environ['OMP_NUM_THREADS'])"
    )
    assert finished([sys.executable, "-c", script], {"OMP_NUM_THREADS": "3"}, tmp_path).stdout == "3\n"
    with background(command(**SYSTEM, **ENDLESS, output=tmp_path)) as process:
        process.until(lambda: moving(tmp_path))
        assert len(os.listdir(f"/proc/{process.popen.pid}/task")) == 1


def test_ranks_that_race_on_a_cold_cache_with_a_read_only_install(tmp_path):
    package = shutil.copytree(ROOT / "mpispp", tmp_path / "site/mpispp", ignore=lambda *_: ["__pycache__"])
    for path in (package, *package.rglob("*")):
        path.chmod(path.stat().st_mode & ~0o222)
    before = sorted(package.rglob("*"))
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    words = [command(**SWEEP, output=tmp_path / name, ranks=2) for name in ("one", "two")]
    with background(words[0], env, package.parent) as one, background(words[1], env, package.parent) as two:
        assert (one.wait().code, two.wait().code) == (0, 0), one.err + two.err
        assert "compiling the kernel" in one.err + two.err
    assert sorted(package.rglob("*")) == before  # even for root, whom the modes do not stop
    assert_as_unbroken(tmp_path / "one", **SWEEP)
    assert_as_unbroken(tmp_path / "two", **SWEEP)


@pytest.mark.slow
def test_a_cache_that_is_full_or_damaged_stops_no_job(tmp_path):
    def said(name, **faults):
        env = misbehaving(**faults) | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
        printed = mpispp(**SWEEP, output=tmp_path / name, env=env).stderr
        assert_as_unbroken(tmp_path / name, **SWEEP)
        return printed

    assert "cannot keep the compiled kernel" in said("cold-and-full", QUOTA="/kernels/")
    assert "compiling" in said("cold")
    assert "compil" not in said("warm-and-full", QUOTA="/kernels/")
    for path in (files := [path for path in tmp_path.glob("kernels/*/*/*") if path.stat().st_size]):
        path.write_bytes(b"")
    said("damaged")
    assert all(path.stat().st_size for path in files)


def test_killed_ranks_leave_nothing_in_shared_memory(tmp_path):
    with background(command(**SYSTEM, **ENDLESS, output=tmp_path, ranks=2)) as process:
        process.until(lambda: moving(tmp_path))
        maps = Path(f"/proc/{process.rank(1)}/maps").read_text().splitlines()
        assert all(line.endswith("(deleted)") for line in maps if "mpich_shm" in line)


def test_one_process_runs_with_no_mpi_library(tmp_path):
    env = WITHOUT_SLURM | {"MPI4PY_LIBMPI": str(tmp_path / "missing.so"), "PMI_RANK": "0"}
    mpispp(**SYSTEM, steps=10, output=tmp_path / "out", env=env)
    assert_as_unbroken(tmp_path / "out", **SYSTEM, steps=10)
    assert 'pip install "mpispp[mpich]"' in mpispp("doctor", env=env, cwd=tmp_path).stdout


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_terminal_gets_a_bar(tmp_path, ranks):
    ours, theirs = pty.openpty()
    words, shown = command(**SYSTEM, **ENDLESS, output=tmp_path, ranks=ranks), b""
    with subprocess.Popen(
        words, stdin=theirs, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        with suppress(OSError):
            while b" left" not in shown:
                shown += os.read(ours, 4096)
        process.send_signal(signal.SIGUSR1)
        assert process.wait(PATIENCE) == 75
    os.close(ours)
    assert b"[----" in shown and b"particle-steps/s" in shown


def test_doctor_reports_the_launch(tmp_path):
    lines = mpispp("doctor", ranks=2, env=WITHOUT_SLURM, cwd=tmp_path).stdout.splitlines()
    found = {line[:15].strip(): line[15:] for line in lines}
    assert found["world size"] == "2" and "mpiexec" in found["launcher"] and "MPI" in found["MPI library"]
    assert "HDF5" in found["parallel HDF5"] and "lanes" in found["vector width"]
    assert Path(found["cache folder"].rpartition(" (")[0]).is_dir()
    assert "from 1 node" in found["output folder"] and not any(tmp_path.iterdir())


def test_doctor_gives_a_fix_for_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    env = WITHOUT_SLURM | {"NUMBA_CACHE_DIR": str(tmp_path / "file/cache")}
    assert "set NUMBA_CACHE_DIR" in mpispp("doctor", env=env, cwd=tmp_path).stdout
