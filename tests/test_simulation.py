import os
import pickle
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import mpispp
import mpispp_analysis
from mpispp import InputError, Model, Particles, Simulation, run_job
from mpispp.storage.initial import resolve_start

MODEL = Model(particles=300, density=1.6, threshold=0.7)
JOB = {"particles": 300, "density": 1.6, "threshold": 0.7, "steps": 400}


def same(a, b):
    return all(np.array_equal(*fields) for fields in zip(a.particles(), b.particles(), strict=True))


def test_importing_starts_nothing():
    script = """
import signal, sys
hooks = lambda: (sys.excepthook, [signal.getsignal(number) for number in (2, 10, 15)])
before = hooks()
import mpispp
assert not {"numba", "mpi4py", "h5py"} & set(sys.modules)
from mpispp import *
assert "mpi4py.MPI" not in sys.modules and hooks() == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_public_names():
    assert dir(mpispp) == [
        "InputError",
        "Model",
        "Particles",
        "RunError",
        "Simulation",
        "Snapshot",
        "__version__",
        "run_job",
    ]


def test_a_simulation_takes_the_steps_of_its_run_in_a_job(tmp_path):
    (path,) = run_job(JOB, seed=5, output=tmp_path).glob("runs/*.h5")
    simulation = Simulation(MODEL, seed=5)
    simulation.advance(300)
    simulation.measure()
    simulation.advance(100)
    assert same(simulation, Simulation.load(path))
    with h5py.File(path) as file:
        assert simulation.measure() == {name: series[-1] for name, series in file["observables"].items()}


def test_a_saved_state_continues_and_draws(tmp_path):
    simulation, path = Simulation(MODEL, start="aligned", replica=2), tmp_path / "state.h5"
    assert len(np.unique(simulation.particles().angle)) == 1
    for _ in range(2):
        simulation.advance(33)
        simulation.save(path)
    assert np.array_equal(mpispp_analysis.read_frame(path).position, simulation.particles().position)
    assert same(simulation, Simulation(MODEL, start=path))
    loaded = Simulation.load(path)
    for each in (simulation, loaded):
        each.advance(50)
    assert same(simulation, loaded) and simulation.measure() == loaded.measure()


def test_paths_are_expanded(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (simulation := Simulation(MODEL)).save("~/state.h5")
    assert (tmp_path / "state.h5").exists()
    assert same(simulation, Simulation.load("$HOME/state.h5"))
    assert same(simulation, Simulation(MODEL, start="~/state.h5"))


def test_an_own_rule_is_named_again_to_continue(tmp_path):
    def step(me, near, random, *, turn=0.1):
        return {"angle": me.angle + turn * near.count}

    simulation, path = Simulation(Model(particles=50, density=1, rule=step, turn=0.3)), tmp_path / "a.h5"
    simulation.save(path)
    for rule, message in ((None, "name it"), ("vicsek", "not computed with")):
        with pytest.raises(InputError, match=message):
            Simulation.load(path, rule=rule)
    loaded = Simulation.load(path, rule=step)
    for each in (simulation, loaded):
        each.advance(3)
    assert same(simulation, loaded) and loaded.model.turn == 0.3


def test_saving_replaces_no_result(tmp_path):
    (path,) = run_job(JOB, output=tmp_path).glob("runs/*.h5")
    with pytest.raises(InputError, match="not a saved state"):
        Simulation.load(path).save(path)


def test_arrays_as_a_start():
    start = Particles([[1, 1], [1.5, 1], [7, 7]], [0, 1, 2], [0, 0, 1])
    found = Simulation(Model(particles=3, density=0.03), start=start).particles()
    assert found.cluster.tolist() == [0, 0, 2] and found.position == pytest.approx(np.array(start.position))


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (([[1, 1]], [0, 1], [0, 0]), "shapes"),
        (([[1, np.nan]], [0], [0]), "finite"),
        (([[1, 1]], [0], [2]), "0 or 1"),
        (([[1, 1]], [0], [1]), "holds 1"),
        ("randm", "neither a file"),
    ],
)
def test_bad_starts(start, message):
    with pytest.raises(InputError, match=message):
        Simulation(MODEL, start=start)


@pytest.mark.parametrize("steps", [-1, 1.5, "3", 5e9])
def test_bad_steps(steps):
    with pytest.raises(InputError, match="steps"):
        Simulation(MODEL).advance(steps)


@pytest.mark.parametrize("change", [{"density": 0.4}, {"density": 3, "aspect": 2}, {"walls": "xy"}], ids=str)
def test_a_snapshot_is_stretched_like_a_file(tmp_path, change):
    old, model = Simulation(MODEL), replace(MODEL, **change)
    old.save(tmp_path / "state.h5")
    expected = old.particles().position / MODEL.sides * model.sides
    frame = mpispp_analysis.read_frame(tmp_path / "state.h5")
    for start in (tmp_path / "state.h5", frame, old.particles(), pickle.loads(pickle.dumps(old.particles()))):
        assert Simulation(model, start=start).particles().position == pytest.approx(expected, abs=1e-6)


def test_positions_that_a_user_has_stretched_are_not_stretched_again():
    snapshot, model = Simulation(MODEL).particles(), replace(MODEL, density=0.4)
    twice = snapshot.position * 2
    turned, moved = snapshot._replace(angle=-snapshot.angle), snapshot._replace(position=twice)
    for start in (turned, moved):
        assert Simulation(model, start=start).particles().position == pytest.approx(twice, abs=1e-6)


@pytest.mark.parametrize(("density", "message"), [(6.4, "are wrapped"), (0.4, "fill only"), (1.6, "^$")])
def test_plain_lengths_that_do_not_fill_the_box(caplog, density, message):
    caplog.set_level("INFO", "mpispp")
    Simulation(replace(MODEL, density=density), start=Particles(*Simulation(MODEL).particles()[:3]))
    assert re.search(message, caplog.text)


def test_the_digests_of_starts_stay_those_that_name_stored_runs():
    tests = Path(__file__).parent
    found = [resolve_start(tests / name).digest for name in ("storage/starts/clean.txt", "format-1/state.h5")]
    assert found == ["e46ad5f0621580a8", "2a5f4959fb027d81"]


def test_a_start_knows_the_walls():
    model = Model(particles=2, density=0.02, walls="x")
    on_walls = Simulation(model, start=[[0, 1, 0, 1], [10, 12, 0, 1]]).particles().position
    assert on_walls == pytest.approx(np.array([[0, 1], [10, 2]]), abs=1e-6) and on_walls.max() < 10
    with pytest.raises(InputError, match="particle 1 .* x = 10.5, beyond the walls"):
        Simulation(model, start=[[0, 1, 0, 1], [10.5, 2, 0, 1]])


@contextmanager
def ctrl_c_after(seconds):
    """The timer counts this process's own work, so it rings in mid-step on any machine."""
    before = signal.signal(signal.SIGVTALRM, lambda *_: os.kill(os.getpid(), signal.SIGINT))
    interrupt = signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGVTALRM, before)
        signal.signal(signal.SIGINT, interrupt)


