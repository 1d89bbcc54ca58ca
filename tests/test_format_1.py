"""What release 1.0 stored must open and resume for ever. `format-1/` is its output: never regenerate it."""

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
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "copy"))


def test_status_reads_it():
    assert [(run.state, run.step) for run in status_of(Path("out")).runs] == [("done", 600), ("waiting", 250)]


def test_the_analysis_reads_it():
    (path,) = Path("out/runs").iterdir()
    aligners = datasets(path)["observables/aligners"]
    for source in (path, "out/ensemble.h5"):
        assert mpispp_analysis.summary(source, transient=0)["aligners"].item() == pytest.approx(
            aligners.mean()
        )
        assert mpispp_analysis.cluster_sizes(source, clusters="aligners")["probability"].any()
    assert [frame.state.sum() for frame in mpispp_analysis.read_frames(path)] == aligners[::2].tolist()


def test_the_job_resumes_and_extends_with_all_that_was_stored():
    before = {path.name: datasets(path) for path in Path("out").glob("*/*.h5")}
    (draft,) = Path("out/checkpoints").glob("*.draft")
    frames = datasets(draft)["frames/position"][:2]
    mpispp.run_job("job.toml", steps=800)
    assert sorted(path.name for path in Path("out/runs").iterdir()) == sorted(before)
    for name, old in before.items():
        new = datasets(Path("out/runs", name))
        assert new["observables/step"][-1] == 800
        for key in [key for key in old if key.startswith(("observables/", "frames/"))]:
            np.testing.assert_array_equal(new[key][: len(old[key])], old[key])
    np.testing.assert_array_equal(datasets(f"out/runs/{draft.stem}.h5")["frames/position"][:2], frames)


def test_a_state_continues_as_the_checkpoint_of_the_same_run_does():
    simulation = mpispp.Simulation.load("state.h5")
    simulation.advance(350)
    (path,) = mpispp.run_job("job.toml").glob("runs/*phi0.74*")
    np.testing.assert_array_equal(simulation.particles().position, datasets(path)["final/position"])


def test_a_new_run_has_the_name_and_bits_of_the_stored_one():
    (old,) = Path("out/runs").iterdir()
    new = mpispp.run_job("job.toml", output="new") / "runs" / old.name
    assert (contents(old).items() - contents(new).items()) == {("checksums", contents(old)["checksums"])}
    with h5py.File(old) as then, h5py.File(new) as now:
        differing = {key for key in now.attrs if now.attrs[key] != then.attrs.get(key)}
        assert differing - {"command", "program_version"} == {"box_x", "box_y"}


def test_it_collects_beside_format_2_and_a_later_observable_is_nan(caplog):
    (old,) = Path("out/runs").iterdir()
    before = old.read_bytes()
    mpispp.run_job("job.toml", threshold=0.6, aspect=[1, 2])
    assert old.read_bytes() == before and not list(Path("out").glob("ensemble-old*"))
    runs = mpispp_analysis.load("out/ensemble.h5")
    assert sorted(runs.table["aspect"]) == [1, 2] and not runs.skipped
    ensemble = datasets("out/ensemble.h5")
    is_old = np.repeat(ensemble["runs/aspect"] == 1, ensemble["runs/samples"])
    assert np.array_equal(np.isnan(ensemble["observables/nematic_order"]), is_old)
    assert np.array_equal(ensemble["observables/aligners"][is_old], datasets(old)["observables/aligners"])
    mpispp.run_job("job.toml", threshold=0.6, steps=800)
    assert np.isnan(datasets(old)["observables/nematic_order"]).tolist() == [True] * 7 + [False] * 2
    assert "without frames/image" in caplog.text
