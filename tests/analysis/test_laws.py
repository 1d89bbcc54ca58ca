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


def test_a_power_law_of_cluster_sizes_with_a_cutoff(tmp_path):
    rng, runs = np.random.default_rng(0), []
    for size in (2**14, 2**16, 2**18):
        m = np.arange(1, size + 1)
        law = m**-2.1 * np.exp(-((m / (0.5 * size**0.95)) ** 2))
        attributes, data = files.run({M0: np.ones(80)}, [[1]] * 8, particles=size)
        bins = np.add.reduceat(law, data["clusters/edges"][:-1] - 1)
        runs.append((attributes, data | {"clusters/nonaligners": rng.poisson(1e8 * bins, (8, len(bins)))}))
    found = distribution(files.write_folder(tmp_path, runs), nu=8 / 3)
    assert found.epsilon_1.value == pytest.approx(0.95, abs=0.01)
    assert found.tau.value == pytest.approx(2.1, abs=0.01)
    assert_near(found.tau_likelihood, 2.1, error=0.01)
    assert found.fractal_dimension.value == pytest.approx(1.9, abs=0.02)
    assert found.hull_dimension.value == pytest.approx(7 / 4)

    table = cluster_sizes(tmp_path)
    shares = table["probability"] * (table["largest"] - table["smallest"] + 1)
    assert shares.groupby(table["particles"]).sum().tolist() == pytest.approx([1, 1, 1])
    write_table(table, tmp_path / "sizes.csv")
    assert distribution(tmp_path / "sizes.csv").tau == pytest.approx(found.tau)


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
    assert found.preferred == preferred
    assert_near(getattr(found, name), truth, error=0.04 * truth)
    assert_near(found.zeta, 0.8, error=0.01)
    assert_near(found.peak, 0.6, error=0.01)
    assert_near(found.rate_crossing, 0.63, error=0.003)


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
    with pytest.raises(AnalysisError, match="needs 3 thresholds"):
        meanfield(table, min_threshold=0.92)