def assert_unbroken(simulation):
    unbroken = Simulation(MODEL, comm=simulation.comm)
    simulation.advance(10)
    unbroken.advance(simulation.step)
    assert same(simulation, unbroken) and simulation.measure() == unbroken.measure()


def test_ctrl_c_leaves_a_whole_step():
    simulation = Simulation(MODEL)
    for seconds in (0.001, 0.02, 0.05):
        with ctrl_c_after(seconds):
            simulation.advance(10**9)
    assert_unbroken(simulation)


def test_ctrl_c_at_any_point_of_a_loop_is_a_keyboard_interrupt():
    simulation = Simulation(MODEL)
    simulation.particles()
    for k in range(150):
        with ctrl_c_after(0.002 + k * 2e-5):
            for _ in range(5000):
                simulation.advance(1)
                simulation.measure()
                simulation.particles()
    unbroken = Simulation(MODEL)
    unbroken.advance(simulation.step)
    assert same(simulation, unbroken)


@pytest.mark.mpi
def test_ctrl_c_on_one_rank_stops_all_at_one_step(comm, monkeypatch):
    monkeypatch.setattr("mpispp.simulation._UNHEARD", 20_000)
    simulation = Simulation(MODEL, comm=comm)
    with ctrl_c_after(0.02 * (comm.rank == 1)):
        simulation.advance(10**9)
    assert len(set(comm.allgather(simulation.step))) == 1
    assert_unbroken(simulation)


@pytest.mark.mpi
def test_ranks_that_disagree_all_hear_of_it(comm, shared_path):
    odd, simulation = comm.rank % 2, Simulation(MODEL, comm=comm)
    angles = simulation.particles()._replace(angle=np.full(300, odd))
    calls = {
        "noise": lambda: Simulation(replace(MODEL, noise=0.2 + odd / 10), comm=comm),
        "seed": lambda: Simulation(MODEL, seed=-odd, comm=comm),
        "start": lambda: Simulation(MODEL, start=angles, comm=comm),
        "steps": lambda: simulation.advance(-odd),
        "local": lambda: simulation.particles(local=odd),
        "path": lambda: simulation.save(shared_path / f"{odd}.h5"),
        r"measure\(\), and rank 1 at particles": simulation.particles if odd else simulation.measure,
        "threshold": lambda: run_job(JOB | {"threshold": [0.5, odd]}, output=shared_path, comm=comm),
        "observables": lambda: run_job(JOB, observables={"ab"[odd]: len}, output=shared_path, comm=comm),
    }
    for key, call in calls.items():
        with pytest.raises(InputError, match=f"{key}.*comm="):
            call()
    simulation.advance([5, np.int32(5), 5.0, np.array(5)][comm.rank % 4])
    assert simulation.step == 5 and not any(shared_path.iterdir())


@pytest.mark.mpi
def test_any_communicator(comm, shared_path):
    from mpi4py import MPI

    together, alone = Simulation(MODEL, comm=comm), Simulation(MODEL, comm=MPI.COMM_SELF)
    for each in (together, alone):
        each.advance(200)
    together.save(shared_path / "state.h5")
    assert same(together, alone) and same(Simulation.load(shared_path / "state.h5", comm=comm), alone)
    own = together.particles(local=True)
    assert np.array_equal(own.angle, alone.particles().angle[own.id]) and comm.allreduce(len(own.id)) == 300


def test_a_radius_without_random_discs_is_warned_of(caplog):
    Simulation(replace(MODEL, obstacle_radius=2))
    assert "without obstacle_density" in caplog.text
