import numpy as np


def pair(me, other, offset):
    return {"pull": offset}


def step(me, near, random, *, speed=0.4, noise=0.3):
    angle = np.angle(me.heading + near.heading + 0.1 * near.pull) + noise * random.normal()
    return {"angle": angle, "state": near.count > 3, "move": speed * np.exp(1j * angle)}
