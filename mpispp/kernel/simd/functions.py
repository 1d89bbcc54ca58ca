"""Elementary functions on lanes, built from exactly rounded operations alone.

The platform's own trigonometry differs between processors; this does not. An angle is a
32-bit fraction of a turn, so it wraps by itself.
"""

import math

from numpy import float32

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
MAX_RADIANS = 1e6

# Adding this float rounds a number to an integer and leaves that integer in the lowest bits.
ROUNDER, ROUNDER_BITS = 1.5 * 2**23, 0x4B400000


def _in_two_floats(value: float) -> tuple[float, float]:
    return float(float32(value)), value - float(float32(value))


_RIGHT_ANGLE, _PER_RADIAN = _in_two_floats(math.pi / 2), _in_two_floats(0.5 / math.pi)


@inlined
def _about_axis(x: Floats, axis: Ints) -> tuple[Floats, Floats]:
    """The cosine and sine of `axis` quarter turns plus x radians, by Taylor series."""
    s = x * x
    cos = fma(fma(fma(fma(1 / 40320, s, -1 / 720), s, 1 / 24), s, -1 / 2), s, 1.0)
    sin = fma(fma(fma(fma(1 / 362880, s, -1 / 5040), s, 1 / 120), s, -1 / 6), s, 1.0) * x
    upright = (axis & 1) != 0
    cos, sin = where(upright, 0.0 - sin, cos), where(upright, cos, sin)
    sign = (axis >> 1) << 31
    return from_bits(float_bits(cos) ^ sign), from_bits(float_bits(sin) ^ sign)


@inlined
def unit_vector(angle: Ints) -> tuple[Floats, Floats]:
    """The cosine and sine, to 2e-7."""
    axis = (angle + QUARTER // 2) >> 30
    return _about_axis(to_floats(angle - (axis << 30)) * (1 / RADIAN), axis)


@inlined
def cos_sin(x: Floats) -> tuple[Floats, Floats]:
    """Of radians, to 2e-7. Beyond MAX_RADIANS, where a float no longer tells angles apart, they are NaN."""
    shifted = fma(x, 2 / math.pi, ROUNDER)
    quarters = shifted - ROUNDER
    rest = fma(quarters, -_RIGHT_ANGLE[1], fma(quarters, -_RIGHT_ANGLE[0], x))
    return _about_axis(where(magnitude(x) <= MAX_RADIANS, rest, math.nan), float_bits(shifted))


@inlined
def of_radians(x: Floats) -> Ints:
    """The even angle nearest to x radians, which must be within MAX_RADIANS."""
    turns = fma(x, _PER_RADIAN[0], ROUNDER) - ROUNDER
    return rounded(fma(x, _PER_RADIAN[1], fma(x, _PER_RADIAN[0], 0.0 - turns)) * HALF) << 1


@inlined
def _arctan_ratio(t: Floats) -> Floats:
    """atan(t) / t for t in [0, 1]: a Chebyshev fit."""
    s = t * t
    low = fma(fma(-0.140032902, s, 0.199669618), s * s, fma(-0.333318127, s, 0.999999882))
    top = fma(fma(-0.00455979199, s, 0.0237805186), s * s, fma(-0.0588297531, s, 0.0986886546))
    return fma(top, (s * s) * (s * s), low)


@inlined
def arctan2(y: Floats, x: Floats) -> Floats:
    """In radians, to 4e-7, with numpy's values at zeros. A NaN gives NaN."""
    wide, high = magnitude(x), magnitude(y)
    steep = high > wide
    t = where((wide == 0.0) & (high == 0.0), 0.0, where(steep, wide, high) / where(steep, high, wide))
    angle = _arctan_ratio(t) * t
    angle = where(steep, math.pi / 2 - angle, angle)
    angle = where(float_bits(x) < 0, math.pi - angle, angle)
    return from_bits(float_bits(angle) | (float_bits(y) & -HALF))


@inlined
def argument(x: Floats, y: Floats) -> Ints:
    """The angle of the finite vector (x, y), to 3e-7 radians."""
    wide, high = magnitude(x), magnitude(y)
    t = minimum(wide, high) / maximum(maximum(wide, high), 1e-30)
    angle = rounded(_arctan_ratio(t) * (t * RADIAN))
    angle = where(high > wide, QUARTER - angle, angle)
    angle = where(x < 0.0, HALF - angle, angle)
    return where(y < 0.0, 0 - angle, angle)
