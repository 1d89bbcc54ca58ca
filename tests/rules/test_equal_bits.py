"""A rule gives the same bits on any number of ranks, after a restart, and on another processor."""

import hashlib
import sys

import pytest

from mpispp import Model, Simulation, run_job
from mpispp.parallel import SOLO
from tests.cli.launching import ROOT, assert_as_unbroken, call
from tests.rules.expressions import Formulas

BOXES = [{}, {"aspect": 3, "walls": "y", "obstacle_density": 0.02}]


def digest(rule, comm=SOLO):
    found = hashlib.sha256()
    for box in BOXES:
        simulation = Simulation(Model(rule=rule, particles=2000, density=2, **box), seed=3, comm=comm)
        for _ in range(3):
            simulation.advance(30)
            found.update(repr(simulation.measure()).encode())
        found.update(b"".join(field.tobytes() for field in simulation.particles()))
    return found.hexdigest()[:16]


def intricate(folder):
    """A file that reads everything, and calls every elementary function."""
    (path := folder / "intricate.py").write_text(Formulas(0).rule(depth=3))
    return path


@pytest.mark.mpi
def test_any_number_of_ranks(comm, tmp_path):
    for rule in ("vicsek", "rods", intricate(tmp_path)):
        assert digest(rule, comm) == digest(rule)


def test_a_restart(tmp_path):
    keys = {
        "rule": str(intricate(tmp_path)),
        "particles": 300,
        "density": 2,
        "a": [0.1, 0.2],
        "frame_every": 50,
    }
    for steps in (70, 200):
        run_job(**keys, steps=steps, output=tmp_path / "out")
    assert_as_unbroken(tmp_path / "out", **keys, steps=200)


def test_a_generic_processor(tmp_path):
    script = "import sys; from tests.rules.test_equal_bits import digest; print(digest(sys.argv[1]))"
    rule = intricate(tmp_path)
    assert call(sys.executable, "-c", script, rule, env={"NUMBA_CPU_NAME": "generic"}, cwd=ROOT) == digest(
        rule
    )
