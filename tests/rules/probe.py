"""A rule file that shows its random numbers, or breaks the contract, as its parameters say.

One compiled rule thus serves many tests.
"""

import numpy as np


def pair(me, other, offset, *, culprit=-1, term=0.5):
    return {"weight": np.where(me.id == culprit, term, 0.5) * offset / abs(offset)}


def step(me, near, random, *, draw=0, culprit=-1, length=1, root=1):
    draws = [random.uniform(-3, 3), random.uniform(-3, 3), random.normal() / 3, random.normal() / 3]
    angle = sum(np.where(draw == k, value, 0) for k, value in enumerate(draws))
    is_culprit = me.id == culprit
    return {
        "angle": angle * np.sqrt(np.where(is_culprit, root, 1)),
        "state": near.weight.real > 0,
        "move": np.where(is_culprit, length, 1) * me.heading,
    }
