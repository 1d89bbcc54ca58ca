"""On real runs, a point is flagged or its errors hold the truth. `pytest -s` prints the figures."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mpispp
from mpispp_analysis import load, summary
from tests.analysis.files import M0

POINT = {"density": 1.6, "threshold": 0.75}


def in_groups(runs, size):
    """A summary with a row for each group of replicas, as if each were a study of its own."""
    starts = range(0, len(runs) - size + 1, size)
    return pd.concat(summary(replace(runs, table=runs.table[k : k + size])) for k in starts)


def share_unflagged(runs, size, truth):
    """Also asserts the coverage of those points, within twice the noise of counting them."""
    table = in_groups(runs, size)
    misses = np.array(
        [abs(table[name] - truth[name]) / table[f"{name}_error"] for name in (M0, "susceptibility")]
    )
    kept = misses[:, table["flags"] == ""]
    points = kept.shape[1]
    print(f"\n{size} x {runs.table['steps'].max()} steps: {points} of {len(table)} points are unflagged")
    for label, each in (("all", misses), ("unflagged", kept))[: 1 + bool(points)]:
        near, far = (each <= 1).mean(axis=1).round(2), (each > 3).mean(axis=1).round(3)
        print(f"  M0 and χ of {label}: {near} within one error, {far} beyond three")
    if points:
        assert (kept <= 1).mean() >= 0.58 - points**-0.5 and (kept > 3).mean() <= 0.03 + 0.34 * points**-0.5
    return points / len(table)


@pytest.mark.slow
def test_short_runs_near_the_transition_are_flagged(tmp_path):
    keys = POINT | {"particles": 1024}
    long = summary(mpispp.run_job(keys, steps=200_000, replicas=10, seed=2, output=tmp_path / "long"))
    assert long["flags"][0] == ""
    short = load(mpispp.run_job(keys, steps=20_000, replicas=240, seed=11, output=tmp_path / "short"))
    for size in (1, 4, 10, 80):
        assert share_unflagged(short, size, long.iloc[0]) <= 0.1


@pytest.mark.slow
def test_long_runs_are_not_flagged_and_their_errors_cover(tmp_path):
    runs = load(mpispp.run_job(POINT, particles=256, steps=320_000, replicas=60, seed=21, output=tmp_path))
    for size in (1, 4, 10):
        assert share_unflagged(runs, size, summary(runs).iloc[0]) >= 0.8
