import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp_analysis import AnalysisError, summary, time_scales
from tests.analysis import files
from tests.analysis.files import M0


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def row_of(folder, series, **options):
    runs = [files.run({M0: values}, replica=replica) for replica, values in enumerate(series)]
    return summary(files.write_ensemble(folder / "ensemble.h5", runs), **options).iloc[0]


def test_averages_are_those_of_numpy(tmp_path, rng):
    names = (M0, "switches_to_aligner", "nonaligner_steps")
    series = {name: rng.integers(1, 1000, 4000) for name in names}
    series |= {name: rng.integers(0, 2, 4000) for name in files.WRAPS}
    row = summary(files.write_folder(tmp_path, [files.run(series)]), transient=1000).iloc[0]
    kept = {name: values[100:] for name, values in series.items()}
    assert row[M0] == pytest.approx(kept[M0].mean())
    assert row[f"{M0}_error"] == pytest.approx(kept[M0].std() / 3900**0.5, rel=0.5)
    assert row["susceptibility"] == pytest.approx(kept[M0].std(), rel=1e-3)
    assert row["rate_to_aligner"] == pytest.approx(kept[names[1]].sum() / kept[names[2]].sum())
    assert row["wrapping_probability"] == pytest.approx(np.mean([kept[name] for name in files.WRAPS[:2]]))


def test_the_transient_and_the_autocorrelation_time_are_found(tmp_path, rng):
    approach = 400 * np.exp(-np.arange(20_000) / 300)
    row = row_of(tmp_path, 500 - approach + 10 * files.correlated(rng, (2, 20_000), 8))
    assert 12_000 < row["transient"] < 60_000 and row["flags"] == ""
    assert row["autocorrelation_time"] == pytest.approx(80, rel=0.2)
    assert row[M0] == pytest.approx(500, abs=3 * 10 * (2 * 8 / row["samples"]) ** 0.5)
    assert time_scales(tmp_path)[f"{M0}_time"].tolist() == pytest.approx([80, 80], rel=0.3)


@pytest.mark.parametrize(
    ("flag", "time", "shift"),
    [
        ("still drifts", 2, np.linspace(0, 100, 1000)),
        ("replicas disagree", 2, np.array([[0], [30], [0]])),
        ("few independent samples", 150, 0),
    ],
    ids=["drift", "disagreement", "few samples"],
)
def test_a_doubtful_point_is_flagged_with_the_steps_it_needs(tmp_path, rng, flag, time, shift):
    row = row_of(tmp_path, 500 + shift + 10 * files.correlated(rng, (3, 1000), time))
    assert flag in row["flags"] and row["steps_needed"] >= 9990


def test_a_constant_series_is_exact(tmp_path):
    row = row_of(tmp_path, np.full((2, 500), 7))
    assert row[[M0, f"{M0}_error", "susceptibility", "flags"]].tolist() == [7, 0, 0, ""]


def test_one_sample_has_no_error_and_a_transient_cannot_take_it(tmp_path):
    row = row_of(tmp_path, [[5]])
    assert row[M0] == 5 and np.isnan(row[f"{M0}_error"])
    with pytest.raises(AnalysisError, match="leaves no samples"):
        summary(tmp_path, transient=1)


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(st.lists(st.lists(st.integers(0, 1000), min_size=1, max_size=12), min_size=1, max_size=3))
def test_the_mean_of_any_short_series_lies_within_it(tmp_path_factory, series):
    row = row_of(tmp_path_factory.mktemp("short"), series)
    assert min(map(min, series)) - 1e-9 <= row[M0] <= max(map(max, series)) + 1e-9
    assert not row[f"{M0}_error"] < 0
