"""Building systems for tests, and comparing them with the twin."""

import numpy as np

from mpispp.model import Model
from mpispp.observables import size_edges
from mpispp.parallel import SOLO, share
from mpispp.particles import Particles, decode, encode
from mpispp.system import System, generate
from tests import twin

KEY = (0x12345678, 0x9ABCDEF0)


def generated(model, comm=SOLO, start="random", key=KEY):
    return System(model, key, comm, generate(model, key, start, comm))


def placed(box, position, angle=0.0, state=1, comm=SOLO, **parameters):
    position = np.array(position, float)
    count = len(position)
    model = Model(particles=count, density=count / box**2, **parameters)
    particles = Particles(position, np.zeros(count) + angle, (np.zeros(count) + state).astype(np.uint8))
    ids = share(count, comm)
    return System(model, KEY, comm, encode(particles, 0, model.period)[ids.start : ids.stop])


def all_records(system):
    return np.concatenate(system.comm.allgather(system.in_order()))


def particles_of(system):
    return decode(all_records(system), system.model.period)


def wrapped(difference, period):
    return np.abs((difference + period / 2) % period - period / 2)


def assert_step_matches_twin(system):
    """Take a step in both. Returns the share of particles compared: those that rounding cannot tip."""
    model, before = system.model, particles_of(system)
    discs = system.geometry.discs
    position, angle, state, order, length, margin = twin.step(model, before, system.key, system.step, discs)
    counted = system.switching.copy()
    system.advance(1)
    after = particles_of(system)

    r = twin.separations(before.position, model)[1]
    threshold = np.where(before.state, model.threshold, model.upper_threshold or model.threshold)
    clear = (np.abs(r - 1) > 1e-6).all(axis=1) & (
        (np.abs(order - threshold) > 3e-6) | ((r < 1).sum(axis=1) == 1)
    )
    assert (after.state == state)[clear].all()

    # Each term of a sum is good to about 1e-6 of the largest that it can be.
    close = ((r > 0) & (r < model.equilibrium_distance + 1e-6)).sum(axis=1)
    slack = 2e-6 * ((r < 1).sum(axis=1) * (1 + 4 * model.coupling) + close * model.coupling * model.repulsion)
    tolerance = 2e-6 + np.where(length < 1e-12, 0, slack / np.maximum(length, 1e-12))
    reach = 2 * max(model.period) / 2**32 + max(model.aligner_speed, model.nonaligner_speed) * tolerance
    clear &= margin > 2 * reach
    assert (wrapped(after.angle - angle, 2 * np.pi) <= tolerance + 1e-6 * bool(len(discs)))[clear].all()
    assert (abs(twin.nearest(after.position - position, model)).max(axis=1) <= reach)[clear].all()

    old, new = before.state == 1, after.state == 1
    expected = [(old & ~new).sum(), (~old & new).sum(), old.sum(), (~old).sum()]
    assert (system.switching - counted).tolist() == expected
    return (clear & (tolerance < 1e-3)).mean()


def assert_sample_matches_twin(system):
    records, (values, histograms) = all_records(system), system.measure()
    particles = decode(records, system.model.period)
    labels, wraps = twin.clusters(particles, system.model)
    assert records[:, 3].tolist() == labels.tolist()
    for state, kind in enumerate(("nonaligner", "aligner")):
        sizes = np.unique(labels[particles.state == state], return_counts=True)[1]
        assert values[f"largest_{kind}_cluster"] == sizes.max(initial=0)
        assert [values[f"{kind}_wraps_x"], values[f"{kind}_wraps_y"]] == wraps[state].tolist()
        assert histograms[state].tolist() == np.histogram(sizes, size_edges(len(labels)))[0].tolist()
    assert values["aligners"] == particles.state.sum()
    assert abs(values["polarization"] - abs(np.exp(1j * particles.angle).mean())) < 1e-6
    assert abs(values["nematic_order"] - abs(np.exp(2j * particles.angle).mean())) < 3e-6
    return values
