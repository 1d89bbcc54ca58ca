import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import mpispp
from mpispp_analysis import AnalysisError, cluster_sizes, load, summary
from mpispp_analysis.reading import folder as reading_folder
from mpispp_analysis.reading.points import varying
from mpispp_analysis.reading.runs import points
from tests.analysis import files
from tests.analysis.files import M0

RELEASED = Path(__file__).parents[1] / "format-1/out"
SMALL = {"particles": 40, "density": 1, "steps": 200, "sample_every": 10}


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
    files.write(tmp_path / "new.h5", runs[0][0] | {"format_version": 99}, runs[0][1])
    files.write(tmp_path / "state.h5", runs[0][0], {}, kind="state")
    h5py.File(tmp_path / "other.h5", "w").close()
    (tmp_path / "empty").mkdir()
    files.write_folder(tmp_path / "studies/first", runs)
    causes = {
        "studies": "name the output folders within, such as .*first",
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


def sizes_of_points(tmp_path, *changes):
    runs = [files.run({M0: np.arange(9)}, **{"replica": k} | change) for k, change in enumerate(changes)]
    return [len(point.names) for point in points(load(files.write_folder(tmp_path, runs)))]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"threshold": 0.73}, {"threshold": 0.7300000000000001}),
        ({"threshold": 0.73}, {"threshold": 0.7300000000000001, "replica": 0}),  # its noise differs
        ({"start": "a.txt", "start_digest": "1f"}, {"start": "../x/a.txt", "start_digest": "1f"}),
        ({"obstacles": "a", "obstacles_digest": "1f"}, {"obstacles": "b", "obstacles_digest": "1f"}),
        ({"rule": "rods", "rule_digest": "1f"}, {"rule": "mine", "rule_digest": "1f", "rule_text": "# hm"}),
        ({}, {"aspect": 1.0, "walls": "none", "update": "forward", "field_every": 10, "field_cell": 2.0}),
    ],
)
def test_one_physics_is_one_point(tmp_path, one, other):
    assert sizes_of_points(tmp_path, one, other) == [2]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"threshold": 0.73}, {"threshold": 0.73000001}),
        ({"start": "a.txt", "start_digest": "1f"}, {"start": "a.txt", "start_digest": "2e"}),
        ({"obstacles": "a", "obstacles_digest": "1f"}, {"obstacles": "a", "obstacles_digest": "2e"}),
        ({"rule": "rods", "rule_digest": "1f"}, {"rule": "rods", "rule_digest": "2e"}),
        ({}, {"update": "backward"}),
        ({}, {"walls": "x"}),
        ({}, {"aspect": 4.0}),
        ({}, {"obstacle_density": 0.1}),
        ({}, {"viscosity": 0.0}),
        ({}, {"medium": "water"}),
    ],
)
def test_different_physics_is_never_pooled(tmp_path, one, other):
    assert sizes_of_points(tmp_path, one, other) == [1, 1]
    assert len(varying(summary(tmp_path))) == 1


def test_a_range_that_misses_zero_by_rounding_meets_it(tmp_path):
    values = [np.arange(-0.3, 0.3, 0.1)[3], 0.0, 0.2]
    assert values[0] != 0 and sizes_of_points(tmp_path, *({"bias": value} for value in values)) == [2, 1]
    assert summary(tmp_path)["bias"].tolist() == [0, 0.2]


def test_deleted_runs_stay_out(tmp_path):
    mpispp.run_job(SMALL, replicas=3, output=tmp_path)
    shutil.copy(tmp_path / "ensemble.h5", tmp_path / "ensemble-old1.h5")
    gone, *kept = sorted(tmp_path.glob("runs/*.h5"))
    gone.unlink()
    with pytest.warns(UserWarning, match="skipped"):
        loaded = load(tmp_path)
    assert sorted(loaded.table["path"]) == [str(path) for path in kept]
    assert gone.stem in loaded.skipped[0] and "ensemble-old1.h5" in loaded.skipped[1]
    assert len(load(tmp_path / "ensemble-old1.h5")) == 3
    for path in [*kept, tmp_path / "ensemble-old1.h5"]:
        path.unlink()
    with pytest.warns(UserWarning, match="is empty, so the runs are taken from ensemble.h5"):
        assert len(load(tmp_path)) == 3


def test_a_folder_opens_only_the_runs_that_its_ensemble_lacks(tmp_path, monkeypatch):
    folder = mpispp.run_job(SMALL, replicas=3, output=tmp_path / "out")
    longer = next(mpispp.run_job(SMALL, steps=300, output=tmp_path / "other").glob("runs/*.h5"))
    opened, really = [], reading_folder.opened
    monkeypatch.setattr(reading_folder, "opened", lambda path: opened.append(path.name) or really(path))
    loaded = load(folder)
    assert opened == ["ensemble.h5"]
    assert sorted(loaded.table["path"]) == sorted(map(str, folder.glob("runs/*.h5")))
    pd.testing.assert_frame_equal(summary(loaded), summary(load(*folder.glob("runs/*.h5"))))
    opened.clear()
    os.replace(longer, folder / "runs" / longer.name)
    assert load(folder).table["steps"].tolist() == [300, 200, 200]
    assert opened == ["ensemble.h5", longer.name]


