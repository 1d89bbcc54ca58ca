"""Shares, widths and what fits."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp.domain.limits import max_ranks
from mpispp.errors import InputError
from mpispp.job.job import load_job
from mpispp.workflow.resources import Node, check_memory
from mpispp.workflow.schedule import duration, equal_shares, remarks, tiers_for
from mpispp.workflow.workspace import Stored, Task

SEEDED = settings(derandomize=True, deadline=None, database=None)
PLENTY = 1e15


def tasks_of(*sizes):
    blocks = [{"particles": size, "seed": seed} for seed, size in enumerate(sizes)]
    return [Task(run) for run in load_job({"density": 1.6, "steps": 10_000, "sweep": blocks}, {}).runs]


def widths(tiers):
    return [(tier.width, len(tier.tasks)) for tier in tiers]


@SEEDED
@given(st.lists(st.floats(1, 100)), st.integers(1, 12))
def test_shares_cover_each_run_once_and_differ_by_at_most_one_run(costs, count):
    shares = equal_shares(costs, count)
    assert sorted(index for share in shares for index in share) == list(range(len(costs)))
    loads = [sum(costs[index] for index in share) for share in shares]
    assert max(loads) - min(loads) <= max(costs, default=0) + 1e-9


@SEEDED
@given(
    st.lists(st.sampled_from([10, 200, 50_000, 10**6]), min_size=1, max_size=12),
    st.integers(1, 40),
    st.none() | st.integers(1, 50),
)
def test_every_run_is_planned_once_on_ranks_that_it_can_use(sizes, ranks, asked):
    tasks = tasks_of(*sizes)
    tiers = tiers_for(tasks, ranks, asked, PLENTY)
    assert sorted(task.run.name for tier in tiers for task in tier.tasks) == sorted(t.run.name for t in tasks)
    for width, planned in tiers:
        assert all(1 <= width <= min(ranks, asked or ranks, max_ranks(task.run.model)) for task in planned)
        assert [task.cost for task in planned] == sorted((task.cost for task in planned), reverse=True)
    if asked is None:
        assert duration(tiers, ranks) <= duration(tiers_for(tasks, ranks, 1, PLENTY), ranks)


@pytest.mark.parametrize(
    ("sizes", "ranks", "expected"),
    [
        ([10**6], 2, [(2, 1)]),
        ([10**6], 1024, [(50, 1)]),
        ([1000], 4, [(1, 1)]),
        ([10**6, 990_000], 2, [(1, 2)]),
        ([10**6] * 3, 2, [(2, 3)]),
        ([10**6] * 2, 8, [(4, 2)]),
        ([10**6, *[1000] * 9], 4, [(4, 1), (1, 9)]),
    ],
)
def test_automatic_widths(sizes, ranks, expected):
    assert widths(tiers_for(tasks_of(*sizes), ranks, None, PLENTY)) == expected


def test_idle_ranks_are_mentioned():
    tiers = tiers_for(tasks_of(1000), 4, None, PLENTY)
    assert "only 1 of the 4 ranks" in remarks(tiers, 4, None)[0]
    assert remarks(tiers_for(tasks_of(1000, 1000), 2, None, PLENTY), 2, None) == []


def test_longest_means_what_is_left():
    large, small, done = tasks_of(2000, 1000, 4000)
    tasks = [large._replace(stored=Stored(checkpoint=9000)), small, done._replace(stored=Stored(10_000))]
    assert [task.run for task in tiers_for(tasks, 1, None, PLENTY)[0].tasks] == [small.run, large.run]


def test_runs_are_spread_until_they_fit_in_memory():
    tasks = tasks_of(*[10**8] * 4)
    node = Node(int(1.5 * tasks[0].run.memory_bytes), 4)
    tiers = tiers_for(tasks, 4, None, node.rank_memory)
    check_memory(tiers, node)
    assert widths(tiers) == [(4, 4)]
    with pytest.raises(InputError, match="of memory on a node with 4 ranks"):
        check_memory(tiers_for(tasks, 4, 1, node.rank_memory), node)
