"""exp, log, tanh, powers and normal numbers on lanes, built from exactly rounded operations alone.

The platform's own versions differ between processors; these do not. Zeros, infinities and NaN give what they
give in numpy, so `minimum` and `maximum`, which assume that there is no NaN, are not used.
"""

import math

from mpispp.kernel.jit import inlined
from mpispp.kernel.simd.functions import ROUNDER, ROUNDER_BITS, unit_vector
from mpispp.kernel.simd.lanes import (
    Floats,
    Ints,
    Mask,
    float_bits,
    fma,
    from_bits,
    magnitude,
    negation,
    sqrt,
    to_floats,
    where,
)

# ln 2 in two parts. The first is so short that its product with any exponent is exact.
LN2_HIGH = 0.693359375
LN2_LOW = math.log(2) - LN2_HIGH
ROOT_HALF_BITS = 0x3F3504F3
SIGN_BIT = -(2**31)


@inlined
def _two_to(exponent: Ints) -> Floats:
    return from_bits((exponent + 127) << 23)


@inlined
def _split_exp(x: Floats) -> tuple[Ints, Floats]:
    """n and p with exp(x) = 2^n (1 + p): a Taylor series about the nearest multiple of ln 2."""
    shifted = fma(x, 1 / math.log(2), ROUNDER)
    n = shifted - ROUNDER
    r = fma(n, -LN2_LOW, fma(n, -LN2_HIGH, x))
    series = fma(fma(fma(fma(fma(1 / 5040, r, 1 / 720), r, 1 / 120), r, 1 / 24), r, 1 / 6), r, 1 / 2)
    return float_bits(shifted) - ROUNDER_BITS, fma(series, r * r, r)


@inlined
def exp(x: Floats) -> Floats:
    """To a relative 1.2e-7."""
    n, p = _split_exp(where(x < -104.0, -104.0, where(x > 89.0, 89.0, x)))
    half = ((n + 256) >> 1) - 128  # 2^n itself may be no float32 where the result is one
    return (p + 1.0) * _two_to(half) * _two_to(n - half)


@inlined
def tanh(x: Floats) -> Floats:
    """To a relative 2.4e-7, as e / (e + 2) with e = exp(2|x|) - 1."""
    size = magnitude(x)
    n, p = _split_exp(where(size > 10.0, 20.0, size + size))
    e = fma(_two_to(n), p, _two_to(n) - 1.0)
    return from_bits(float_bits(e / (e + 2.0)) | (float_bits(x) & SIGN_BIT))


@inlined
def _plain_log(x: Floats, offset: Floats) -> Floats:
    """ln(x 2^offset) for a finite x of at least 2^-126.

    With x = 2^n (1 + f) and s = f / (2 + f), ln(1 + f) = 2 atanh(s) = f - s (f - 2 s^2 / 3 - 2 s^4 / 5 ...).
    """
    n = ((float_bits(x) + (0x3F800000 - ROOT_HALF_BITS)) >> 23) - 127
    f = from_bits(float_bits(x) - (n << 23)) - 1.0
    s = f / (f + 2.0)
    z = s * s
    series = fma(fma(fma(2 / 9, z, 2 / 7), z, 2 / 5), z, 2 / 3)
    exponent = to_floats(n) + offset
    return fma(exponent, LN2_HIGH, fma(exponent, LN2_LOW, fma(s, fma(series, z, 0.0 - f), f)))


@inlined
def log(x: Floats) -> Floats:
    """To a relative 1.2e-7."""
    tiny = x < 2.0**-126
    plain = _plain_log(where(tiny, x * 2.0**24, x), where(tiny, -24.0, 0.0))
    return where(x > 0.0, where(x < math.inf, plain, x), where(x == 0.0, -math.inf, math.nan))


@inlined
def _is_whole(size: Floats) -> Mask:
    return (size >= 2.0**23) | ((size + 2.0**23) - 2.0**23 == size)


@inlined
def power(x: Floats, y: Floats) -> Floats:
    """To a relative 1.8e-7 (1 + |y ln x|). A negative x needs a whole y."""
    size, times = magnitude(x), magnitude(y)
    result = exp(where((y == 0.0) | (size == 1.0), 0.0, y * log(size)))
    is_odd = _is_whole(times) & negation(_is_whole(times * 0.5))
    sign = where(is_odd, float_bits(x) & SIGN_BIT, 0)
    is_real = _is_whole(times) | (x >= 0.0) | (x == -math.inf)
    return where(is_real, from_bits(float_bits(result) ^ sign), math.nan)


@inlined
def normal(a: Ints, b: Ints) -> Floats:
    """A standard normal number from two random words, by Box and Muller's method. It is within ±6.7."""
    radius = sqrt(0.0 - 2.0 * _plain_log(to_floats(a >> 1) + 0.5, -31.0))
    return radius * unit_vector(b)[0]
