"""The arithmetic of one pair, which every loop over pairs shares so that all give the same bits."""

from mpispp.kernel.jit import inlined
from mpispp.kernel.simd.functions import ROUNDER, ROUNDER_BITS
from mpispp.kernel.simd.lanes import Floats, Ints, float_bits, fma, held_float, sqrt, to_floats

EXCESS = ROUNDER_BITS

FAR = 1e30  # an r^2 that takes a lane out of every sum


@inlined
def separation(dx: Ints, dy: Ints, stretch: float) -> tuple[Floats, Floats, Floats]:
    """dx, dy and r^2 in the units of x. A hair is added to r^2, so that a distance of zero has an inverse."""
    x, y = to_floats(dx), to_floats(dy) * stretch
    return x, y, fma(x, x, fma(y, y, held_float(1e-9)))


@inlined
def inverse_root(r_squared: Floats) -> Floats:
    return sqrt(r_squared) * (held_float(1.0) / r_squared)  # the two overlap


@inlined
def term(force: Floats, distance: Floats) -> Ints:
    """The product as an integer, plus EXCESS. The opposite distance gives exactly the opposite integer."""
    return float_bits(fma(force, distance, held_float(ROUNDER)))
