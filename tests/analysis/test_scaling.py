import numpy as np
import pandas as pd
import pytest

import mpispp
from mpispp_analysis import AnalysisError, distribution, scaling, wrapping_crossing
from tests.analysis import files, models
from tests.analysis.families import DEVELOPMENT
from tests.analysis.models import TRUTH, assert_near


@pytest.fixture
def table():
    return models.scaling_table(np.random.default_rng(0))


def test_from_time_series_to_exponents(tmp_path):
    runs = models.sweep_runs(np.random.default_rng(0))
    found = scaling(files.write_ensemble(tmp_path / "ensemble.h5", runs))
    for name, truth in TRUTH.items():
        assert_near(getattr(found, name), truth, error=0.15 * truth)
    assert_near(found.collapse.critical_point, TRUTH["critical_point"], error=0.005)


def test_the_aligners_clusters_scale_in_the_same_way(table):
    columns = {"particles": table["size"], "threshold": table["control"]}
    for suffix in ("", "_error"):
        columns[f"largest_aligner_cluster{suffix}"] = table[f"order{suffix}"] * table["size"]
        columns[f"aligner_susceptibility{suffix}"] = table[f"susceptibility{suffix}"]
    found = scaling(pd.DataFrame(columns), clusters="aligners")
    assert found.nu.value == pytest.approx(scaling(table).nu.value)


def test_an_order_that_falls_with_the_control(table):
    found = scaling(table.assign(control=1 - table["control"]))
    assert_near(found.critical_point, 1 - TRUTH["critical_point"], error=0.002)
    assert_near(found.nu, TRUTH["nu"], error=0.3)


def test_a_first_peak_of_chi_is_passed_over_and_named():
    table = models.scaling_table(np.random.default_rng(0), controls=np.linspace(0.6, 0.8, 21).round(3))
    bump = np.exp(-(((table["control"] - 0.62) / 0.015) ** 2))
    table["susceptibility"] *= 1 + 3 * bump * (table["size"] / 1024) ** 0.5
    found = scaling(table)
    assert_near(found.critical_point, TRUTH["critical_point"], error=0.002)
    assert "several crossings" in found.notes[0]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda t: t[t["size"] < 4000], "too few sizes"),
        (lambda t: t[t["control"] > 0.755], "no transition in range"),
        (lambda t: t[t["control"] == 0.74], "needs a sweep"),
        (
            lambda t: t.assign(order=t["order"].mask(t.index == 3)),
            "size 1024, control 0.72: order is missing",
        ),
        (lambda t: t.assign(order_error=0.0), "an error is zero"),
        (lambda t: t.drop(columns="order_error"), 'no column "order_error"'),
        (lambda t: pd.concat([t, t]), "appears twice"),
        (lambda t: pd.concat([t.assign(noise=0.1), t.assign(noise=0.2)]), "mix parameters"),
    ],
)
def test_data_that_support_no_answer_get_the_cause(table, spoil, cause):
    with pytest.raises(AnalysisError, match=cause):
        scaling(spoil(table))


def test_wrapping_curves_cross_at_the_critical_point(table):
    x = (table["control"] - 0.7432) * table["size"] ** 0.375
    values = 0.52 + 0.47 * np.tanh(x) + 0.005 * np.random.default_rng(0).standard_normal(len(x))
    curves = table[["size", "control"]].assign(wrapping_probability=values, wrapping_probability_error=0.005)
    assert_near(wrapping_crossing(curves).critical_point, 0.7432, error=0.001)
    with pytest.raises(AnalysisError, match="do not cross"):
        wrapping_crossing(curves[curves["control"] > 0.755])


def test_a_wrapping_crossing_elsewhere_widens_every_error(table):
    values = 0.5 + 0.47 * np.tanh((table["control"] - 0.735) * table["size"] ** 0.375)
    alone, checked = (
        scaling(table),
        scaling(table.assign(wrapping_probability=values, wrapping_probability_error=0.002)),
    )
    assert checked.critical_point == pytest.approx((alone.critical_point.value, 0.005), abs=0.001)
    assert checked.beta_over_nu.error > 3 * alone.beta_over_nu.error and checked.nu.error > alone.nu.error
    assert "wrapping puts the critical point at 0.73" in checked.warnings[0]


def textbook(table):
    """The size as the side L of a square, and χ = L² Var m."""
    variance = table["susceptibility"] ** 2 / table["size"]
    error = 2 * variance * table["susceptibility_error"] / table["susceptibility"]
    columns = [table["size"] ** 0.5, table["control"], table["order"], table["order_error"], variance, error]
    return pd.concat(columns, axis=1, keys=["L", "T", "m", "dm", "chi", "dchi"])