def test_different_runs_in_files_of_one_name_both_load(tmp_path, runs):
    paths = [files.write(tmp_path / str(k) / "run.h5", *runs[k]) for k in range(2)]
    loaded = load(*paths)
    for name, (_, data) in zip(["run", "run (2)"], runs, strict=False):
        np.testing.assert_array_equal(loaded.series(name)[M0], data[f"observables/{M0}"])
    assert cluster_sizes(loaded)["runs"].eq(2).all()


def test_a_run_with_other_samples_is_not_dropped_in_silence(tmp_path):
    short, long, other = (
        files.write(tmp_path / f"{k}.h5", *files.run({M0: values}))
        for k, values in enumerate([np.arange(5), np.arange(9), np.arange(8) + 1])
    )
    assert load(short, long).skipped == ()
    with pytest.warns(UserWarning, match="2.h5: .* other samples"):
        assert load(other, long).table["path"].tolist() == [str(long)]


def test_each_changed_byte_of_an_ensembles_parameters_is_found(tmp_path):
    whole = (RELEASED / "ensemble.h5").read_bytes()
    with h5py.File(RELEASED / "ensemble.h5") as file:
        offsets = [dataset.id.get_offset() for dataset in file["runs"].values()]
    assert len(offsets) > 20
    for offset in offsets:
        (tmp_path / "ensemble.h5").write_bytes(
            whole[:offset] + bytes([whole[offset] ^ 1]) + whole[offset + 1 :]
        )
        with pytest.raises(AnalysisError, match="damaged"):
            load(tmp_path / "ensemble.h5")


@pytest.mark.parametrize("key", ["noise", "upper_threshold", "density", "box", "seed", "sample_every"])
@pytest.mark.parametrize("released", [True, False])
def test_a_changed_attribute_of_a_run_is_found(tmp_path, key, released):
    folder = RELEASED if released else mpispp.run_job(SMALL, output=tmp_path / "out")
    path = shutil.copy(next(folder.glob("runs/*.h5")), tmp_path)
    assert len(load(path)) == 1
    with h5py.File(path, "r+") as file:
        file.attrs[key] = file.attrs[key] + 1
    with pytest.raises(AnalysisError, match="damaged"):
        load(path)


@pytest.mark.parametrize("lost", ["runs/noise", "observables/own"])
def test_a_lost_parameter_or_observable_is_found(tmp_path, lost):
    runs = [files.run({"own": np.arange(9)}, noise=noise) for noise in (0.1, 0.2)]
    with h5py.File(files.write_ensemble(tmp_path / "ensemble.h5", runs), "r+") as file:
        del file[lost]
    with pytest.raises(AnalysisError, match=f"{lost} is missing"):
        load(tmp_path / "ensemble.h5")


def test_a_damaged_ensemble_is_named_and_its_folder_still_loads(tmp_path):
    mpispp.run_job(SMALL, output=tmp_path)
    with h5py.File(tmp_path / "ensemble.h5", "r+") as file:
        file["runs/noise"][0] = 0.3
    with pytest.warns(
        UserWarning, match="runs/noise does not match its checksum; the files in runs/ are used"
    ):
        assert load(tmp_path).table["noise"].tolist() == [0.2]


def test_xarray_puts_each_sample_in_its_place(tmp_path):
    runs = [
        files.run(
            {M0: np.arange(length) + 100 * replica, "bins": np.full((length, 3), noise) * [1, 2, 3]},
            noise=noise,
            replica=replica,
            sample_every=every,
        )
        for noise, replica, length, every in [(0.1, 0, 5, 10), (0.1, 1, 3, 10), (0.3, 1, 3, 20)]
    ]
    loaded = load(files.write_folder(tmp_path, runs))
    data = loaded.to_xarray()
    assert data[M0].dims == ("noise", "replica", "step") and data.attrs["density"] == 1.6
    nan = np.nan
    expected = [[[0, 1, 2, 3, 4], [100, 101, 102, nan, nan]], [[nan] * 5, [100, nan, 101, nan, 102]]]
    np.testing.assert_array_equal(data[M0], expected)
    assert data["bins"].sel(noise=0.3, replica=1, step=40).values == pytest.approx([0.3, 0.6, 0.9])
    assert loaded.series("run00002")["bins[1]"].tolist() == [0.6] * 3
