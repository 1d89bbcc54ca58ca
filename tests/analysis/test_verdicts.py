"""Each test of a collapse catches the data that it is for, and the errors cover what spoils a fit."""

import json
import re

import numpy as np
import pytest

from mpispp_analysis import AnalysisError, collapse
from tests.analysis.families import DEVELOPMENT, HELD_OUT, NARROW, Family, grid, plain, step
from tests.analysis.models import assert_near


def table_of(name, seed=0):
    return DEVELOPMENT[name].table(seed)


def reasons(table, **options):
    """The warnings, or the cause of a refusal."""
    try:
        return " ".join(collapse(table, **options).warnings)
    except AnalysisError as error:
        return str(error)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("chain", "no transition in range|merge on one side"),
        ("essential", "no transition in range|merge on one side"),
        ("merging", "merge on one side"),
        ("late-crossover", "sharpen ever more slowly"),
        ("logarithmic", "sharpen ever more slowly"),
        ("wandering", "corrections to scaling are still strong|sharpen ever more slowly"),
    ],
)
def test_curves_without_a_power_law_are_not_sound(name, reason):
    assert re.search(reason, reasons(table_of(name)))


@pytest.mark.parametrize(
    ("name", "errors"),
    [
        ("plain", (0.0007, 0.012, 0.005)),
        ("far-tails", (0.0008, 0.025, 0.04)),
        ("corrected", (0.001, 0.03, 0.03)),
        ("wide", (0.003, 0.04, 0.006)),
        ("background", (0.002, 0.06, 0.05)),
    ],
)
def test_errors_cover_what_spoils_pure_scaling(name, errors):
    found = collapse(table_of(name))
    assert found.verdict == found.as_dict()["verdict"] == "sound"
    estimates = (found.critical_point, found.one_over_nu, found.exponent)
    for estimate, truth, error in zip(estimates, DEVELOPMENT[name].truth, errors, strict=True):
        assert_near(estimate, truth, error)


def test_a_slowing_that_only_the_small_sizes_resolve_still_counts():
    assert "ever more slowly: from size 8 up" in reasons(HELD_OUT["activated"].table(0))


def test_a_correction_too_faint_to_see_is_allowed_for():
    table = table_of("plain")
    exact = table.assign(value=plain(table["size"], table["control"]))
    pure = collapse(exact, correction=False).stability.iloc[0]
    assert 2 < collapse(exact).one_over_nu.error / pure["one_over_nu_error"] < 3


def test_a_critical_point_at_the_edge_asks_for_a_wider_range():
    found = collapse(Family("", "", plain, grid(0.49, 0.8, 20), 0.003).table(0), exponent=0)
    assert "size 64 hardly reaches below it" in found.warnings[0]
    assert min(found.advice.controls) < 0.4 and max(found.advice.controls) <= 0.8


def test_a_crossover_asks_for_larger_sizes():
    advice = collapse(table_of("late-crossover")).advice
    assert advice.sizes[-2:] == (128, 256) and min(advice.controls) < 0.5 < max(advice.controls)


def test_flags_of_the_points_carry_into_the_fit():
    table = table_of("plain")
    found = collapse(table.assign(flags=np.where(table.index == 40, "still drifts", "")))
    assert (
        found.verdict == "doubtful" and "1 of 100 points are flagged (still drifts: 1)" in found.warnings[0]
    )
    assert found.advice.statistics > 1
    assert json.loads(json.dumps(found.as_dict()))["verdict"] == "doubtful"


def test_flagged_points_cannot_show_that_there_is_no_transition():
    table = Family("", "", lambda size, t: t**size, grid(0.7, 0.99, 20), 0.003).table(1)
    with pytest.raises(AnalysisError, match="at an end of the data"):
        collapse(table)
    flagged, cause, *_ = collapse(table.assign(flags="still drifts")).warnings
    assert "flagged" in flagged and "at an end of the data" in cause


def test_errors_that_are_too_small_are_scaled_up_and_named():
    table = table_of("plain")
    found = collapse(table.assign(error=table["error"] / 3))
    assert re.search(r"errors are (2.[6-9]|3(.[0-3])?) times", found.warnings[-1]) and found.p_value < 1e-9
    assert found.one_over_nu.error == pytest.approx(collapse(table).one_over_nu.error, rel=0.3)


def test_curves_that_do_not_overlap_prove_nothing():
    assert "hardly overlap" in reasons(table_of("plain"), one_over_nu=10)


def test_sizes_that_span_many_decades():
    table = table_of("plain")
    assert_near(collapse(table.assign(size=table["size"] ** 6)).one_over_nu, 1 / 6, error=0.003)


def test_a_mistyped_value_is_named():
    table = table_of("plain")
    table.loc[60, "value"] += 0.1
    assert "the point at size 32, control 0.475" in reasons(table)


def test_residuals_in_waves_are_named():
    table = table_of("plain")
    waves = 0.0031 * np.sin(70 * table["control"] + 2 * np.log2(table["size"]) ** 2)
    noise = table["value"] - plain(table["size"], table["control"])
    assert "run in waves" in reasons(table.assign(value=table["value"] - 0.8 * noise + waves))


def test_noise_that_neighbours_share_widens_the_errors():
    shared = collapse(table_of("reweighted"))
    alone = collapse(Family("", "", plain, NARROW, 0.003).table(0))
    assert "share their noise" in shared.notes[0]
    assert shared.critical_point.error > 1.3 * alone.critical_point.error


def test_straight_curves_that_cross_are_taken_to_be_dimensionless():
    straight = Family(
        "", "", lambda size, t: step((t - 0.5) * size), grid(0.49, 0.51, 15), 0.0005, sizes=(7, 9, 11)
    )
    found = collapse(straight.table(0))
    assert "--exponent 0" in found.warnings[0] and found.exponent == (0, 0)
    assert_near(found.critical_point, 0.5, error=0.003)
