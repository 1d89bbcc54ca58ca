"""Compile the kernel that most tests use. Otherwise each worker would, and ranks would spin meanwhile."""

from mpispp.model import Model
from mpispp.parallel import SOLO
from mpispp.system import prepare

if __name__ == "__main__":
    prepare(SOLO, *(Model(particles=particles, density=1.6) for particles in (20, 400, 4000)))
