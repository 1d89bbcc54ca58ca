"""The same bits on many ranks, on other processors, and in every release of one arithmetic revision."""

import os
import subprocess
import sys

import pytest

from mpispp.kernel.simd.target import CPU_FEATURES
from mpispp.version import ARITHMETIC_REVISION

SCRIPT = """
import hashlib
from mpispp import Model, Simulation
from mpispp.kernel.simd.target import LANES
digest, later = hashlib.sha256(), hashlib.sha256()
for options in (
    {"threshold": 0.74}, {"threshold": 0.3, "attraction": "aligner-pairs"}, {"upper_threshold": 0.7}
):
    simulation = Simulation(Model(particles=2500, density=1.6, **options), seed=3)
    for _ in range(4):
        simulation.advance(75)
        values = simulation.measure()
        later.update(repr(values.pop("nematic_order")).encode())  # format 1 had none
        digest.update(repr(values).encode())
    digest.update(b"".join(field.tobytes() for field in simulation.particles()))
box = {"aspect": 3, "walls": "y", "obstacle_density": 0.03, "update": "backward"}
simulation = Simulation(Model(particles=2500, density=1.6, threshold=0.3, aligner_speed=0.5, **box), seed=3)
simulation.advance(100)
later.update(b"".join(field.tobytes() for field in simulation.particles()))
if simulation.comm.rank == 0:
    print(f"{digest.hexdigest()[:16]}-{later.hexdigest()[:16]}", LANES, simulation.comm.size)
"""

# Stored runs continue with these bits. A change to them must raise ARITHMETIC_REVISION.
DIGESTS = {1: "035769f3d248cb61-68d9d1163ef111a9"}


def run(*launcher, preamble="", **environment):
    command = [*launcher, sys.executable, "-c", preamble + SCRIPT]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr
    digest, lanes, ranks = done.stdout.split()
    assert digest == DIGESTS[ARITHMETIC_REVISION]
    return int(lanes), int(ranks)


def test_one_process():
    assert run() == (32 if "+avx512f" in CPU_FEATURES else 16, 1)


@pytest.mark.parametrize("ranks", [8, pytest.param(16, marks=pytest.mark.slow)])
def test_many_ranks(ranks):
    assert run("mpiexec", "-n", str(ranks))[1] == ranks


def test_a_generic_processor():
    assert run(NUMBA_CPU_NAME="generic")[0] == 16


@pytest.mark.skipif("+avx512f" in CPU_FEATURES, reason="with AVX-512 the other tests cover this")
def test_the_lanes_of_avx512_on_narrower_registers():
    wider = (
        "from mpispp.kernel.simd import target as t; t.VECTOR, t.LANES, t.SPAN = 16, 32, 4; t.MACHINE += '+'"
    )
    assert run(preamble=wider)[0] == 32


@pytest.mark.skipif("+avx512f" not in CPU_FEATURES, reason="without AVX-512 the other tests cover this")
def test_avx2():
    assert run(NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx,+avx2,+fma")[0] == 16
