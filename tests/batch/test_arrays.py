"""Array indices of any form map to shares, one each."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp.batch.arrays import Array, array_of, own_share, seated
from mpispp.errors import InputError
from mpispp.job.job import load_job


def variables(own, indices, step=1):
    values = {"ID": own, "COUNT": len(indices), "MIN": min(indices), "MAX": max(indices), "STEP": step}
    return {f"SLURM_ARRAY_TASK_{key}": str(value) for key, value in values.items()}


@pytest.fixture
def share_of(tmp_path, monkeypatch):
    job = load_job(
        {"particles": [100, 1000, 10_000], "density": 1, "steps": 10**5, "replicas": 20}, {"output": tmp_path}
    )

    def share(own, indices, step=1):
        for key, value in variables(own, indices, step).items():
            monkeypatch.setenv(key, value)
        return own_share(job).runs

    share.job = job
    return share


@pytest.mark.parametrize(
    ("indices", "step"),
    [(range(1, 11), 1), (range(0, 31, 5), 5), ([3, 7], 1), ([9, 2, 5, 1], 1), ([4], 1), (range(70), 1)],
)
def test_shares_cover_the_job_once_and_an_index_keeps_its_share(share_of, indices, step):
    shares = {own: share_of(own, indices, step) for own in indices}
    assert sorted(run.name for runs in shares.values() for run in runs) == sorted(
        r.name for r in share_of.job.runs
    )
    assert {own: share_of(own, [own]) for own in indices} == shares


def test_shares_are_equal_by_cost(share_of):
    costs = [sum(run.core_seconds for run in share_of(own, range(5))) for own in range(5)]
    assert max(costs) < 1.01 * min(costs)


def test_an_index_that_never_started_can_be_submitted_alone(share_of):
    first = share_of(1, [1, 2])
    assert len(first) + len(second := share_of(2, [2])) == 60 and not set(first) & set(second)


def test_a_different_array_divides_the_job_anew(share_of):
    share_of(5, range(0, 31, 5), 5)
    assert sum(len(share_of(own, range(1, 6))) for own in range(1, 6)) == 60


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(0, 40), min_size=1, max_size=12, unique=True), st.data())
def test_any_indices_in_any_order_get_a_seat_each(indices, data):
    seats = None
    for own in indices:
        seats = seated(Array(own, len(indices), min(indices), max(indices), 1), seats)
    assert sorted(seats) == sorted(indices)
    again = data.draw(st.lists(st.sampled_from(indices), min_size=1, unique=True))
    assert all(seated(Array(own, len(again), min(again), max(again), 1), seats) == seats for own in again)


@pytest.mark.parametrize(
    "environment",
    [
        {"SLURM_ARRAY_TASK_ID": "3"},
        variables(9, [1, 2]),
        variables("x", [1, 2]),
        variables(1, [1, 2], step=0),
    ],
)
def test_variables_that_describe_no_array_are_refused(environment):
    with pytest.raises(InputError, match="describe no array"):
        array_of(environment)
