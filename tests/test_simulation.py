import subprocess
import sys

import h5py
import numpy as np
import pytest

import mpispp
import mpispp_analysis
from mpispp import InputError, Model, Particles, Simulation, run_job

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


def test_an_own_observable_is_stored_and_averaged(tmp_path):
    observables = {"share": lambda simulation: simulation.particles().state.mean()}
    output = run_job(JOB, steps=4000, replicas=2, output=tmp_path, observables=observables)
    row = mpispp_analysis.summary(output, transient=1000).iloc[0]
    assert row["share"] == pytest.approx(row["aligners"] / 300) and row["share_error"] > 0


@pytest.mark.parametrize(
    ("observables", "message"),
    [
        ({"a/b": len}, "letters"),
        ({"aligners": len}, "taken"),
        ({"density": len}, "taken"),
        ({"many": lambda simulation: simulation.particles().angle * 1j}, "one real number"),
        ({"nothing": lambda simulation: None}, "one real number"),
        ({"meddler": lambda simulation: simulation.advance(1)}, "may not advance"),
    ],
)
def test_bad_observables(tmp_path, observables, message):
    with pytest.raises(InputError, match=message):
        run_job(JOB, output=tmp_path, observables=observables)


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