def test_a_length_as_the_size_and_a_variance_as_the_susceptibility(table):
    found = scaling(textbook(table), dimension=2, susceptibility="variance")
    assert found.verdict == "sound"
    assert_near(found.critical_point, TRUTH["critical_point"], error=0.002)
    assert_near(found.beta_over_nu, 0.12, error=0.02)
    assert_near(found.gamma_over_nu, 1.76, error=0.04)
    assert_near(found.nu, 1.2, error=0.06)
    assert_near(found.fractal_dimension, 1.88, error=0.02)
    assert_near(found.hull_dimension, 1 + 1 / 1.2, error=0.05)
    assert (found.gamma_over_nu + 2 * found.beta_over_nu).error < found.gamma_over_nu.error / 5


def test_data_that_contradict_the_convention_name_the_right_one(table):
    with pytest.raises(AnalysisError, match="give --dimension 2 --susceptibility variance"):
        scaling(textbook(table))
    assert "give --dimension 2 --susceptibility variance" in scaling(textbook(table), dimension=2).warnings[0]


def test_errors_cover_a_correction_that_biases_hyperscaling():
    found = scaling(models.scaling_table(np.random.default_rng(0), noise=0.0005, correction=0.04))
    statistical = found.stability.iloc[0]
    assert abs(statistical["beta_over_nu"] - TRUTH["beta_over_nu"]) > 5 * statistical["beta_over_nu_error"]
    for name, truth in TRUTH.items():
        assert_near(getattr(found, name), truth, error=0.4 * truth)


def test_flags_carry_into_scaling_and_wrapping(table):
    values = 0.5 + 0.47 * np.tanh((table["control"] - 0.74) * table["size"] ** 0.375)
    table = table.assign(wrapping_probability=values, wrapping_probability_error=0.002, flags="")
    assert scaling(table).verdict == "sound"
    table.loc[50, "flags"] = "replicas disagree"
    found = scaling(table)
    assert "1 of 55 points are flagged" in found.warnings[0] and found.wrapping.verdict == "doubtful"
    assert found.collapse.verdict == "doubtful" and found.collapse.warnings[0] == found.warnings[0]


def test_wrapping_curves_that_stop_sharpening_are_not_sound():
    assert "sharpen ever more slowly" in wrapping_crossing(DEVELOPMENT["late-crossover"].table(0)).warnings[0]


@pytest.mark.slow
def test_random_points_are_continuum_percolation(tmp_path):
    """The threshold is from Mertens and Moore, Phys. Rev. E 86, 061109."""
    densities = {"from": 1.34, "to": 1.54, "step": 0.025}
    keys = {"particles": [1024, 4096, 16384, 65536], "density": densities, "replicas": 400}
    output = mpispp.run_job(keys, start="nonaligners", steps=0, output=tmp_path) / "ensemble.h5"
    found = scaling(output, control="density")
    sizes = distribution(output, at=1.44, nu=found.nu)
    print(found, sizes, sep="\n")
    assert_near(found.critical_point, 1.43632545, error=0.01)
    assert_near(found.wrapping.critical_point, 1.43632545, error=0.005)
    assert_near(found.beta_over_nu, 5 / 96, error=0.02)
    assert_near(found.gamma_over_nu, 91 / 96, error=0.02)
    assert_near(found.nu, 8 / 3, error=0.6)
    assert_near(sizes.tau, 187 / 91, error=0.02)
    assert_near(sizes.tau_likelihood, 187 / 91, error=0.05)
    assert_near(sizes.fractal_dimension, 91 / 48, error=0.03)


def test_the_control_is_printed_as_the_table_calls_it(table, tmp_path):
    names = {"size": "L", "control": "T", "order": "m", "order_error": "dm"}
    table = table.rename(columns=names | {"susceptibility": "chi", "susceptibility_error": "dchi"})
    table.to_csv(path := tmp_path / "theirs.csv", index=False)
    found = scaling(path)
    assert ["control", "T"] in [line.split() for line in str(found).splitlines()]
    assert found.as_dict()["control"] == found.control == "control"
    with pytest.raises(AnalysisError, match="for T from"):
        scaling(table[table["T"] < TRUTH["critical_point"] - 0.005])
    with pytest.raises(AnalysisError, match="for T from"):
        wrapping_crossing(table[["L", "T"]].assign(P=table["T"] + table["L"] / 1e6, dP=0.001))
