import math
from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp.errors import InputError
from mpispp.model import Model
from mpispp.storage.initial import resolve_start
from mpispp.storage.reader import stored_steps
from mpispp.storage.run import Run
from tests.files import contents, flip_bit, interrupt, paths, record, recorder_of

RUN = Run(model=Model(particles=150, density=1.6), steps=500, sample_every=10, frame_every=100)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    stops=st.lists(st.tuples(st.integers(0, 300), st.booleans()), min_size=1, max_size=3),
    sample_every=st.integers(1, 40),
    frame_every=st.sampled_from([0, 35, 100]),
)
def test_resumed_and_extended_runs_equal_unbroken_ones(tmp_path_factory, stops, sample_every, frame_every):
    run = replace(RUN, steps=301, sample_every=sample_every, frame_every=frame_every)
    output = tmp_path_factory.mktemp("out")
    for step, finished in sorted(stops):
        record(replace(run, steps=step), output) if finished else interrupt(run, output, step)
    assert contents(record(run, output)) == contents(record(run, output / "unbroken"))
    assert not list(output.glob("checkpoints/*"))


def test_the_file_holds_what_the_format_says(tmp_path):
    with h5py.File(record(RUN, tmp_path)) as file:
        series = {name: dataset[()] for name, dataset in file["observables"].items()}
        assert series["step"].tolist() == list(range(0, 501, 10))
        assert file["frames/step"][()].tolist() == list(range(0, 501, 100))
        assert (series["aligner_steps"] + series["nonaligner_steps"]).tolist() == [0] + [1500] * 50
        gained = series["switches_to_aligner"] - series["switches_to_nonaligner"]
        assert np.array_equal(np.diff(series["aligners"]), gained[1:])
        assert np.array_equal(file["frames/state"][()].sum(axis=1), series["aligners"][::10])
        assert np.array_equal(file["frames/position"][-1], file["final/position"])
        assert 0 <= np.min(file["frames/position"]) < np.max(file["frames/position"]) < math.sqrt(150 / 1.6)
        assert file["clusters/samples"][()].tolist() == [2] * 25 + [1]
        last = file["clusters/aligners"][-1].sum() + file["clusters/nonaligners"][-1].sum()
        assert last == len(np.unique(file["final/cluster"]))


def test_xarray_opens_the_observables(tmp_path):
    xarray = pytest.importorskip("xarray")
    with xarray.open_dataset(record(RUN, tmp_path), group="observables", phony_dims="sort") as data:
        assert data["aligners"].sel(step=0) == 150


def test_sampling_does_not_change_the_particles(tmp_path):
    often = contents(record(RUN, tmp_path / "often"))
    seldom = contents(record(replace(RUN, sample_every=499, frame_every=0), tmp_path / "seldom"))
    assert often["final/position"] == seldom["final/position"]


def test_only_physics_names_a_run():
    assert RUN.name == "N150_rho1.6_phi0.6_eta0.2_seed0_r0_dfbab9e783af"  # in every release
    assert replace(RUN, steps=1, sample_every=3, frame_every=0).name == RUN.name
    assert (
        replace(RUN, model=replace(RUN.model, upper_threshold=0.6, quenched_fraction=-0.0)).name == RUN.name
    )
    others = [
        replace(RUN, seed=1),
        replace(RUN, replica=1),
        replace(RUN, model=replace(RUN.model, repulsion=999)),
    ]
    assert len({run.name[-12:] for run in (RUN, *others)}) == 4


@pytest.mark.parametrize(
    "dataset",
    ["final/position", "final/state", "observables/aligners", "clusters/aligners", "resume/switching"],
)
def test_one_flipped_bit_in_a_checkpoint_is_named(tmp_path, dataset):
    interrupt(RUN, tmp_path, 250)
    flip_bit(paths(RUN, tmp_path).checkpoint, dataset, byte=9)
    with pytest.raises(InputError, match=f"{RUN.name}.h5 is damaged .*{dataset}"):
        recorder_of(RUN, tmp_path)


@pytest.mark.parametrize("harm", ["flip", "cut", "delete"])
def test_the_frames_of_a_damaged_draft_are_computed_again(tmp_path, harm):
    interrupt(RUN, tmp_path, 250)
    (draft,) = tmp_path.glob("checkpoints/*.draft")
    if harm == "flip":
        flip_bit(draft, "frames/angle", byte=150 * 8)
    else:
        draft.write_bytes(draft.read_bytes()[:3000]) if harm == "cut" else draft.unlink()
    recorder = recorder_of(RUN, tmp_path)
    recorder.finish()
    assert [draft.name in note and "computed again" in note for note in recorder.notes] == [True]
    assert contents(paths(RUN, tmp_path).finished) == contents(record(RUN, tmp_path / "unbroken"))
    assert not list(tmp_path.glob("checkpoints/*"))


@pytest.mark.parametrize("keep", [0, 100, 5000, -1])
def test_a_truncated_file_is_named(tmp_path, keep):
    path = record(RUN, tmp_path)
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match="is damaged"):
        stored_steps(RUN, path)


def test_other_sampling_never_overwrites_a_result(tmp_path):
    record(RUN, tmp_path)
    with pytest.raises(InputError, match="sample_every = 10, not 20"):
        recorder_of(replace(RUN, steps=600, sample_every=20), tmp_path)


def test_a_newer_format_is_refused_and_an_older_arithmetic_noted(tmp_path):
    path = record(RUN, tmp_path)
    with h5py.File(path, "r+") as file:
        file.attrs["arithmetic_revision"] = 0
    assert "arithmetic revision 0" in recorder_of(RUN, tmp_path).notes[0]
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(InputError, match="format 3, newer"):
        stored_steps(RUN, path)


def test_a_run_file_as_a_start_is_stretched_to_the_new_box(tmp_path):
    source = record(RUN, tmp_path)
    run = Run(model=Model(particles=150, density=0.4), start=resolve_start(str(source)), steps=0)
    with h5py.File(source) as old, h5py.File(record(run, tmp_path)) as new:
        assert new["final/position"][()] == pytest.approx(2 * old["final/position"][()])
        assert np.array_equal(new["final/angle"], old["final/angle"])
