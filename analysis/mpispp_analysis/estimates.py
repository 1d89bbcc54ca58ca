"""Numbers with errors, which can be added and divided."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import uncertainties


class _Pair(NamedTuple):
    value: float
    error: float


def _operator(function: Callable[[Any, Any], Any], reflected: bool = False) -> Any:
    def apply(self: "Estimate", other: Any) -> Any:
        if isinstance(other, Estimate):
            other = other.ufloat
        elif not isinstance(other, Real | uncertainties.UFloat):
            return NotImplemented
        return Estimate.of(function(other, self.ufloat) if reflected else function(self.ufloat, other))

    return apply


class Estimate(_Pair):
    """A value and the half-width of its 68% interval. Prints as 0.7405(52); NaN means not determined.

    Arithmetic propagates errors to first order: Var f = Σ (∂f/∂a)(∂f/∂b) Cov(a, b). The estimates of
    one fit keep their correlations, and all others count as independent.
    """

    __array_priority__ = 1  # so that a numpy number on the left does not take this for an array of two

    @classmethod
    def of(cls, number: Any) -> "Estimate":
        """From a number of the `uncertainties` package, with its correlations."""
        estimate = cls(float(uncertainties.nominal_value(number)), float(uncertainties.std_dev(number)))
        estimate.__dict__["ufloat"] = number
        return estimate

    @cached_property
    def ufloat(self) -> Any:
        """The same as a number of the `uncertainties` package, for its functions; a float if exact."""
        return uncertainties.ufloat(self.value, self.error) if self.error else self.value

    __add__, __radd__ = _operator(operator.add), _operator(operator.add, True)
    __sub__, __rsub__ = _operator(operator.sub), _operator(operator.sub, True)
    __mul__, __rmul__ = _operator(operator.mul), _operator(operator.mul, True)
    __truediv__, __rtruediv__ = _operator(operator.truediv), _operator(operator.truediv, True)
    __pow__, __rpow__ = _operator(operator.pow), _operator(operator.pow, True)

    def __neg__(self) -> "Estimate":
        return Estimate.of(-self.ufloat)

    def __abs__(self) -> "Estimate":
        return -self if self.value < 0 else self

    def __str__(self) -> str:
        if not math.isfinite(self.value):
            return "not determined"
        if not 0 < self.error < math.inf:
            return f"{self.value:.6g}"
        if self.error < 1e-11 and abs(self.value) < 1e-4:
            power = math.floor(math.log10(max(abs(self.value), self.error)))
            return f"{Estimate(self.value / 10.0**power, self.error / 10.0**power)}e{power}"
        decimals = min(12, max(0, 1 - int(f"{self.error:.1e}".split("e")[1])))
        digits = f"{self.error:.1f}" if decimals == 1 else f"{self.error * 10**decimals:.0f}"
        return f"{self.value:.{decimals}f}({digits})"


UNKNOWN = Estimate(math.nan, math.nan)


def correlated(estimates: Sequence[Estimate], covariance: np.ndarray) -> list[Estimate]:
    """The same values and errors, tied by the correlations of `covariance`, whose scale does not matter."""
    spreads = np.sqrt(np.diag(covariance))
    tied = [k for k, each in enumerate(estimates) if 0 < each.error < math.inf and 0 < spreads[k] < math.inf]
    result = [Estimate(float(value), float(error)) for value, error in estimates]
    if tied:
        correlation = covariance[np.ix_(tied, tied)] / np.outer(spreads[tied], spreads[tied])
        numbers = uncertainties.correlated_values_norm([tuple(result[k]) for k in tied], correlation)
        for k, number in zip(tied, numbers, strict=True):
            result[k].__dict__["ufloat"] = number
    return result
