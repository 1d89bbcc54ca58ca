"""Self-propelled rods: align with a neighbour's axis, whichever way along it the neighbour moves."""

import numpy as np


def pair(me, other, offset):
    """What one neighbour adds to my sums."""
    parallel = (me.heading * np.conj(other.heading)).real >= 0
    return {"axis": np.where(parallel, other.heading, -other.heading)}


def step(me, near, random, *, speed=0.5, noise=0.3):
    """My next angle, state and move."""
    angle = np.angle(me.heading + near.axis) + noise * np.pi * random.uniform(-1, 1)
    return {"angle": angle, "move": speed * np.exp(1j * angle)}
