"""Elementary functions on lanes, built from exactly rounded operations alone.

The platform's own trigonometry differs between processors; this does not. An angle is a
32-bit fraction of a turn, so it wraps by itself.
"""

import math

from mpispp.kernel.jit import inlined
from mpispp.kernel.simd.lanes import (
    Floats,
    Ints,
    float_bits,
    fma,
    from_bits,
    magnitude,
    maximum,
    minimum,
    rounded,
    to_floats,
    where,
)

TURN = 2**32
RADIAN = TURN / (2 * math.pi)
QUARTER, HALF = TURN // 4, TURN // 2


@inlined
def unit_vector(angle: Ints) -> tuple[Floats, Floats]:
    """The cosine and sine, to 2e-7: Taylor series about the nearest axis."""
    axis = (angle + QUARTER // 2) >> 30
    x = to_floats(angle - (axis << 30)) * (1 / RADIAN)
    s = x * x
    cos = fma(fma(fma(fma(1 / 40320, s, -1 / 720), s, 1 / 24), s, -1 / 2), s, 1.0)
    sin = fma(fma(fma(fma(1 / 362880, s, -1 / 5040), s, 1 / 120), s, -1 / 6), s, 1.0) * x
    upright = (axis & 1) != 0
    cos, sin = where(upright, 0.0 - sin, cos), where(upright, cos, sin)
    sign = (axis >> 1) << 31
    return from_bits(float_bits(cos) ^ sign), from_bits(float_bits(sin) ^ sign)


@inlined
def argument(x: Floats, y: Floats) -> Ints:
    """The angle of (x, y), to 3e-7 radians: a Chebyshev fit of atan(t) / t in the first octant."""
    wide, high = magnitude(x), magnitude(y)
    t = minimum(wide, high) / maximum(maximum(wide, high), 1e-30)
    s = t * t
    low = fma(fma(-0.140032902, s, 0.199669618), s * s, fma(-0.333318127, s, 0.999999882))
    top = fma(fma(-0.00455979199, s, 0.0237805186), s * s, fma(-0.0588297531, s, 0.0986886546))
    ratio = fma(top, (s * s) * (s * s), low)
    angle = rounded(ratio * (t * RADIAN))
    angle = where(high > wide, QUARTER - angle, angle)
    angle = where(x < 0.0, HALF - angle, angle)
    return where(y < 0.0, 0 - angle, angle)
