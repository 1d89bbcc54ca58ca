"""The twin's arrays: numpy's own, but each stands for single numbers, and can imitate rounding."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

# Takes values and the size of the kernel's rounding in them. It may shift them by about that much.
Blur = Callable[[Any, Any], Any]

FLOAT = 2.0**-23  # the spacing of float32, relative to its size


def exact(values: Any, size: Any) -> Any:
    return values


def is_rounded(values: np.ndarray) -> np.ndarray:
    """False for whole numbers and short binary fractions, which a rule may rely on to be exact."""
    return np.isfinite(values) & ((np.round(values * 2**10) != values * 2**10) | (abs(values) > 2**24))


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, Array) else value


class Array(np.ndarray):
    """Unlike plain arrays, `a += b` changes no other name's value, and arithmetic is never in integers."""

    _blur: Blur

    def __new__(cls, values: Any, blur: Blur) -> Self:
        self = np.asarray(values).view(cls)
        self._blur = blur
        return self

    def __array_finalize__(self, source: Any) -> None:
        self._blur = getattr(source, "_blur", exact)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Any, **options: Any) -> "Array":
        arguments = [np.asarray(value) for value in values]
        on_truths = "?" * ufunc.nin + "->?" in ufunc.types
        if not (on_truths and all(argument.dtype == bool for argument in arguments)):
            is_bitwise = ufunc.__name__.startswith("bitwise")
            arguments = [x.astype(int if is_bitwise else np.result_type(x, float)) for x in arguments]
        result = ufunc(*arguments)
        if result.dtype.kind in "fc":
            result = self._blur(result, np.where(is_rounded(result), FLOAT / 2 * abs(result), 0))
        return Array(result, self._blur)

    def __array_function__(self, function: Any, types: Any, values: Any, options: Any) -> "Array":
        result = function(*map(_plain, values), **{name: _plain(value) for name, value in options.items()})
        return +Array(result, self._blur) if function is np.angle else Array(result, self._blur)

    def clip(self, *bounds: Any, **options: Any) -> Any:
        return np.clip(self, *bounds, **options)
