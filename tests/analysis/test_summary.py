import numpy as np
import pyerrors
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp_analysis import AnalysisError, read_table, summary, time_scales, write_table
from mpispp_analysis.fits.gather import gather
from mpispp_analysis.pictures.averages import summary_panels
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


@pytest.mark.parametrize(("walls", "expected"), [("none", 0.625), ("y", 1), ("x", 0.25), ("xy", np.nan)])
def test_wrapping_is_averaged_over_the_periodic_directions(tmp_path, walls, expected):
    x, y = np.full(400, "x" not in walls), (np.arange(400) % 4 == 0) & ("y" not in walls)
    run = files.run(dict(zip(files.WRAPS, [1.0 * x, 1.0 * y] * 2, strict=True)), walls=walls)
    table = summary(files.write_folder(tmp_path, [run]), transient=0)
    for name in ("wrapping_probability", "aligner_wrapping_probability"):
        assert table[name].item() == pytest.approx(expected, abs=0.005, nan_ok=True)
        assert np.isnan(table[f"{name}_error"].item()) == (walls == "xy")
    assert ("wrapping_probability" in summary_panels(table)) == (walls != "xy")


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
    assert row[f"{M0}_error"] >= 0 if row["samples"] > 1 else np.isnan(row[f"{M0}_error"])


def table_of(folder, replicas, **attributes):
    runs = [files.run(series, replica=k, **attributes) for k, series in enumerate(replicas)]
    return summary(files.write_folder(folder, runs))


@pytest.mark.parametrize(("replicas", "time"), [(1, 4), (4, 10)])
def test_errors_agree_with_the_gamma_method_of_pyerrors(tmp_path, rng, replicas, time):
    points, shape = 30, (30, replicas, 4000)
    order = 0.5 + 0.1 * files.correlated(rng, shape, time)
    cluster = np.rint(5000 + 200 * files.correlated(rng, shape, time))
    runs = [
        files.run({M0: cluster[k, r], "polarization": order[k, r]}, noise=k / points, replica=r)
        for k, r in np.ndindex(shape[:2])
    ]
    table = summary(files.write_ensemble(tmp_path / "ensemble.h5", runs), transient=0)

    def mean(series):
        return pyerrors.Obs(list(series), [f"point|r{r}" for r in range(replicas)])

    theirs = {
        M0: [mean(m) for m in cluster],
        "susceptibility": [np.sqrt(mean(m**2) - mean(m) ** 2) for m in cluster],
        "binder": [1 - mean(phi**4) / (3 * mean(phi**2) ** 2) for phi in order],
        "polarization_susceptibility": [1000 * (mean(phi**2) - mean(phi) ** 2) for phi in order],
    }
    for name, estimates in theirs.items():
        for estimate in estimates:
            estimate.gamma_method()
        values, errors = np.array([(each.value, each.dvalue) for each in estimates]).T
        assert (abs(table[name] - values) < 0.2 * errors).all(), name
        assert 0.95 < np.mean(table[f"{name}_error"] / errors) < 1.25, name


def test_binder_is_a_third_for_random_headings_and_two_thirds_for_a_flock(tmp_path, rng):
    disorder = abs(rng.normal(size=20_000) + 1j * rng.normal(size=20_000)) / 50
    row = table_of(tmp_path / "gas", [{"polarization": disorder}]).iloc[0]
    assert abs(row["binder"] - 1 / 3) < 3 * row["binder_error"] < 0.03
    flock = table_of(tmp_path / "flock", [{"polarization": np.full(100, 0.9)}])
    assert flock["binder"][0] == pytest.approx(2 / 3)


def test_a_rare_event_is_no_transient_and_needs_many_samples(tmp_path, rng):
    series = 500 + 10 * rng.standard_normal(600)
    series[200:204] = 0
    row = row_of(tmp_path, [series])
    assert row["transient"] < 1000 and row["susceptibility"] == pytest.approx(series.std(), rel=0.1)
    assert row["flags"] == "few independent samples"


def test_many_replicas_do_not_make_up_for_short_runs_unless_they_are_starts(tmp_path, rng):
    assert row_of(tmp_path, rng.normal(500, 10, (100, 4)))["flags"] == "few independent samples"
    assert row_of(tmp_path, rng.normal(500, 10, (100, 1)))["flags"] == ""


def test_fluctuations_that_still_shrink_are_a_drift(tmp_path, rng):
    row = row_of(tmp_path, 500 + np.linspace(20, 15, 1000) * rng.standard_normal((10, 1000)))
    assert row["flags"] == "still drifts"


