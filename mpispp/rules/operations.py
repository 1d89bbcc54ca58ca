"""numpy's functions, written out in the few real operations of a graph."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from mpispp.rules.formulas import ONE, ZERO, Formula, apply, constant
from mpispp.rules.mistakes import Mistake

LARGEST_PRODUCT = 64  # whole powers up to this are products, which are exact for negative bases too


class Complex(NamedTuple):
    x: Formula
    y: Formula


Number = Formula | Complex

_add, _sub, _mul, _div, _neg = (partial(apply, op) for op in ("add", "sub", "mul", "div", "neg"))
_HALF = constant(0.5)


def is_truth(a: Number) -> bool:
    return isinstance(a, Formula) and a.is_truth


def as_real(a: Number, what: str = "this") -> Formula:
    if isinstance(a, Complex):
        raise Mistake(
            f"{what} needs a real number, not a complex one; take .real, .imag, abs() or np.angle()"
        )
    return apply("real", a) if a.is_truth else a


def as_complex(a: Number) -> Complex:
    return a if isinstance(a, Complex) else Complex(as_real(a), ZERO)


def nonzero(a: Number) -> Formula:
    """A number as a condition."""
    return a if isinstance(a, Formula) and a.is_truth else apply("not", equal(a, ZERO))


def is_binary(a: Number, depth: int = 8) -> bool:
    """Whether a number is plainly 0 or 1, such as np.where(crowded, 0, 1) and 1 - me.state."""
    if isinstance(a, Complex) or depth == 0:
        return False
    if a.op in ("where", "mul", "min", "max") or (a.op == "sub" and a.arguments[0].equals(1)):
        return all(is_binary(argument, depth - 1) for argument in a.arguments)
    is_parity = a.op == "mod" and a.arguments[1].equals(2) and a.arguments[0].value in ("me.id", "other.id")
    return a.is_truth or a.op == "real" or a.equals(0) or a.equals(1) or is_parity


def _any_complex(*numbers: Number) -> bool:
    return any(isinstance(number, Complex) for number in numbers)


def _by_parts(function: Callable[..., Formula], *numbers: Number) -> Number:
    if _any_complex(*numbers):
        return Complex(*map(function, *map(as_complex, numbers)))
    return function(*map(as_real, numbers))


def _of_reals(op: str, what: str, on_truths: str = "") -> Callable[..., Formula]:
    def function(*numbers: Number) -> Formula:
        if on_truths and all(map(is_truth, numbers)):
            return apply(on_truths, *map(nonzero, numbers))
        return apply(op, *(as_real(number, what) for number in numbers))

    return function


def _logical(op: str) -> Callable[..., Formula]:
    return lambda *numbers: apply(op, *map(nonzero, numbers))


def _bitwise(op: str, symbol: str) -> Callable[..., Formula]:
    def function(*numbers: Number) -> Formula:
        if all(map(is_truth, numbers)):
            return apply(op, *map(nonzero, numbers))
        # A plain 0 or 1 here is what Python makes of `a > 0 & b`, which means a > (0 & b).
        if op != "not" and all(is_binary(n) and not as_real(n).is_known for n in numbers):
            return as_real(apply(op, *map(nonzero, numbers)))
        if op == "xor":
            raise Mistake("^ needs truth values, not numbers; write ** for a power")
        raise Mistake(
            f"{symbol} needs truth values, not numbers; put each comparison in brackets, as in "
            "(a > 0) & ~(b < 1), and write me.id % 2 == 1 for an odd id"
        )

    return function


def add(a: Number, b: Number) -> Number:
    """As in numpy, the sum of two truth values is their `or`."""
    return apply("or", nonzero(a), nonzero(b)) if is_truth(a) and is_truth(b) else _by_parts(_add, a, b)


def subtract(a: Number, b: Number) -> Number:
    if is_truth(a) and is_truth(b):
        raise Mistake("numpy does not subtract truth values; write 1.0 * a - b, or a != b")
    return _by_parts(_sub, a, b)


def negative(a: Number) -> Number:
    if is_truth(a):
        raise Mistake("numpy has no minus for a truth value; write ~a for its opposite, or -1.0 * a")
    return _by_parts(_neg, a)


def multiply(a: Number, b: Number) -> Number:
    if is_truth(a) and is_truth(b):
        return apply("and", nonzero(a), nonzero(b))
    (p, q), (r, s) = as_complex(a), as_complex(b)
    x = _sub(_mul(p, r), _mul(q, s))
    return Complex(x, _add(_mul(p, s), _mul(q, r))) if _any_complex(a, b) else x


def _norm(z: Complex) -> Formula:
    return _add(_mul(z.x, z.x), _mul(z.y, z.y))


def divide(a: Number, b: Number) -> Number:
    if isinstance(b, Complex):
        a, b = multiply(a, conjugate(b)), _norm(b)
    divisor = as_real(b)
    return _by_parts(lambda part: _div(part, divisor), a)


def conjugate(a: Number) -> Number:
    return Complex(a.x, _neg(a.y)) if isinstance(a, Complex) else as_real(a)


def real(a: Number) -> Formula:
    return a.x if isinstance(a, Complex) else a


def imag(a: Number) -> Formula:
    return as_complex(a).y


def absolute(a: Number) -> Formula:
    if isinstance(a, Complex):
        return apply("sqrt", _norm(a))
    return a if a.is_truth else apply("abs", a)


def angle(a: Number) -> Formula:
    return apply("arctan2", *as_complex(a)[::-1])


def equal(a: Number, b: Number) -> Formula:
    if is_truth(a) and is_truth(b):
        return apply("not", apply("xor", nonzero(a), nonzero(b)))
    return apply("and", *map(partial(apply, "eq"), as_complex(a), as_complex(b)))


def where(condition: Number, a: Number, b: Number) -> Number:
    holds = nonzero(condition)
    if is_truth(a) and is_truth(b):
        return apply("or", apply("and", holds, nonzero(a)), apply("and", apply("not", holds), nonzero(b)))
    return _by_parts(partial(apply, "where", holds), a, b)


def sign(a: Number) -> Number:
    if isinstance(a, Complex):
        length = absolute(a)
        return divide(a, where(equal(length, ZERO), ONE, length))
    if a.is_truth:
        raise Mistake("numpy has no sign for a truth value; write np.where(a, 1, -1)")
    return where(apply("lt", ZERO, a), ONE, where(apply("lt", a, ZERO), _neg(ONE), a))


def exp(a: Number) -> Number:
    if isinstance(a, Complex):
        return multiply(apply("exp", a.x), Complex(apply("cos", a.y), apply("sin", a.y)))
    return apply("exp", as_real(a))


def log(a: Number) -> Number:
    return (
        Complex(apply("log", absolute(a)), angle(a)) if isinstance(a, Complex) else apply("log", as_real(a))
    )


def sqrt(a: Number) -> Number:
    if isinstance(a, Complex):
        return multiply(apply("sqrt", absolute(a)), exp(Complex(ZERO, _mul(_HALF, angle(a)))))
    return apply("sqrt", as_real(a))


def _hyperbolic(x: Formula) -> tuple[Formula, Formula]:
    """cosh and sinh. The product with tanh keeps a small sinh accurate."""
    cosh = _mul(_HALF, _add(apply("exp", x), apply("exp", _neg(x))))
    return cosh, _mul(cosh, apply("tanh", x))


def cos(a: Number) -> Number:
    if isinstance(a, Complex):
        cosh, sinh = _hyperbolic(a.y)
        return Complex(_mul(apply("cos", a.x), cosh), _neg(_mul(apply("sin", a.x), sinh)))
    return apply("cos", as_real(a))


def sin(a: Number) -> Number:
    if isinstance(a, Complex):
        cosh, sinh = _hyperbolic(a.y)
        return Complex(_mul(apply("sin", a.x), cosh), _mul(apply("cos", a.x), sinh))
    return apply("sin", as_real(a))


def tanh(a: Number) -> Number:
    if isinstance(a, Complex):
        t, c, s = apply("tanh", a.x), apply("cos", a.y), apply("sin", a.y)
        return divide(Complex(_mul(t, c), s), Complex(c, _mul(t, s)))
    return apply("tanh", as_real(a))


def _product(a: Number, count: int) -> Number:
    if count <= 1:
        return a if count else as_complex(ONE) if isinstance(a, Complex) else ONE
    half = _product(a, count // 2)
    return multiply(multiply(half, half), _product(a, count % 2))


def power(a: Number, b: Number) -> Number:
    a, b = (number if isinstance(number, Complex) else as_real(number) for number in (a, b))
    if isinstance(b, Formula) and b.is_known:
        size = abs(b.value)
        if size == 0.5 or (size.is_integer() and size <= LARGEST_PRODUCT):
            result = sqrt(a) if size == 0.5 else _product(a, int(size))
            return divide(ONE, result) if b.value < 0 else result
    if isinstance(a, Formula) and isinstance(b, Formula):
        return apply("power", a, b)
    return where(nonzero(a), exp(multiply(b, log(as_complex(a)))), equal(b, ZERO))


less, less_equal = _of_reals("lt", "a comparison"), _of_reals("le", "a comparison")
minimum, maximum = _of_reals("min", "np.minimum", "and"), _of_reals("max", "np.maximum", "or")
floor, remainder = _of_reals("floor", "rounding down"), _of_reals("mod", "%")

# By the names of numpy's ufuncs.
UFUNCS: dict[str, Callable[..., Number]] = {
    **{f.__name__: f for f in (add, subtract, multiply, divide, power, equal)},
    **{f.__name__: f for f in (negative, conjugate, absolute, sign, exp, log, sqrt, cos, sin, tanh)},
    **{f"logical_{op}": _logical(op) for op in ("and", "or", "xor", "not")},
    "bitwise_and": _bitwise("and", "&"),
    "bitwise_or": _bitwise("or", "|"),
    "bitwise_xor": _bitwise("xor", "^"),
    "invert": _bitwise("not", "~"),
    "less": less,
    "less_equal": less_equal,
    "greater": lambda a, b: less(b, a),
    "greater_equal": lambda a, b: less_equal(b, a),
    "not_equal": lambda a, b: apply("not", equal(a, b)),
    "minimum": minimum,
    "maximum": maximum,
    "floor": floor,
    "ceil": lambda a: _neg(floor(_neg(as_real(a, "np.ceil")))),
    "remainder": remainder,
    "floor_divide": lambda a, b: floor(divide(a, b)),
    "arctan2": _of_reals("arctan2", "np.arctan2"),
    "hypot": lambda a, b: absolute(Complex(as_real(a, "np.hypot"), as_real(b, "np.hypot"))),
    "fabs": _of_reals("abs", "np.fabs"),
    "square": lambda a: power(a, constant(2.0)),
    "float_power": power,
    "positive": lambda a: a,
}
