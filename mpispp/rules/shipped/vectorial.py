"""The Vicsek model with vectorial noise: the error is in what a particle senses, not in how it turns."""

import numpy as np


def step(me, near, random, *, speed=0.5, noise=0.3):
    error = noise * (1 + near.count) * np.exp(1j * np.pi * random.uniform(-1, 1))
    angle = np.angle(me.heading + near.heading + error)
    return {"angle": angle, "move": speed * np.exp(1j * angle)}
