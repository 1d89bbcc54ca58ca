"""On 200 synthetic data sets with autocorrelated noise, 60 to 80% of the 68% intervals hold the truth."""

import numpy as np
import pytest

from mpispp_analysis import collapse, scaling, summary
from tests.analysis import files, models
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
def test_scaling_and_collapse(tmp_path):
    rng, hits = np.random.default_rng(0), []
    collapsed = {
        "critical_point": TRUTH["critical_point"],
        "one_over_nu": 1 / TRUTH["nu"],
        "exponent": 1 - TRUTH["beta_over_nu"],
    }
    for _ in range(SETS):
        table = summary(files.write_ensemble(tmp_path / "ensemble.h5", models.sweep_runs(rng)))
        fits = {"scaling": (scaling(table), TRUTH), "collapse": (collapse(table, column=M0), collapsed)}
        hits.append(
            {
                f"{method} {name}": models.covers(getattr(fit, name), truth)
                for method, (fit, truths) in fits.items()
                for name, truth in truths.items()
            }
        )
    assert_covered({name: [each[name] for each in hits] for name in hits[0]})
