import numpy as np
import pytest
from scipy.optimize import brentq

from mpispp_analysis import AnalysisError, crossings
from tests.analysis.families import DEVELOPMENT, Family, grid, step, two_level
from tests.analysis.models import assert_near


def drifting(size, t):
    return step((t - 0.5) * size + 2 / size)


def test_crossings_that_drift_are_extrapolated():
    found = crossings(Family("", "", drifting, grid(0.4, 0.6, 41), 0.0005).table(0), correction=1)
    for pair in found.pairs.itertuples():
        exact = brentq(lambda t, p=pair: drifting(p.size, t) - drifting(p.larger_size, t), 0.45, 0.55)
        assert abs(pair.control - exact) < 3 * pair.control_error < 0.001
    assert found.pairs["control"].iloc[-1] > 0.5 + 5 * found.pairs["control_error"].iloc[-1]
    assert_near(found.critical_point, 0.5, error=0.0006)
    assert_near(found.value, 0.5, error=0.005)
    assert_near(found.one_over_nu, 1, error=0.08)
    assert found.extrapolation["control"].iloc[0] == pytest.approx(found.pairs["control"].iloc[0], abs=5e-4)


def test_the_crossing_beside_a_dip_is_passed_over():
    def cumulant(size, t):
        x = (t - 0.5) * size
        return two_level(x + 1) - 0.1 * np.exp(-((x + 4) ** 2))

    found = crossings(Family("", "", cumulant, grid(0.1, 0.7, 61), 0.002, sizes=(8, 16, 32)).table(0))
    assert_near(found.critical_point, 0.5, error=0.005)


def test_a_value_with_a_dimension_needs_its_exponent():
    table = DEVELOPMENT["magnet"].table(0)
    assert_near(crossings(table, exponent=-0.125).critical_point, 2.269, error=0.0005)
    with pytest.raises(AnalysisError, match="give --exponent"):
        crossings(table.assign(value=table["value"] / table["size"], error=table["error"] / table["size"]))


def test_data_without_errors():
    assert_near(crossings(DEVELOPMENT["no-errors"].table(0)).critical_point, 0.5, error=0.002)


def test_a_crossover_crosses_but_is_not_sound():
    assert "sharpen ever more slowly" in crossings(DEVELOPMENT["late-crossover"].table(0)).warnings[0]


def test_flags_count_only_inside_the_window():
    table = DEVELOPMENT["plain"].table(0)
    table["flags"] = np.where(table["control"] > 0.64, "still drifts", "")
    assert "4 of 100 points are flagged" in crossings(table).warnings[0]
    assert crossings(table, window=(0.4, 0.6)).verdict == "sound"
