"""Array indices of any form map to shares."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp.batch.arrays import array_of, share_of
from mpispp.errors import InputError
from mpispp.job.job import load_job
from mpispp.workflow.plan import runs_of_share


def variables(own, indices, step=1):
    values = {"ID": own, "COUNT": len(indices), "MIN": min(indices), "MAX": max(indices), "STEP": step}
    return {f"SLURM_ARRAY_TASK_{key}": str(value) for key, value in values.items()}


@pytest.mark.parametrize("indices", [range(1, 11), range(0, 31, 5), range(3, 8, 4), range(4, 5), range(70)])
def test_the_shares_of_an_even_array_cover_the_job_once_and_cost_alike(indices):
    job = load_job({"particles": [100, 1000, 10_000], "density": 1, "steps": 10**5, "replicas": 70}, {})
    arrays = [array_of(variables(own, indices, indices.step)) for own in indices]
    shares = [runs_of_share(job, share_of(array, None)) for array in arrays]
    assert sorted(run.name for runs in shares for run in runs) == sorted(run.name for run in job.runs)
    costs = [sum(run.core_seconds for run in runs) for runs in shares]
    assert max(costs) < 1.01 * min(costs)


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(0, 40), min_size=1, max_size=12, unique=True))
def test_any_index_has_a_share(indices):
    numbers = [share_of(array_of(variables(own, indices)), None).number for own in sorted(indices)]
    assert numbers == sorted(numbers) and (numbers[0], numbers[-1]) == (0, len(indices) - 1)


def test_a_submitted_job_keeps_its_shares_when_only_some_are_queued():
    assert share_of(array_of(variables(7, [2, 7])), 10)[1:] == (7, 10)
    with pytest.raises(InputError, match="indices 0 to 4, not 7"):
        share_of(array_of(variables(7, [2, 7])), 5)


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
