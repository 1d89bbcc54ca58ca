"""Persistent walkers that slow down where they are crowded, and so separate into phases.

The speed falls from `speed` to `crowded_speed` as the number of neighbours passes `quorum`, over about
`width` of them. The state tells who is below the quorum, so the dense phase is a cluster of non-aligners.
"""

import numpy as np


def step(me, near, random, *, speed=0.5, crowded_speed=0.05, quorum=16, width=4, noise=0.2):
    crowding = (1 + np.tanh((near.count - quorum) / width)) / 2
    angle = me.angle + noise * np.pi * random.uniform(-1, 1)
    move = (speed + (crowded_speed - speed) * crowding) * np.exp(1j * angle)
    return {"angle": angle, "state": near.count < quorum, "move": move}
