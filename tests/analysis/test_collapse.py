from pathlib import Path

import numpy as np
import pytest

from mpispp_analysis import AnalysisError, collapse
from tests.analysis import models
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


@pytest.mark.skipif(not OUTSIDE.is_dir(), reason="the outside data are not beside this checkout")
@pytest.mark.parametrize(
    ("pattern", "critical", "one_over_nu", "exponent"),
    [
        ("site-percolation/*.dat", 0.59274605, 3 / 4, -5 / 48),
        ("ising-square/*-M.dat", 0.4406868, 1, -1 / 8),
        ("ising-square/*-B.dat", 0.4406868, 1, 0),
    ],
)
def test_outside_data_with_default_settings(pattern, critical, one_over_nu, exponent):
    found = collapse(*OUTSIDE.glob(pattern))
    print(found.critical_point, found.one_over_nu, found.exponent)
    assert found.critical_point.value == pytest.approx(critical, abs=3e-4)
    assert found.one_over_nu.value == pytest.approx(one_over_nu, rel=0.03)
    assert found.exponent.value == pytest.approx(exponent, rel=0.03, abs=0.003)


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
    table = models.collapse_table(np.random.default_rng(0), noise=0.0005, correction=0.1)
    assert_exact(collapse(table, correction=0.5))
    assert abs(collapse(table).exponent.value - EXACT["exponent"]) > 0.005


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
