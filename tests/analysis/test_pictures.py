"""Plots show the numbers that they claim to."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from mpispp_analysis import collapse, crossings, plot, plot_summary, scaling
from mpispp_analysis.pictures.fits import panels_of
from mpispp_analysis.pictures.style import one_look_each
from tests.analysis import models, studies


def axes():
    return Figure().add_subplot()


def curves(ax):
    """Each curve's look and points."""
    lines = [container[0] for container in ax.containers]
    return {(tuple(line.get_color()), line.get_marker()): line.get_xydata() for line in lines}


def drawn(result, panel):
    plot(result, panel, ax := axes())
    return ax


@pytest.fixture(scope="module")
def table():
    return models.collapse_table(np.random.default_rng(0))


@pytest.fixture(scope="module")
def fit(table):
    return collapse(table, min_size=2048)


def test_a_summary_is_drawn_with_its_errors():
    rows = {"particles": [10, 10, 20, 20], "noise": [0.2, 0.1, 0.1, 0.2], "runs": 1, "m": [1, 2, 6, 8]}
    plot_summary(pd.DataFrame(rows).assign(m_error=2.0), "m", ax := axes(), per_particle=True)
    np.testing.assert_allclose(
        list(curves(ax).values()), [[[0.1, 0.2], [0.2, 0.1]], [[0.1, 0.3], [0.2, 0.4]]]
    )
    np.testing.assert_allclose(ax.containers[1][2][0].get_segments()[0], [[0.1, 0.2], [0.1, 0.4]])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["10", "20"]


def test_collapsed_points_lie_on_the_true_curve(fit):
    x, y = np.concatenate(list(curves(drawn(fit, "collapse")).values())).T
    assert len(x) == fit.points["used"].sum()
    assert y == pytest.approx(0.75 + 0.45 * np.tanh(0.6 * x + 0.1), rel=0.15)


def test_residuals_are_in_errors(fit):
    residuals = np.concatenate(list(curves(drawn(fit, "residuals")).values()))[:, 1]
    assert (residuals**2).sum() == pytest.approx(fit.reduced_chi_squared * fit.degrees_of_freedom, rel=0.3)


def test_the_extrapolation_ends_at_the_critical_point(table):
    fit = crossings(table, exponent=-models.TRUTH["beta_over_nu"])
    pairs, limit = (container[0].get_xydata() for container in drawn(fit, "extrapolation").containers)
    assert pairs[:, 1] == pytest.approx(0.74, abs=0.003) and limit.tolist() == [[0, fit.critical_point.value]]


def test_a_size_keeps_its_look_where_others_are_left_out():
    fit = scaling(models.scaling_table(np.random.default_rng(0), sizes=(512, *models.SIZES)))
    fit = type(fit)(**vars(fit) | {"sizes": fit.sizes[-3:]})
    every, used = (list(curves(drawn(fit, panel))) for panel in ("order", "order_collapse"))
    assert len(every) == 6 and used == every[-3:]
    assert not set(every) & {
        (tuple(c[0].get_color()), c[0].get_marker()) for c in drawn(fit, "hyperscaling").containers
    }


def test_a_size_keeps_its_look_on_a_page_with_more_sizes(table):
    fit = crossings(table, exponent=-models.TRUTH["beta_over_nu"], min_size=2048)
    with one_look_each(models.SIZES):
        plot_summary(
            table.rename(columns={"size": "particles", "error": "value_error"}), "value", ax := axes()
        )
        assert list(curves(drawn(fit, "data"))) == list(curves(ax))[1:]


def test_the_axes_of_runs_have_their_symbols(tmp_path):
    fit = scaling(studies.percolation(tmp_path, samples=300))
    assert (drawn(fit, "order").get_xlabel(), drawn(fit, "order").get_ylabel()) == (
        r"$\phi_\mathrm{th}$",
        "$M_0/N$",
    )
    assert "$N$" in drawn(fit, "residuals").get_xlabel()


def test_a_tables_own_names_label_the_axes_as_text(table, tmp_path):
    table.set_axis(["L", "T", "U$", "err"], axis=1).to_csv(tmp_path / "table.csv", index=False)
    fit = collapse(tmp_path / "table.csv")
    assert (drawn(fit, "data").get_xlabel(), drawn(fit, "data").get_ylabel()) == ("T", r"U\$")
    for panel in panels_of(fit):
        drawn(fit, panel).figure.draw_without_rendering()
