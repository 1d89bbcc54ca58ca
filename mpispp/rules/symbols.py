"""Values that act as numpy's arrays do, but record their formulas in place of computing them."""

import numbers
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mpispp.rules import operations
from mpispp.rules.formulas import ONE, ZERO, constant, truth
from mpispp.rules.mistakes import Branched, Converted, Mistake, unknown_function
from mpispp.rules.operations import Complex, Number

_NO_ARRAYS = (
    "a rule computes with single numbers, not with arrays or lists: write a vector as x + 1j * y, "
    "its parts as .real and .imag, and a choice as np.where(condition, a, b)"
)


def number_of(value: object) -> Number:
    """The formula of a symbol, or of any of Python's and numpy's plain numbers."""
    if isinstance(value, Symbol):
        return value._number
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool):
        return truth(value)
    if isinstance(value, numbers.Real):
        return constant(float(value))
    if isinstance(value, numbers.Complex):
        return Complex(constant(float(value.real)), constant(float(value.imag)))
    if isinstance(value, np.ndarray | list | tuple):
        raise Mistake(_NO_ARRAYS)
    if callable(value):
        name = getattr(value, "__name__", "it")
        raise Mistake(f"{name} is a function, where a number is needed; call it, as in {name}()")
    raise Mistake(
        f"{value!r} is not a number; a rule computes with real and complex numbers and truth values"
    )


def _lifted(function: Callable[..., Number], *values: object) -> "Symbol":
    return Symbol(function(*map(number_of, values)))


def _where(condition: object, *choices: object) -> "Symbol":
    if len(choices) != 2:
        raise Mistake("np.where needs both choices: np.where(condition, a, b)")
    return _lifted(operations.where, condition, *choices)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for function, bound in ((np.maximum, a_min), (np.maximum, min), (np.minimum, a_max), (np.minimum, max)):
        a = a if bound is None else function(a, bound)
    return a


def _angle(z: object, deg: bool = False) -> Any:
    return _lifted(operations.angle, z) * (180 / np.pi if deg else 1)


def _filled(number: Number) -> Callable[..., "Symbol"]:
    def like(a: "Symbol", dtype: Any = None) -> "Symbol":
        kind = (
            complex if isinstance(a._number, Complex) else bool if operations.is_truth(a._number) else float
        )
        return Symbol(number).astype(dtype or kind)

    return like


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.clip: _clip,
    np.angle: _angle,
    np.real: lambda val: val.real,
    np.imag: lambda val: val.imag,
    np.zeros_like: _filled(ZERO),
    np.ones_like: _filled(ONE),
}


class Symbol(NDArrayOperatorsMixin):
    """A real number, a complex number or a truth value, which may differ from particle to particle."""

    __slots__ = ("_number",)

    def __init__(self, number: Number) -> None:
        self._number = number

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: object, **options: Any) -> "Symbol":
        if method != "__call__" or ufunc.__name__ not in operations.UFUNCS:
            raise unknown_function(ufunc.__name__ + ("" if method == "__call__" else f".{method}"))
        if options:
            raise Mistake(
                f"np.{ufunc.__name__} takes {ufunc.nin} plain argument{'s' * (ufunc.nin > 1)} in a rule, "
                f"and no {', '.join(options)}; assign its result, and choose with np.where(condition, a, b)"
            )
        return _lifted(operations.UFUNCS[ufunc.__name__], *values)

    def __array_function__(self, function: Any, types: Any, values: Any, options: Any) -> Any:
        if function not in _FUNCTIONS:
            raise unknown_function(f"{function.__module__}.{function.__name__}".removeprefix("numpy."))
        return _FUNCTIONS[function](*values, **options)

    def _not_in_place(self, other: object) -> Any:
        return NotImplemented  # so a += b means a = a + b, as for a single number

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ifloordiv__ = __imod__ = _not_in_place
    __ipow__ = __iand__ = __ior__ = __ixor__ = _not_in_place

    @property
    def real(self) -> "Symbol":
        return _lifted(operations.real, self)

    @property
    def imag(self) -> "Symbol":
        return _lifted(operations.imag, self)

    def conjugate(self) -> "Symbol":
        return _lifted(operations.conjugate, self)

    conj = conjugate
    clip = _clip

    def copy(self) -> "Symbol":
        return self

    def astype(self, dtype: Any) -> "Symbol":
        kind = np.dtype(dtype).kind
        if kind in "iu" and not operations.is_binary(self._number):
            raise Mistake("a rule has no integers; write np.floor(x)")
        casts: dict[str, Any] = {"b": operations.nonzero, "c": operations.as_complex}
        return _lifted(casts.get(kind, operations.as_real), self)

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):  # numpy and notebooks probe for such names
            raise AttributeError(name)
        if name in ("sum", "mean", "any", "all", "min", "max", "dot", "round", "shape", "size"):
            raise unknown_function(name)
        raise Mistake(
            f"a number has no .{name}; a vector is a complex number z, "
            "with z.real, z.imag, abs(z) and np.angle(z)"
        )

    def __bool__(self) -> NoReturn:
        raise Branched

    def __float__(self) -> NoReturn:
        raise Converted

    __int__ = __complex__ = __index__ = __trunc__ = __float__

    def __round__(self, digits: int = 0) -> NoReturn:
        raise unknown_function("round")

    def _no_arrays(self, *values: object, **options: object) -> NoReturn:
        raise Mistake(_NO_ARRAYS)

    def __array__(self, *values: object, **options: object) -> NoReturn:
        raise Mistake(f"{_NO_ARRAYS}; leave out np.array, np.asarray and np.float64")

    __len__ = __iter__ = __getitem__ = __setitem__ = __hash__ = _no_arrays

    def __format__(self, specification: str) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return "<a value that is only known during a run>"
