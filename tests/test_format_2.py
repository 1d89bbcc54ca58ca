"""Format 2 must open and resume for ever. `format-2/` was written when it was new: never regenerate it."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import mpispp
import mpispp_analysis
from mpispp.workflow.status import status_of
from tests.cli.launching import datasets
from tests.files import contents


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("format-2"), tmp_path / "copy"))


def test_it_is_read_without_the_files_that_its_job_names():
    (path,) = Path("out/runs").iterdir()
    with h5py.File(path) as file:
        assert (file.attrs["format_version"], file.attrs["rule_text"]) == (2, Path("turning.py").read_text())
    for name in ("turning.py", "mine.py", "discs.csv"):
        Path(name).unlink()
    assert [(run.state, run.step) for run in status_of(Path("out")).runs] == [("done", 600), ("waiting", 250)]
    stored = datasets(path)
    for source in (path, "out/ensemble.h5"):
        runs = mpispp_analysis.load(source)
        assert runs.table[["rule", "speed", "walls", "box_x"]].values.tolist() == [["turning", 0.4, "y", 10]]
        assert np.array_equal(runs.series(path.stem)["centre[1]"], stored["observables/centre"][:, 1])
    frames = [frame.position for frame in mpispp_analysis.read_frames(path)]
    assert np.array_equal(frames, stored["frames/position"])


def test_the_job_resumes_and_extends_to_the_bits_of_a_new_one(caplog):
    before = sorted(path.name for path in Path("out").glob("*/*.h5"))
    output = mpispp.run_job("job.toml", steps=800)
    assert not [
        record for record in caplog.records if record.levelname != "INFO" or "again" in record.message
    ]
    assert sorted(path.name for path in output.glob("*/*.h5")) == sorted(before)
    new = mpispp.run_job("job.toml", steps=800, output="new")
    for name in before:
        assert contents(output / "runs" / name) == contents(new / "runs" / name)


def test_a_state_continues_only_with_the_rule_that_the_user_names():
    with pytest.raises(mpispp.InputError, match="rule="):
        mpispp.Simulation.load("state.h5").advance(1)
    simulation = mpispp.Simulation.load("state.h5", rule="turning.py")
    simulation.advance(350)
    (path,) = mpispp.run_job("job.toml").glob("runs/*noise0.4*")
    np.testing.assert_array_equal(simulation.particles().position, datasets(path)["final/position"])
