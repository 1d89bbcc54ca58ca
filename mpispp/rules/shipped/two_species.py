"""Two species: each aligns with its own kind, and with or against the other.

A has the even ids and B the odd ones. `coupling_ab` is the weight that an A gives to the heading of a B, and
`coupling_ba` the reverse; a negative one turns away. The state marks A, for clusters and snapshots.
"""

import numpy as np


def pair(me, other, offset):
    return {"strangers": np.where(me.id % 2 == other.id % 2, 0, other.heading)}


def step(me, near, random, *, speed=0.5, noise=0.2, coupling_ab=-1.0, coupling_ba=-1.0):
    is_a = me.id % 2 == 0
    kin = me.heading + near.heading - near.strangers
    wanted = kin + np.where(is_a, coupling_ab, coupling_ba) * near.strangers
    angle = np.angle(wanted) + noise * np.pi * random.uniform(-1, 1)
    return {"angle": angle, "state": is_a, "move": speed * np.exp(1j * angle)}
