"""One physics is one point, whatever the rounding."""

import numpy as np
import pandas as pd
import pytest

import mpispp_analysis
from mpispp import Model, run_job
from mpispp.job.job import load_job
from mpispp.storage.run import Run
from mpispp.workflow.status import status_of
from tests.cli.launching import run_names, stored_step
from tests.files import interrupt, record

BASE = {"particles": 50, "density": 1, "steps": 100}
LONG = 0.7300000000000001


@pytest.mark.parametrize(
    ("key", "computed", "typed"),
    [
        ("threshold", np.arange(0.7, 0.8, 0.01), {"from": 0.7, "to": 0.8, "step": 0.01}),
        ("noise", np.arange(0.7, 1.01, 0.1) + 2e-16, [0.7, 0.8, 0.9, 1]),
        ("noise", np.arange(0.3, -0.05, -0.1), [0.3, 0.2, 0.1, 0]),
        ("noise", pd.Series([0.73, 0.1], dtype="float32"), [0.73, 0.1]),
        ("noise", np.arange(0.7, 0.795, 0.01, "float32")[:, None], {"from": 0.7, "to": 0.79, "step": 0.01}),
        ("noise", np.array(0.1 + 0.2), 0.3),
        ("noise", (k * 0.1 for k in (3, 6)), [0.3, 0.6]),
        ("noise", [1 / 3, 1 - 2 / 3], 1 / 3),
        ("particles", np.geomspace(64, 1024, 5), [64, 128, 256, 512, 1024]),
        ("particles", np.geomspace(100, 1000, 3), [100, 316, 1000]),
    ],
)
def test_computed_values_are_those_that_a_user_would_type(key, computed, typed):
    assert load_job(BASE, {key: computed}).runs == load_job(BASE, {key: typed}).runs


@pytest.mark.parametrize("asked", [LONG, 0.73])
def test_runs_under_a_long_value_are_continued(tmp_path, asked):
    model = Model(particles=50, density=1, threshold=LONG)
    finished, begun = Run(model=model, steps=100), Run(model=model, steps=500, replica=1)
    record(finished, tmp_path)
    interrupt(begun, tmp_path, 200)
    run_job(BASE, threshold=asked, steps=300, replicas=3, output=tmp_path)
    new = Run(model=Model(particles=50, density=1, threshold=0.73), steps=300, replica=2)
    assert run_names(tmp_path) == sorted(run.name for run in (finished, begun, new))
    assert {stored_step(path) for path in tmp_path.glob("runs/*.h5")} == {300}
    assert [run.state for run in status_of(tmp_path).runs] == ["done"] * 3


def test_a_range_that_missed_zero(tmp_path):
    stored = Run(model=Model(particles=50, density=1, noise=0.1 + 0.2 - 0.3), steps=100)
    record(stored, tmp_path)
    assert run_names(run_job(BASE, noise=0, output=tmp_path)) == [stored.name]


def test_a_point_that_was_stored_as_float32_stays_one_point(tmp_path):
    record(Run(model=Model(particles=50, density=1, noise=float(np.float32(0.3))), steps=100), tmp_path)
    run_job(BASE, noise=0.9, output=tmp_path)  # so that there is an ensemble file
    run_job(BASE, noise=0.3, replicas=2, output=tmp_path)
    assert mpispp_analysis.summary(tmp_path)["runs"].tolist() == [2, 1]


def test_close_values_of_other_physics_stay_apart(tmp_path):
    for threshold in (0.73, 0.7300001):
        run_job(BASE, threshold=threshold, output=tmp_path)
    assert len(run_names(tmp_path)) == 2
