"""The paper's rule, as a start for changing it: align and move fast only where the local order is high."""

import numpy as np


def pair(me, other, offset, *, equilibrium_distance=0.25, attraction_distance=0.625):
    r = abs(offset)
    towards = offset * np.where(r > 0, 1 / r, 0)
    core = r * (1 / equilibrium_distance) - 1
    rising = (r - equilibrium_distance) * (1 / (attraction_distance - equilibrium_distance))
    falling = (1 - r) * (1 / (1 - attraction_distance))
    return {
        "push": np.minimum(core, 0) * towards,
        "pull": np.maximum(np.minimum(rising, falling), 0) * towards,
    }


def step(
    me,
    near,
    random,
    *,
    threshold=0.6,
    noise=0.2,
    aligner_speed=0.05,
    nonaligner_speed=0.005,
    coupling=0.1,
    repulsion=1000.0,
):
    order = np.minimum(abs(me.heading + near.heading) / (1 + near.count), 1)
    aligner = (order > threshold) & (me.state | (near.count > 0))
    social = np.where(aligner, near.heading + coupling * near.pull, 0)
    wanted = me.heading + social + coupling * repulsion * near.push
    angle = np.where(wanted == 0, me.angle, np.angle(wanted)) + noise * np.pi * random.uniform(-1, 1)
    speed = np.where(aligner, aligner_speed, nonaligner_speed)
    return {"angle": angle, "state": aligner, "move": speed * np.exp(1j * angle)}
