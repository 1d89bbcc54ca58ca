"""The paper's proposal: Brownian walkers in place of the slow non-aligners.

Aligners follow the paper's rule. A non-aligner forgets its heading at every step, so it diffuses, with
D = nonaligner_speed**2 / 4 where it is free. Repulsion still biases its steps.
"""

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
    xi = random.uniform(-1, 1)
    aligned = me.heading + near.heading + coupling * near.pull
    wanted = np.where(aligner, aligned, np.exp(1j * np.pi * xi)) + coupling * repulsion * near.push
    angle = np.angle(wanted) + np.where(aligner, noise * np.pi * xi, 0)
    speed = np.where(aligner, aligner_speed, nonaligner_speed)
    return {"angle": angle, "state": aligner, "move": speed * np.exp(1j * angle)}
