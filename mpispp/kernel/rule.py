"""The paper's rule. Every value here is a vector of particles, but the formulas read as for one.

For other physics, write a rule file (docs/rules.md). An edit here renames all runs: see `mpispp.version`.
"""

from typing import NamedTuple

from mpispp.kernel.jit import inlined
from mpispp.kernel.parameters import Parameters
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
def push(inverse_r: Floats, paper: Parameters) -> Floats:
    """Repulsion, as f / (f_r r). A straight piece f = a + b r of the force gives f / r = a / r + b."""
    return minimum(fma(paper.core.a, inverse_r, paper.core.b), 0.0)


@inlined
def pull(inverse_r: Floats, paper: Parameters) -> Floats:
    """Attraction, as f / r: it rises from r_e to r_a and falls to zero at r0."""
    rising, falling = fma(paper.rise.a, inverse_r, paper.rise.b), fma(paper.fall.a, inverse_r, paper.fall.b)
    return maximum(minimum(rising, falling), 0.0)


@inlined
def aligns(old: Particle, near: Neighbourhood, paper: Parameters) -> Mask:
    """The new state s'. It may not depend on the forces."""
    # 1. Local order: phi = |n_i + sum n_j| / (1 + k).
    alone = near.size == 1.0
    length = sqrt(near.heading[0] * near.heading[0] + near.heading[1] * near.heading[1])
    order = where(alone, 1.0, minimum(length * (1.0 / near.size), 1.0))

    # 2. New state: s' = 1 if phi > phi_th. Isolated and quenched non-aligners stay as they are.
    ordered = order > where(old.aligner, paper.threshold, paper.upper_threshold)
    return ordered & (old.aligner | negation(alone)) & negation(below(old.id, paper.quenched))


@inlined
def attracted(old: Particle, aligner: Mask, paper: Parameters) -> Mask:
    """Who feels the pull. The kernel saves itself the sum for the others."""
    return old.aligner if paper.attracts_by_old_state else aligner


@inlined
def turned(old: Particle, near: Neighbourhood, xi: Ints, paper: Parameters) -> Particle:
    """The particle with its new state and heading. `xi` is uniform over a whole turn."""
    aligner = aligns(old, near, paper)

    # 3. New heading: theta' = arg[n_i + s' sum n_j + alpha sum f u_ij] + eta xi.
    attraction = where(attracted(old, aligner, paper), paper.coupling, 0.0)
    x, y = where(aligner, near.heading[0], near.own[0]), where(aligner, near.heading[1], near.own[1])
    x = x + paper.repulsion * near.push[0] + attraction * near.pull[0]
    y = y + paper.repulsion * near.push[1] + attraction * near.pull[1]
    unmoved = ((x == near.own[0]) & (y == near.own[1])) | ((x == 0.0) & (y == 0.0))
    angle = where(unmoved, old.angle, argument(x, y)) + rounded(paper.noise * to_floats(xi))
    return Particle(old.x, old.y, angle, aligner, old.id)


@inlined
def moved(old: Particle, new: Particle, paper: Parameters) -> Particle:
    """The `turned` particle at the end of the step."""
    # 4. New position: r' = r + v(s') n', or r + v(s') n in the backward update.
    cos, sin = unit_vector(old.angle if paper.backward else new.angle)
    x = new.x + rounded(where(new.aligner, paper.aligner_speed[0], paper.nonaligner_speed[0]) * cos)
    y = new.y + rounded(where(new.aligner, paper.aligner_speed[1], paper.nonaligner_speed[1]) * sin)
    return Particle(x, y, new.angle, new.aligner, new.id)
