"""Cluster sizes, growth and the mean field, each on data drawn from a known law."""

import numpy as np
import pandas as pd
import pytest

from mpispp_analysis import (
    AnalysisError,
    ReactionModel,
    cluster_sizes,
    distribution,
    growth,
    meanfield,
    write_table,
)
from tests.analysis import files
from tests.analysis.files import M0
from tests.analysis.models import assert_near


def with_noise(parameters, **exact):
    """A summary with errors of 1%."""
    rng, columns = np.random.default_rng(0), dict(parameters)
    for name, values in exact.items():
        noisy = values * (1 + 0.01 * rng.standard_normal(len(values)))
        columns |= {name: noisy, f"{name}_error": 0.01 * values}
    return pd.DataFrame(columns)


def cluster_runs(law, clusters=1e8, sizes=(2**14, 2**16, 2**18)):
    """`law` gives n(m) for each m and N."""
    rng, runs = np.random.default_rng(0), []
    for size in sizes:
        attributes, data = files.run({M0: np.ones(80)}, [[1]] * 8, particles=size)
        bins = np.add.reduceat(law(np.arange(1, size + 1), size), data["clusters/edges"][:-1] - 1)
        runs.append(
            (attributes, data | {"clusters/nonaligners": rng.poisson(clusters * bins, (8, len(bins)))})
        )
    return runs


def critical(m, size):
    return m**-2.1 * np.exp(-((m / (0.5 * size**0.95)) ** 2))


def sizes_of(folder, law, **options):
    """The table, without the flags that such short series earn."""
    return cluster_sizes(files.write_folder(folder, cluster_runs(law, **options))).assign(flags="")


def test_cluster_sizes_that_follow_a_power_law_pass_its_test(tmp_path):
    table = sizes_of(tmp_path, critical, clusters=1e8)
    found = distribution(table)
    assert found.warnings == () and found.p_value > 0.01
    assert 0.5 < found.residuals["residual"].std() < 1.5
    assert "points are flagged" in distribution(table.assign(flags="still drifts")).warnings[0]


@pytest.mark.parametrize(
    ("law", "reason"),
    [
        (lambda m, size: critical(m, size) * (1 + 0.1 * np.sin(3 * np.log(m))), "no power law"),
        (lambda m, size: m**-2.1 * np.exp(-((m / 3000) ** 2)), "not clearly a critical point"),
        (lambda m, size: m**-2.1 * np.exp(-((m / size**0.95 * (3 + size / 3e5)) ** 2)), "no power of N"),
    ],
)
def test_other_cluster_sizes_are_doubtful(tmp_path, law, reason):
    assert reason in " ".join(distribution(sizes_of(tmp_path, law)).warnings)


def test_the_error_of_tau_covers_a_bend_at_small_clusters(tmp_path):
    found = distribution(sizes_of(tmp_path, lambda m, size: critical(m, size) * (1 + m**-0.8), clusters=1e7))
    assert found.tau_likelihood.value > 2.1 + 0.002
    assert_near(found.tau_likelihood, 2.1, error=0.03)


def test_a_power_law_of_cluster_sizes_with_a_cutoff(tmp_path):
    found = distribution(files.write_folder(tmp_path, cluster_runs(critical)), nu=8 / 3)
    assert found.epsilon_1.value == pytest.approx(0.95, abs=0.01)
    assert found.tau.value == pytest.approx(2.1, abs=0.01)
    assert_near(found.tau_likelihood, 2.1, error=0.01)
    assert found.fractal_dimension.value == pytest.approx(1.9, abs=0.02)
    assert found.hull_dimension.value == pytest.approx(7 / 4)

    table = cluster_sizes(tmp_path)
    shares = table["probability"] * (table["largest"] - table["smallest"] + 1)
    assert shares.groupby(table["particles"]).sum().tolist() == pytest.approx([1, 1, 1])
    write_table(table, tmp_path / "sizes.csv")
    assert tuple(distribution(tmp_path / "sizes.csv").tau) == pytest.approx(tuple(found.tau))


@pytest.mark.parametrize(
    ("law", "name", "truth", "preferred"),
    [(lambda n: -225 + 60 * np.log(n), "c1", 60, "logarithm"), (np.sqrt, "power", 0.5, "power law")],
)
def test_growth(law, name, truth, preferred):
    n, phi = (grid.ravel() for grid in np.meshgrid(2 ** np.arange(7, 13), np.linspace(0.4, 0.8, 9)))
    table = with_noise(
        {"particles": n, "threshold": phi},
        largest_nonaligner_cluster=law(n) * np.exp(-30 * (phi - 0.6) ** 2),
        largest_aligner_cluster=n**0.8 * (1 - phi),
        rate_to_nonaligner=0.01 * np.exp(9 * (phi - 0.63)),
        rate_to_aligner=0.01 * np.exp(-4 * (phi - 0.63)),
    )
    found = growth(table)
    assert found.preferred == preferred and found.verdict == "sound"
    assert "flagged" in growth(table.assign(flags="still drifts")).warnings[0]
    assert_near(getattr(found, name), truth, error=0.04 * truth)
    assert_near(found.zeta, 0.8, error=0.01)
    assert_near(found.peak, 0.6, error=0.01)
    assert_near(found.rate_crossing, 0.63, error=0.003)


def test_growth_that_either_law_describes_is_doubtful():
    n = 2.0 ** np.arange(7, 11)
    table = with_noise({"particles": n}, own=100 * n**0.03, largest_aligner_cluster=n**0.8)
    found = growth(table, columns={M0: "own", f"{M0}_error": "own_error"})
    assert found.preferred == "neither" and "cannot tell" in found.warnings[0]


@pytest.mark.parametrize("threshold", [0.55, 0.7, 0.9])
def test_the_equations_relax_to_their_steady_state(threshold):
    model, shares = ReactionModel(1 / 12, 1.3, 0.5), ["giant", "outside", "aligners"]
    end = model.integrate(threshold, [0, 1e5]).iloc[-1]
    assert end[shares].tolist() == pytest.approx(model.steady_state(threshold)[shares].iloc[0], abs=1e-6)


def test_the_critical_point_is_the_papers_formula():
    c = 1.6 * 2 / 12
    assert ReactionModel(1 / 12, 1, 0.5).critical_point == pytest.approx(0.5 + 1.5 * c / (3 * c + 3.2))


def test_the_mean_field_fit():
    phi = np.linspace(0.7, 0.95, 11)
    aligners = 8192 / 12 * (1 - phi) / (phi - 0.5)
    table = with_noise({"particles": 8192, "threshold": phi}, aligners=aligners, outside=1.4 * aligners)
    table[M0], table[f"{M0}_error"] = 8192 - table["aligners"] - table["outside"], table["outside_error"]
    found = meanfield(table)
    assert_near(found.b_over_n, 1 / 12, error=0.005)
    assert_near(found.k, 1.4, error=0.02)
    assert_near(found.phi_star, 0.5, error=0.01)
    assert_near(found.critical_point, ReactionModel(1 / 12, 1.4, 0.5).critical_point, error=0.005)
    assert found.verdict == "sound" and 0.3 < found.points["aligners_residual"].std() < 1.5
    bent = meanfield(table.assign(aligners=table["aligners"] * (1 + 0.1 * np.sin(30 * phi))))
    assert "misses the data" in bent.warnings[0] and bent.k.error > 2 * found.k.error
    with pytest.raises(AnalysisError, match="needs 3 thresholds"):
        meanfield(table, min_threshold=0.92)