@pytest.mark.parametrize("replicas", [1, 3])
@pytest.mark.parametrize(
    "growth",
    [
        lambda t: 3 * t,
        lambda t: 8 * np.sqrt(t),
        lambda t: np.outer(t, [0, 3, 0]),
    ],
    ids=["linear", "root", "one element"],
)
def test_an_own_observable_that_drifts_is_flagged_by_name(tmp_path, rng, replicas, growth):
    trend = growth(np.linspace(0, 1, 4000))
    runs = [
        {M0: rng.normal(500, 10, 4000), "energy": trend + rng.standard_normal(trend.shape)}
        for _ in range(replicas)
    ]
    row = table_of(tmp_path, runs).iloc[0]
    assert "still drifts (energy)" in row["flags"] and row["steps_needed"] >= 39_990
    assert row[f"{M0}_error"] == pytest.approx(10 / row["samples"] ** 0.5, rel=0.5)


def test_a_slow_own_observable_has_its_own_error(tmp_path, rng):
    rows = [
        table_of(tmp_path / str(k), [{M0: rng.normal(500, 10, 600), "slow": files.correlated(rng, 600, 60)}])
        for k in range(20)
    ]
    assert all("few independent samples (slow)" in row["flags"][0] for row in rows)
    assert np.median([row["slow_error"][0] for row in rows]) == pytest.approx((120 / 500) ** 0.5, rel=0.4)


def test_an_observable_added_late_has_the_error_of_its_own_samples(tmp_path, rng):
    late = np.append(np.full(9900, np.nan), rng.standard_normal(100))
    row = table_of(tmp_path, [{M0: rng.normal(500, 10, 10_000), "nematic_order": late}]).iloc[0]
    assert row["nematic_order"] == pytest.approx(late[9900:].mean()) and row["autocorrelation_time"] < 10
    assert row["nematic_order_error"] == pytest.approx(0.1, rel=0.4)


def test_an_array_is_averaged_element_by_element_and_survives_a_csv(tmp_path, rng):
    exact = np.arange(24.0).reshape(2, 12)
    table = table_of(tmp_path, [{"g": exact + rng.standard_normal((1000, 2, 12))} for _ in range(2)])
    write_table(table, tmp_path / "table.csv")
    row = read_table(tmp_path / "table.csv").iloc[0]
    assert row.filter(regex=r"^g.*\]$").tolist() == pytest.approx(exact.ravel(), abs=0.1)
    assert row["g[1,11]_error"] == pytest.approx(2000**-0.5, rel=0.5) and table["flags"][0] == ""


@pytest.mark.parametrize("name", ["susceptibility", "runs", "binder", "flags", "control"])
def test_an_own_observable_does_not_hide_a_column(tmp_path, rng, name):
    series = {M0: rng.normal(500, 10, 500)}
    plain = table_of(tmp_path / "plain", [series])
    with pytest.warns(UserWarning, match=f'"{name}_observable'):
        table = table_of(
            tmp_path, [series | {name: np.full(500, 7.0), f"{name}_observable": np.full(500, 8.0)}]
        )
    assert table[plain.columns].equals(plain)
    assert table[[f"{name}_observable_observable", f"{name}_observable"]].iloc[0].tolist() == [7, 8]


def test_own_observables_named_as_roles_do_not_enter_a_fit(tmp_path, rng):
    own = dict.fromkeys(["size", "value", "error", "order"], np.full(99, 7.0))
    runs = [files.run({M0: rng.normal(500, 10, 99)} | own, noise=noise) for noise in (0.1, 0.2)]
    table = summary(files.write_folder(tmp_path, runs))
    points = gather([table], column=M0)[0].drop(columns="flags")
    np.testing.assert_array_equal(points, table[["particles", "noise", M0, f"{M0}_error"]])


def test_replicas_with_random_obstacles_may_differ_and_set_the_error(tmp_path, rng):
    levels = np.array([400, 450, 500, 550, 600, 480])
    replicas = [{M0: rng.normal(level, 10, 500)} for level in levels]
    row = table_of(tmp_path / "six", replicas, obstacle_density=0.01).iloc[0]
    assert row["flags"] == "" and 1 < row[f"{M0}_error"] / (levels.std(ddof=1) / 6**0.5) < 1.25
    assert (
        table_of(tmp_path / "one", replicas[:1], obstacle_density=0.01)["flags"][0]
        == "few sets of random obstacles"
    )
