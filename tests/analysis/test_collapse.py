from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit

from mpispp_analysis import AnalysisError, collapse
from tests.analysis import models
from tests.analysis.families import DEVELOPMENT, NARROW, Family, plain
from tests.analysis.models import TRUTH, assert_near

OUTSIDE = Path(__file__).parents[3] / "shared" / "data"
EXACT = {
    "critical_point": TRUTH["critical_point"],
    "one_over_nu": 1 / TRUTH["nu"],
    "exponent": -TRUTH["beta_over_nu"],
}


@pytest.fixture
def table():
    return models.collapse_table(np.random.default_rng(0))


def assert_exact(found):
    for name, truth in EXACT.items():
        assert_near(getattr(found, name), truth, error=0.02)


outside = pytest.mark.skipif(not OUTSIDE.is_dir(), reason="the outside data are not beside this checkout")


@outside
@pytest.mark.parametrize(
    ("pattern", "truths", "errors"),
    [
        ("site-percolation/*.dat", (0.59274605, 3 / 4, -5 / 48), (3e-4, 0.02, 0.01)),
        ("ising-square/*-M.dat", (0.4406868, 1, -1 / 8), (5e-5, 0.02, 0.005)),
        ("ising-square/*-B.dat", (0.4406868, 1, 0), (5e-5, 0.02, 0.001)),
    ],
)
def test_outside_data_that_are_sound(pattern, truths, errors):
    found = collapse(*OUTSIDE.glob(pattern))
    assert found.warnings == ()
    for name, truth, error in zip(EXACT, truths, errors, strict=True):
        assert_near(getattr(found, name), truth, error)


@outside
@pytest.mark.parametrize(
    ("pattern", "columns", "critical", "error", "reason"),
    [
        ("potts-4/*.dat", {"control": 1, "value": 8, "error": 10}, 1 / np.log(3), 2e-5, "logarithmic"),
        ("potts-4/*.dat", {"control": 1, "value": 11, "error": 13}, 1 / np.log(3), 2e-5, "logarithmic"),
        ("holstein/*.csv", None, 6, 1, "ever more slowly"),
        ("quantum-ratio/*.csv", None, 8.6695, 0.3, "dimensionless"),
    ],
)
def test_outside_data_that_are_doubtful(pattern, columns, critical, error, reason):
    found = collapse(*OUTSIDE.glob(pattern), columns=columns)
    assert reason in found.warnings[0]
    assert_near(found.critical_point, critical, error)


def test_with_errors_and_without(table):
    assert_exact(collapse(table))
    assert_exact(collapse(table.drop(columns="error")))


def test_a_file_for_each_size_with_a_grid_of_its_own(tmp_path):
    rng = np.random.default_rng(0)
    for size in models.SIZES:
        controls = 0.742 + np.linspace(-2, 2, 12) * size**-0.4
        rows = models.collapse_table(rng, sizes=[size], controls=controls).drop(columns="size")
        np.savetxt(tmp_path / f"run2_L{size}.dat", rows)
    assert_exact(collapse(*tmp_path.iterdir()))


def test_the_units_of_the_data_do_not_matter(table):
    scaled = {"control": 1e4 - 300 * table["control"], "value": -1e-9 * table["value"]}
    found = collapse(table.assign(**scaled, error=1e-9 * table["error"]))
    assert_near(found.critical_point, 1e4 - 300 * EXACT["critical_point"], error=0.3)
    assert_near(found.one_over_nu, EXACT["one_over_nu"], error=0.02)


@pytest.mark.parametrize("name", EXACT)
def test_a_parameter_can_be_fixed(table, name):
    found = collapse(table, **{name: EXACT[name]})
    assert getattr(found, name) == (EXACT[name], 0)
    assert_exact(found)


def test_a_correction_to_scaling_removes_its_bias():
    table = models.collapse_table(np.random.default_rng(0), noise=0.0002, correction=0.04)
    assert_exact(collapse(table, correction=0.5))
    assert collapse(table, correction=False).exponent.value < EXACT["exponent"] - 0.005


def test_the_exponent_of_a_clear_correction_is_estimated():
    table = Family("", "", lambda size, t: plain(size, t) * (1 + 0.5 * size**-1.5), NARROW, 1e-4).table(0)
    assert_near(collapse(table, correction=True).correction, 1.5, error=0.3)


def test_a_window_keeps_spoilt_points_out(table):
    table.loc[table["control"] > 0.775, "value"] = np.nan
    found = collapse(table, window=(0.7, 0.77))
    assert_exact(found)
    assert (found.points["control"].min(), found.points["control"].max()) == (0.7, 0.77)


@pytest.mark.parametrize(
    ("window", "cause"), [((0.8, 0.7), "lower one first"), ((0, 0.7), "holds 2 control")]
)
def test_a_useless_window_is_refused(table, window, cause):
    with pytest.raises(AnalysisError, match=cause):
        collapse(table, window=window)


def test_the_residuals_are_the_noise_that_was_added(table):
    found = collapse(table)
    noise = (table["value"] - models.order_and_spread(table["size"], table["control"])[0]) / table["error"]
    residuals = found.points["residual"]
    assert residuals.corr(noise) > 0.7
    assert (residuals**2).sum() / found.degrees_of_freedom == pytest.approx(
        found.reduced_chi_squared, abs=0.02
    )


def test_pure_scaling_has_the_errors_of_a_fit_that_knows_the_curve():
    """Scipy fits the true F, with its place, width, height and offset free."""
    table = DEVELOPMENT["plain"].table(0)

    def curve(points, critical, one_over_nu, exponent, shift, width, height, offset):
        size, control = points
        return size**exponent * (
            offset + height * np.tanh(width * (control - critical) * size**one_over_nu + shift)
        )

    points, start = table[["size", "control"]].to_numpy().T, (0.5, 1, 0, 0, 0.5, 0.4, 0.5)
    best, covariance = curve_fit(curve, points, table["value"], start, table["error"], absolute_sigma=True)
    found = collapse(table, correction=False)
    for name, value, error in zip(EXACT, best, np.sqrt(np.diag(covariance)), strict=False):
        assert abs(getattr(found, name).value - value) < 1.5 * error
        assert 1 <= getattr(found, name).error / error < 1.6


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda t: t[t["size"] < 4000], "too few sizes"),
        (lambda t: t[t["control"].isin([0.73, 0.75])], "too few points"),
        (lambda t: t.assign(value=1.0), "no transition"),
        (lambda t: t.assign(value=t["control"] + 1e-3 * np.sin(t.index**2), error=1e-3), "no transition"),
        (lambda t: t.assign(value=np.sin(t.index**2)), "no transition|do not collapse"),
        (lambda t: t.assign(value=t["value"].mask(t.index == 3)), "missing or not finite"),
        (lambda t: t.assign(error=0.0), "the error is zero"),
    ],
)
def test_data_that_support_no_answer_get_the_cause(table, spoil, cause):
    with pytest.raises(AnalysisError, match=cause):
        collapse(spoil(table))
