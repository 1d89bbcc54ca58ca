"""Real ranks against one process. `make test` runs these under mpiexec."""

from dataclasses import replace

import numpy as np
import pytest

from mpispp.domain import ghosts
from mpispp.errors import InputError
from mpispp.model import Model
from mpispp.parallel import SOLO
from mpispp.storage.initial import resolve_start
from mpispp.storage.run import Run
from tests.files import contents, interrupt, record
from tests.systems import all_records, assert_sample_matches_twin, assert_step_matches_twin, generated, placed

pytestmark = pytest.mark.mpi

FAST = {"threshold": 0.3, "aligner_speed": 0.8}
MODELS = {
    "critical": Model(particles=1500, density=1.6, threshold=0.74),
    "flocking": Model(particles=700, density=1.6, threshold=0.3),
    "dilute": Model(particles=300, density=0.01, attraction="old-state"),
    "dense": Model(particles=700, density=10, attraction="aligner-pairs"),
    "variants": Model(particles=501, density=0.5, upper_threshold=0.7, quenched_fraction=0.1, noise=0),
    "fast-vicsek": Model(particles=200, density=2, threshold=0, coupling=0, aligner_speed=1),
    "wide": Model(particles=600, density=2, aspect=30, obstacle_density=0.05, **FAST),
    "channel": Model(particles=600, density=2, aspect=1 / 7, walls="x", update="backward", **FAST),
    "closed": Model(
        particles=600, density=2, aspect=3, walls="xy", obstacles=[(0, 0, 3), (15, 5, 2)], **FAST
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_dataset_equals_one_ranks_even_after_a_restart(comm, shared_path, tmp_path, name):
    steps = 2000 if name == "critical" or comm.size == 2 else 400  # more ranks than cores are slow
    run = Run(model=MODELS[name], steps=steps, sample_every=40, frame_every=steps // 4)
    interrupt(run, shared_path / "slabs", steps // 2 + 34, comm)
    found = record(run, shared_path / "slabs", comm)
    if comm.rank == 0:
        assert contents(found) == contents(record(run, tmp_path / "alone"))


def test_a_run_passes_between_rank_counts(comm, shared_path):
    run = Run(model=MODELS["critical"], steps=600, sample_every=7, frame_every=100)
    if comm.rank == 0:
        interrupt(run, shared_path, 150)
    comm.barrier()
    record(replace(run, steps=333), shared_path, comm)
    if comm.rank == 0:
        assert contents(record(run, shared_path)) == contents(record(run, shared_path / "unbroken"))


def test_particles_on_the_edges_of_the_box_and_of_slabs(comm):
    edges = [-1e-17, 0, 12, 12 - 1e-15, *(np.arange(1, 11) * 12 / 11)]  # this box has 11 rows
    position = [(x, y + shift) for x in edges[:6] for y in edges for shift in (0, -3e-9)]
    angle = np.random.default_rng(0).uniform(-3, 3, len(position))
    system = placed(12, position, angle, comm=comm, repulsion=1)
    for _ in range(3):
        assert_sample_matches_twin(system)
        assert assert_step_matches_twin(system) > 0.9


def test_ranks_that_hold_nothing_still_write(comm, shared_path):
    start = shared_path / "start.txt"
    if comm.rank == 0:
        np.savetxt(start, [(x / 3, 0.5, x, 1) for x in range(45)], fmt="%g")
    comm.barrier()
    run = Run(
        model=Model(particles=45, density=0.2), start=resolve_start(str(start)), steps=300, frame_every=100
    )
    found = record(run, shared_path / "slabs", comm)
    if comm.rank == 0:
        assert contents(found) == contents(record(run, shared_path / "alone"))


@pytest.mark.parametrize("density", [1.2, 1.44, 1.7])
def test_clusters_and_wrapping_across_slabs_match_the_twin(comm, density):
    for seed in range(8):
        assert_sample_matches_twin(
            generated(Model(particles=200, density=density), comm, "nonaligners", (seed, 1))
        )


def test_a_cluster_that_snakes_through_every_slab_many_times(comm):
    uprights = [(x, y) for x in range(0, 20, 2) for y in np.arange(0, 18.1, 0.9)]
    bends = [(x + part, 18 * (x % 4 == 0)) for x in range(0, 18, 2) for part in (0.7, 1.4)]
    values = assert_sample_matches_twin(placed(20, uprights + bends, state=0, comm=comm))
    assert values["largest_nonaligner_cluster"] == len(uprights + bends)


def test_borders_follow_the_work_and_change_no_bit(comm):
    """Rank 0 has been ten times as busy as the others, as on a slow node."""
    system, alone = generated(MODELS["critical"], comm), generated(MODELS["critical"])
    before, system.slab.balance_every = system.slab.borders[1], 50
    system.slab.link.state[ghosts.BUSY] = 10**13 if comm.rank == 0 else 10**12
    for each in (system, alone):
        each.advance(60)
    assert system.slab.borders[1] < 0.7 * before
    assert np.array_equal(all_records(system), all_records(alone))


def test_ordinary_steps_do_not_return_to_python(comm, monkeypatch):
    system, advance, calls = generated(MODELS["critical"], comm), ghosts.advance, []
    monkeypatch.setattr(ghosts, "advance", lambda *given: calls.append(given[-1]) or advance(*given))
    system.advance(20)
    assert calls == [20] and system.step == 20


def test_a_border_that_outgrows_its_room_is_still_received(comm):
    """All particles converge on one row, so the slabs beside it get ever longer messages."""
    y = np.linspace(0, 60, 1500, endpoint=False)
    position, angle = np.c_[np.random.default_rng(1).uniform(0, 60, 1500), y], np.arcsin((29.5 - y) / 31)
    options = {"noise": 0, "threshold": 1, "coupling": 0, "nonaligner_speed": 1}
    system, alone = (placed(60, position, angle, 0, ranks, **options) for ranks in (comm, SOLO))
    for each in (system, alone):
        each.advance(40)
    assert np.array_equal(all_records(system), all_records(alone))


@pytest.mark.parametrize("name", ["wide", "channel"])
def test_fields_and_images_equal_one_ranks(comm, name):
    system, alone = generated(MODELS[name], comm.Dup()), generated(MODELS[name])
    for each in (system, alone):
        each.track_images()
        each.advance(150)
    assert np.array_equal(np.concatenate(comm.allgather(system.images())), alone.images())
    assert alone.images().any()
    for found, expected in zip(system.fields(1.7), alone.fields(1.7), strict=True):
        assert comm.rank or np.array_equal(found, expected)


def test_a_box_too_thin_for_its_ranks_is_refused(comm):
    with pytest.raises(InputError, match="at most 1 rank"):
        generated(Model(particles=10, density=1), comm)
