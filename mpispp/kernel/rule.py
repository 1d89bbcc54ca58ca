"""The update rule. Every value here is a vector of particles, but the formulas read as for one.

To change the physics, edit this file and raise `mpispp.version.ARITHMETIC_REVISION`.
"""

from typing import NamedTuple

from mpispp.kernel.jit import inlined
from mpispp.kernel.parameters import Rule
from mpispp.kernel.simd.functions import argument, unit_vector
from mpispp.kernel.simd.lanes import (
    Floats,
    Ints,
    Mask,
    fma,
    maximum,
    minimum,
    negation,
    rounded,
    sqrt,
    to_floats,
    where,
)
from mpispp.kernel.simd.lanes import unsigned_below as below


class Particle(NamedTuple):
    x: Ints  # fractions of the box, which wrap by themselves
    y: Ints
    angle: Ints  # theta, as a fraction of a turn
    aligner: Mask  # s
    id: Ints


class Neighbourhood(NamedTuple):
    """What a particle senses. Vectors are (x, y) pairs."""

    size: Floats  # 1 + k
    own: tuple[Floats, Floats]  # n_i
    heading: tuple[Floats, Floats]  # n_i + sum of n_j
    push: tuple[Floats, Floats]  # sum of f u_ij / f_r over r < r_e
    pull: tuple[Floats, Floats]  # sum of f u_ij over r >= r_e


@inlined
def push(inverse_r: Floats, rule: Rule) -> Floats:
    """Repulsion, as f / (f_r r). A straight piece f = a + b r of the force gives f / r = a / r + b."""
    return minimum(fma(rule.core.a, inverse_r, rule.core.b), 0.0)


@inlined
def pull(inverse_r: Floats, rule: Rule) -> Floats:
    """Attraction, as f / r: it rises from r_e to r_a and falls to zero at r0."""
    rising, falling = fma(rule.rise.a, inverse_r, rule.rise.b), fma(rule.fall.a, inverse_r, rule.fall.b)
    return maximum(minimum(rising, falling), 0.0)


@inlined
def aligns(old: Particle, near: Neighbourhood, rule: Rule) -> Mask:
    """The new state s'. It may not depend on the forces."""
    # 1. Local order: phi = |n_i + sum n_j| / (1 + k).
    alone = near.size == 1.0
    length = sqrt(near.heading[0] * near.heading[0] + near.heading[1] * near.heading[1])
    order = where(alone, 1.0, minimum(length * (1.0 / near.size), 1.0))

    # 2. New state: s' = 1 if phi > phi_th. Isolated and quenched non-aligners stay as they are.
    ordered = order > where(old.aligner, rule.threshold, rule.upper_threshold)
    return ordered & (old.aligner | negation(alone)) & negation(below(old.id, rule.quenched))


@inlined
def attracted(old: Particle, aligner: Mask, rule: Rule) -> Mask:
    """Who feels the pull. The kernel saves itself the sum for the others."""
    return old.aligner if rule.attracts_by_old_state else aligner


@inlined
def turned(old: Particle, near: Neighbourhood, xi: Ints, rule: Rule) -> Particle:
    """The particle with its new state and heading. `xi` is uniform over a whole turn."""
    aligner = aligns(old, near, rule)

    # 3. New heading: theta' = arg[n_i + s' sum n_j + alpha sum f u_ij] + eta xi.
    attraction = where(attracted(old, aligner, rule), rule.coupling, 0.0)
    x, y = where(aligner, near.heading[0], near.own[0]), where(aligner, near.heading[1], near.own[1])
    x = x + rule.repulsion * near.push[0] + attraction * near.pull[0]
    y = y + rule.repulsion * near.push[1] + attraction * near.pull[1]
    unmoved = ((x == near.own[0]) & (y == near.own[1])) | ((x == 0.0) & (y == 0.0))
    angle = where(unmoved, old.angle, argument(x, y)) + rounded(rule.noise * to_floats(xi))
    return Particle(old.x, old.y, angle, aligner, old.id)


@inlined
def moved(new: Particle, rule: Rule) -> Particle:
    """The `turned` particle at the end of the step."""
    # 4. New position: r' = r + v(s') n'.
    speed = where(new.aligner, rule.aligner_speed, rule.nonaligner_speed)
    cos, sin = unit_vector(new.angle)
    x, y = new.x + rounded(speed * cos), new.y + rounded(speed * sin)
    return Particle(x, y, new.angle, new.aligner, new.id)
