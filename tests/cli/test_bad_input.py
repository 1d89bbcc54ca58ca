"""Bad input gets one line, exit code 2 and no output folder; commands that compute nothing stay light."""

import sys

import pytest

from mpispp import run_job
from mpispp.cli import main
from mpispp.job.keys import KEYS
from tests.cli.launching import WITHOUT_SLURM, finished, flags, mpispp

GOOD = {"particles": 100, "density": 1, "steps": 10, "output": "out"}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--treshold", "0.5"], 'did you mean "--threshold"'),
        (["--sample_evry", "5"], 'did you mean "--sample-every"'),
        (["--eta=0.5"], 'did you mean "--noise"'),
        (["--noise"], "expected one argument"),
        (["--noise", "nan"], "noise must be a number"),
        (["--noise", "-1"], "out of range"),
        (["--noise", "0,5"], "ambiguous"),
        (["--noise", "[0.1,"], "noise must be a number"),
        (["--particles", "10.5"], "whole number"),
        (["--particles", "4"], "box of side 2"),
        (["--steps", "1e10"], "out of range"),
        (["--replicas", "0"], "out of range"),
        (["--walltime", "30"], "must be a duration"),
        (["--ranks-per-run", "many"], 'a number or "auto"'),
        (["--attraction", "all"], "new-state"),
        (["--start", "randm"], "neither a file nor one of random"),
        (["--output", ""], "name of a folder"),
        (["--output", "/dev/null/out"], "cannot write to the output"),
        (["--output", "x" * 300], "name too long"),
        (["--particles", "4e9", "--density", "10", "--replicas", "1000"], "the job needs|a rank holds"),
        (["--particles", "1e6", "--steps", "9e4", "--frame-every", "1", "--replicas", "9e3"], "of disk"),
        (["--seed", "{from=0, to=1e9, step=1}"], "at most 250,000 runs"),
        (["missing.toml"], "cannot read missing.toml"),
        (["."], "is a directory"),
    ],
    ids=lambda value: " ".join(value)[:40] if isinstance(value, list) else "",
)
def test_bad_flags(tmp_path, capfd, words, message):
    assert main([*flags(GOOD), *words]) == 2
    printed = capfd.readouterr()
    assert any(part in printed.err for part in message.split("|")), printed.err
    assert printed.err.count("\n") == 1 and not printed.out and not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "give a job file"),
        (["stats", "out"], 'did you mean "status"'),
        (["status"], "required: OUTPUT"),
        (["status", "nowhere"], "not the output folder"),
        (["collect", "."], "holds no finished run"),
        (["--steps", "5", "--density", "1"], "particles is missing"),
    ],
)
def test_bad_commands(tmp_path, capfd, words, message):
    assert main(words) == 2
    assert message in capfd.readouterr().err and not any(tmp_path.iterdir())


@pytest.mark.parametrize("words", [["--treshold", "1"], ["--start", "start.txt"], ["--output", "start.txt"]])
def test_many_ranks_give_one_message(tmp_path, words):
    (tmp_path / "start.txt").write_text("1 2 0 1\n1 2 zero 1\n")
    result = mpispp(*flags(GOOD), *words, ranks=3, code=2)
    assert result.stderr.count("mpispp: ") == 1 and "Traceback" not in result.stderr


def test_a_damaged_run_file_is_named_by_all_commands(tmp_path, capfd):
    (path,) = run_job(**GOOD).glob("runs/*.h5")
    path.write_bytes(path.read_bytes()[:-50])
    for words in (flags(GOOD), ["collect", "out"]):
        assert main(words) == 2
        assert f"{path} is damaged" in capfd.readouterr().err
    assert main(["status", "out"]) == 0
    assert f"{path} is damaged" in capfd.readouterr().out


def test_help_explains_every_key():
    printed = " ".join(mpispp("--help").stdout.split()).replace("- ", "-")
    for name, key in KEYS.items():
        assert f"--{name.replace('_', '-')} X {key.meaning}" in printed


@pytest.mark.parametrize(
    "words",
    [["status", "out"], ["submit", "--dry-run", *flags(GOOD), "--seed", "2"], ["--dry-run", *flags(GOOD)]],
)
def test_looking_starts_neither_numba_nor_mpi(words):
    run_job(**GOOD)
    script = f"""
import sys
from mpispp.cli import main
assert main({words}) == 0
assert "numba" not in sys.modules
assert "mpi4py.MPI" not in sys.modules or not sys.modules["mpi4py.MPI"].Is_initialized()
"""
    result = finished([sys.executable, "-c", script], WITHOUT_SLURM)
    assert result.returncode == 0, result.stderr


def test_submit_says_when_there_is_no_slurm(tmp_path):
    assert "sbatch is not installed" in mpispp("submit", **GOOD, env=WITHOUT_SLURM, code=1).stderr
    assert not any(tmp_path.iterdir())
