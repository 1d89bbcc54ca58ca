"""Own observables, as a run file keeps them."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
import xarray

from mpispp.errors import InputError
from mpispp.model import Model
from mpispp.storage.run import Run
from tests.cli.launching import datasets
from tests.files import contents, interrupt, record, recorder_of

RUN = Run(model=Model(particles=30, density=1.6), steps=100, sample_every=10)
OWN = {
    "grid": lambda system: system.step * np.arange(6).reshape(2, 3),
    "flag": lambda system: system.step > 30,
}
WITH_AND_WITHOUT_A_DRAFT = pytest.mark.parametrize(
    "run", [RUN, replace(RUN, frame_every=50)], ids=["", "draft"]
)


@WITH_AND_WITHOUT_A_DRAFT
def test_an_array_is_stored_across_a_restart(tmp_path, run):
    interrupt(run, tmp_path, 45, observables=OWN)
    path = record(run, tmp_path, observables=OWN)
    with xarray.open_dataset(path, group="observables", phony_dims="sort") as data:
        assert np.array_equal(data["grid"], np.arange(0, 101, 10)[:, None, None] * [[0, 1, 2], [3, 4, 5]])
        assert data["flag"].sel(step=[30, 40]).values.tolist() == [0, 1]
    assert contents(path) == contents(record(run, tmp_path / "unbroken", observables=OWN))


def test_only_an_array_needs_format_2(tmp_path):
    for name, version in (("flag", 1), ("grid", 2)):
        with h5py.File(record(RUN, tmp_path / name, observables={name: OWN[name]})) as file:
            assert file.attrs["format_version"] == version


@WITH_AND_WITHOUT_A_DRAFT
def test_an_observable_that_comes_or_goes_is_nan_where_it_was_not_measured(tmp_path, run):
    path = record(replace(run, steps=40), tmp_path, observables={"flag": OWN["flag"]})
    recorder = recorder_of(run, tmp_path, observables={"grid": OWN["grid"]})
    recorder.finish()
    stored = datasets(path)
    assert np.isnan(stored["observables/flag"]).tolist() == [False] * 5 + [True] * 6
    assert np.isnan(stored["observables/grid"]).all(axis=(1, 2)).tolist() == [True] * 5 + [False] * 6
    assert ["flag" in note for note in recorder.notes] == [True, False] and "grid" in recorder.notes[1]


@pytest.mark.parametrize(
    ("observe", "message"),
    [
        (lambda system: np.zeros(1 + system.step), r"shape \(11,\), but \(1,\) before"),
        (lambda system: 1j, "real number"),
        (lambda system: None, "real number"),
        (lambda system: [[1], [2, 3]], "real number"),
        (lambda system: [], "real number"),
    ],
)
def test_a_value_that_cannot_be_stored_is_refused(tmp_path, observe, message):
    with pytest.raises(InputError, match=f"observable own .*{message}"):
        record(RUN, tmp_path, observables={"own": observe})


def test_an_array_too_large_to_keep_is_refused_at_its_first_sample(tmp_path):
    with pytest.raises(InputError, match="raise sample_every"):
        recorder_of(replace(RUN, steps=10**7), tmp_path, at=0, observables={"own": lambda _: np.zeros(1000)})


@WITH_AND_WITHOUT_A_DRAFT
@pytest.mark.parametrize("own_first", [True, False])
def test_an_own_nematic_order_never_mixes_with_the_built_in_one(tmp_path, run, own_first):
    own = {"nematic_order": lambda system: 5}
    path = record(replace(run, steps=40), tmp_path, observables=own if own_first else {})
    recorder = recorder_of(run, tmp_path, observables={} if own_first else own)
    recorder.finish()
    expected = [5] * 5 + [np.nan] * 6 if own_first else [np.nan] * 5 + [5] * 6
    assert np.array_equal(datasets(path)["observables/nematic_order"], expected, equal_nan=True)
    assert ["nematic_order" in note for note in recorder.notes] == [True]


def test_an_own_nematic_order_replaces_the_later_built_in_one(tmp_path):
    own = {"nematic_order": lambda system: 5}
    record(replace(RUN, steps=40), tmp_path, observables=own)
    recorder = recorder_of(RUN, tmp_path, observables=own)
    recorder.finish()
    assert recorder.notes == [] and set(datasets(recorder.paths.finished)["observables/nematic_order"]) == {5}
