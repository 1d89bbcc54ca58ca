"""The Vicsek model: take the mean heading of the neighbourhood, and turn by a random angle."""

import numpy as np


def step(me, near, random, *, speed=0.5, noise=0.3):
    angle = np.angle(me.heading + near.heading) + noise * np.pi * random.uniform(-1, 1)
    return {"angle": angle, "move": speed * np.exp(1j * angle)}
