import shutil
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest

import mpispp
from mpispp_analysis import AnalysisError, cluster_sizes, load, summary
from tests.analysis import files
from tests.analysis.files import M0


@pytest.fixture
def runs():
    rng = np.random.default_rng(0)
    return [
        files.run({M0: rng.integers(1, size, 50)}, [[1, 3, size], [2, 2]], particles=size, replica=replica)
        for size in (100, 70_000)
        for replica in range(2)
    ]


def test_a_folder_its_files_and_its_ensemble_hold_the_same(tmp_path, runs):
    folder = files.write_folder(tmp_path / "out", runs)
    ensemble = files.write_ensemble(tmp_path / "ensemble.h5", runs)
    for loaded in (load(folder), load(*folder.glob("runs/*.h5")), load(ensemble), load(folder, ensemble)):
        assert len(loaded) == 4
        np.testing.assert_array_equal(loaded.series("run00003")[M0], runs[3][1][f"observables/{M0}"])
        pd.testing.assert_frame_equal(summary(loaded), summary(folder))
        pd.testing.assert_frame_equal(cluster_sizes(loaded), cluster_sizes(folder))


def test_unfinished_and_damaged_runs_are_named_and_left_out(tmp_path, runs):
    folder = files.write_folder(tmp_path, runs)
    (folder / "checkpoints").mkdir()
    (folder / "runs/run00000.h5").rename(folder / "checkpoints/run00000.h5")
    (folder / "runs/run00001.h5").write_bytes((folder / "runs/run00001.h5").read_bytes()[:3000])
    with h5py.File(folder / "runs/run00002.h5", "r+") as file:
        file["observables"][M0][7] += 1
    with pytest.warns(UserWarning, match="skipped"):
        loaded = load(folder)
    assert list(loaded.table.index) == ["run00003"]
    for reason, words in zip(
        loaded.skipped, ("0.h5: .*unfinished", "1.h5: .*damaged", "2.h5: .*checksum"), strict=True
    ):
        assert pd.Series([reason]).str.contains(words).item()


def test_a_copy_is_no_second_replica(tmp_path, runs):
    folder = files.write_folder(tmp_path, runs)
    shutil.copy(folder / "runs/run00000.h5", folder / "runs/copy.h5")
    assert summary(folder)["runs"].tolist() == [2, 2]


def test_a_file_that_the_user_has_open_loads(tmp_path, runs):
    path = files.write(tmp_path / "run.h5", *runs[0])
    with h5py.File(path):
        assert len(load(path)) == 1


def test_what_cannot_be_loaded_says_why(tmp_path, runs):
    files.write(tmp_path / "new.h5", runs[0][0] | {"format_version": 2}, runs[0][1])
    files.write(tmp_path / "state.h5", runs[0][0], {}, kind="state")
    h5py.File(tmp_path / "other.h5", "w").close()
    (tmp_path / "empty").mkdir()
    causes = {
        "new.h5": "upgrade mpispp",
        "state.h5": "saved state",
        "other.h5": "did not write it",
        "empty": "no finished runs",
        "absent": "no such file",
    }
    for name, cause in causes.items():
        with pytest.raises(AnalysisError, match=cause):
            load(tmp_path / name)


def test_a_selection_names_what_there_is(tmp_path, runs):
    loaded = load(files.write_folder(tmp_path, runs))
    assert len(loaded.select(particles=100, density=1.6)) == 2
    with pytest.raises(AnalysisError, match="its values are 100, 70000"):
        loaded.select(particles=5)
    with pytest.raises(AnalysisError, match='did you mean "density"'):
        loaded.select(densty=5)


def test_a_users_observable_is_averaged_without_the_simulator(tmp_path):
    keys = {"particles": 100, "density": 1, "steps": 400, "output": tmp_path}
    mpispp.run_job(keys, observables={"twice": lambda system: 2 * system.measure()["aligners"]})
    script = (
        "import sys; sys.modules.update(mpispp=None, mpi4py=None, numba=None); import mpispp_analysis as a;"
        "row = a.summary(sys.argv[1]).iloc[0]; print(row['twice'] / row['aligners'])"
    )
    printed = subprocess.run([sys.executable, "-c", script, tmp_path / "ensemble.h5"], capture_output=True)
    assert float(printed.stdout) == pytest.approx(2)
