"""On 200 synthetic data sets with autocorrelated noise, 60 to 80% of the 68% intervals hold the truth."""

import numpy as np
import pytest

from benchmarks.validation import tally
from mpispp_analysis import collapse, scaling, summary
from tests.analysis import files, models
from tests.analysis.families import DEVELOPMENT
from tests.analysis.files import M0
from tests.analysis.models import TRUTH

SETS = 200


def assert_covered(hits):
    shares = {name: float(np.mean(each)) for name, each in hits.items()}
    print(shares)
    assert all(0.6 <= share <= 0.8 for share in shares.values()), shares


@pytest.mark.parametrize(
    ("replicas", "samples", "time", "tail"),
    [(1, 2000, 10, 0), (4, 500, 10, 0), (2, 400, 2, 0), (2, 1000, 0.5, 0.05)],
)
def test_means(tmp_path, replicas, samples, time, tail):
    """`tail` is the share of the variance in a faint, slow mode, as the simulator has one."""
    rng, shape = np.random.default_rng(replicas), (SETS, replicas, samples)
    noise = (1 - tail) ** 0.5 * files.correlated(rng, shape, time) + tail**0.5 * files.correlated(
        rng, shape, 30
    )
    series = 5000 * -np.expm1(-np.arange(samples) / time) + 200 * noise
    runs = [
        files.run({M0: series[point, replica]}, noise=point / SETS, replica=replica)
        for point, replica in np.ndindex(SETS, replicas)
    ]
    table = summary(files.write_ensemble(tmp_path / "ensemble.h5", runs))
    truths = {M0: 5000, "susceptibility": 200}
    assert_covered(
        {name: abs(table[name] - truth) <= table[f"{name}_error"] for name, truth in truths.items()}
    )


@pytest.mark.slow
def test_scaling_and_collapse_from_time_series(tmp_path):
    """Their errors also allow for corrections, which these data lack, so they cover more often than 68%."""
    rng, misses = np.random.default_rng(0), []
    collapsed = {
        "critical_point": TRUTH["critical_point"],
        "one_over_nu": 1 / TRUTH["nu"],
        "exponent": 1 - TRUTH["beta_over_nu"],
    }
    for _ in range(40):
        table = summary(files.write_ensemble(tmp_path / "ensemble.h5", models.sweep_runs(rng)))
        fits = ((scaling(table), TRUTH), (collapse(table, column=M0), collapsed))
        pairs = [(getattr(fit, name), truth) for fit, truths in fits for name, truth in truths.items()]
        misses.append([abs(value - truth) / error for (value, error), truth in pairs])
    typical = np.quantile(misses, 0.68, axis=0)
    assert np.max(misses) < 3 and (typical > 0.15).all() and (typical < 1).all(), typical


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plain", "corrected", "wide", "chain", "essential", "crossover"])
def test_families_meet_the_targets_of_the_validation(name):
    found = tally(name, seeds=30)
    if DEVELOPMENT[name].truth is None:
        assert found.sound <= 0.05
    else:
        assert found.sound >= 0.9 and found.within_one >= 0.58 and found.beyond_three <= 1 / 30
