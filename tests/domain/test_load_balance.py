import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp.domain.limits import MIN_ROWS, max_ranks
from mpispp.domain.load_balance import better_borders, even_borders
from mpispp.kernel.cell_grid import grid_of
from mpispp.model import Model


@settings(derandomize=True, deadline=None)
@given(work=st.lists(st.integers(0, 2**33) | st.just(0), min_size=2, max_size=80), data=st.data())
def test_any_work_gives_every_rank_its_rows(work, data):
    ranks = data.draw(st.integers(1, len(work) // MIN_ROWS))
    borders = even_borders(np.array(work), ranks)
    assert (borders[0], borders[-1], len(borders)) == (0, len(work), ranks + 1)
    assert np.diff(borders).min() >= MIN_ROWS


def test_work_in_a_third_of_the_box_is_shared_evenly():
    assert even_borders(np.repeat([0, 5, 0], 120), 4).tolist() == [0, 150, 180, 210, 360]


def test_a_small_gain_moves_nothing():
    assert better_borders(np.ones(200), np.array([0, 101, 200])) is None
    assert better_borders(np.ones(200), np.array([0, 110, 200])).tolist() == [0, 100, 200]


@settings(derandomize=True, deadline=None)
@given(particles=st.integers(100, 10**7), density=st.sampled_from([0.01, 0.5, 1.6]), data=st.data())
def test_rows_never_get_thinner_or_too_few_for_the_ranks(particles, density, data):
    model = Model(particles=particles, density=density)
    ranks = data.draw(st.integers(1, max_ranks(model)))
    assert MIN_ROWS * ranks <= grid_of(model, ranks=ranks).rows <= grid_of(model).rows


def test_rows_grow_only_where_that_spares_the_thickest_slab_one():
    model = Model(particles=10**6, density=1.6)
    assert [grid_of(model, ranks=ranks).rows for ranks in (1, 256, 264)] == [790, 768, 790]
