"""A compiled rule against its numpy twin, one step at a time.

The kernel rounds, and a rule may magnify that without limit: in a comparison that is nearly a tie, or in the
angle of a sum that nearly vanishes. So the twin repeats each step with its numbers shifted by a few
roundings, and how far that moves a particle's result is how far the kernel's may lie from it.
"""

from typing import Any, NamedTuple

import numpy as np

from mpispp.geometry import Geometry
from mpispp.model import Model
from mpispp.parallel import SOLO
from mpispp.particles import decode
from mpispp.rules.arrays import Blur
from mpispp.rules.sources import source_of
from mpispp.rules.twin import Swarm, Twin
from mpispp.system import System, generate, prepare

TRIALS = 4  # each is made with both signs, so that one of the two crosses any edge that is near
ROUNDINGS = 4  # the size of the shifts
LARGEST_SPREAD = 0.01  # rounding decides a result that the shifts move further
CLOSE = 1e-5  # results as close as this agree, whatever the shifts do
QUANTITIES = ("position", "angle", "state")


class Comparison(NamedTuple):
    updates: int  # particles times steps
    compared: int  # of the updates, those that rounding does not decide
    largest: np.ndarray  # the largest difference among those, in each of QUANTITIES
    differences: list[str]  # a line for each that is beyond rounding


def _blur(seed: int, sign: int) -> Blur:
    generator = np.random.default_rng(seed)

    def blur(values: Any, size: Any) -> Any:
        shift = generator.normal(0, ROUNDINGS, np.shape(values))
        if np.iscomplexobj(values):
            shift = shift + 1j * generator.normal(0, ROUNDINGS, np.shape(values))
        return values + sign * size * shift

    return blur


def _swarm(system: System) -> Swarm:
    position, angle, state = decode(
        np.concatenate(system.comm.allgather(system.in_order())), system.model.period
    )
    return Swarm(position[:, 0] + 1j * position[:, 1], angle, state.astype(bool))


def _distances(a: Swarm, b: Swarm, geometry: Geometry) -> np.ndarray:
    """In each of QUANTITIES, for each particle."""
    apart = geometry.displacement(*(np.stack([z.real, z.imag], axis=1) for z in (a.position, b.position)))
    return np.array([np.hypot(*apart.T), abs(np.angle(np.exp(1j * (a.angle - b.angle)))), a.state != b.state])


def compare(system: System, rule: object, steps: int) -> Comparison:
    """Advance a system, and repeat each step from its particles with the functions of `rule`."""
    source, geometry = source_of(rule), system.geometry
    twin = Twin(source.pair, source.step, system.model.parameters, geometry, system.key)
    compared, largest, differences = 0, np.zeros(len(QUANTITIES)), []
    found = _swarm(system)
    for step in range(system.step, system.step + steps):
        before = found
        system.advance(1)
        found, expected = _swarm(system), twin.advance(before, step)
        trials = [twin.advance(before, step, _blur(seed, sign)) for seed in range(TRIALS) for sign in (-1, 1)]
        spread = np.max([_distances(trial, expected, geometry) for trial in trials], axis=0)
        distances = _distances(found, expected, geometry)
        clear = (spread < LARGEST_SPREAD).all(axis=0) | (distances < CLOSE).all(axis=0)
        distances = np.nan_to_num(distances, nan=np.inf)
        distances = np.where(clear, distances, 0)
        compared, largest = compared + int(clear.sum()), np.maximum(largest, distances.max(axis=1))
        differences += [
            f"step {step + 1}, particle {i}: the {QUANTITIES[k]} is {found[k][i]:.7g}, "
            f"and {expected[k][i]:.7g} in numpy"
            for i, k in np.argwhere((distances > np.fmax(2 * spread, CLOSE)).T)
        ]
    updates = steps * system.model.particles
    return Comparison(updates, compared, largest, differences)


def check(model: Model, rule: object) -> Comparison:
    """Compare the first steps from each state, and later ones, when the rule has had time to make order."""
    prepare(SOLO, model)
    parts = []
    for seed, start in enumerate(("random", "nonaligners")):
        key = (seed, 0)
        system = System(model, key, SOLO, generate(model, key, start, SOLO))
        parts.append(compare(system, rule, 3))
        system.advance(200)
        parts.append(compare(system, rule, 3))
    updates, compared, largest, differences = zip(*parts, strict=True)
    return Comparison(sum(updates), sum(compared), np.max(largest, axis=0), sum(differences, []))
