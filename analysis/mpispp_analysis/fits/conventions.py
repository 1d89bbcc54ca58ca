"""What a table means by its size and its susceptibility, which decides the form of hyperscaling."""

from dataclasses import dataclass

import numpy as np

from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.estimates import UNKNOWN, Estimate
from mpispp_analysis.fits.advice import Doubt
from mpispp_analysis.fits.numerics import estimate
from mpispp_analysis.names import require

POWERS = {"deviation": 1, "variance": 2}


@dataclass(frozen=True)
class Convention:
    """The volume is V = size^dimension. χ is V × the order's standard deviation, or V × its variance."""

    dimension: float
    susceptibility: str

    def __post_init__(self) -> None:
        require(self.susceptibility, POWERS, "kind of susceptibility")
        if not 0 < self.dimension <= 10:
            raise AnalysisError(f"dimension = {self.dimension} is out of range: above 0, and at most 10")

    def __str__(self) -> str:
        return f"--dimension {self.dimension:g} --susceptibility {self.susceptibility}"

    @property
    def power(self) -> int:
        return POWERS[self.susceptibility]

    @property
    def relation(self) -> str:
        """What γ/ν is at a critical point."""
        return f"{self.dimension:g} − {'2' * (self.power - 1)}β/ν"

    def excess(self, beta_over_nu: np.ndarray, gamma_over_nu: np.ndarray) -> np.ndarray:
        """The exponent with which the order's relative fluctuation grows. Hyperscaling says that it is 0."""
        return (gamma_over_nu - self.dimension) / self.power + beta_over_nu

    def fractal_dimension(self, beta_over_nu: Estimate) -> Estimate:
        """d_f = d − β/ν_L, where ν_L refers to a length. A size that is a volume is taken to be an area."""
        return 2 - 2 * beta_over_nu if self.dimension == 1 else self.dimension - beta_over_nu

    def hull_dimension(self, nu: Estimate) -> Estimate:
        """d_h = 1 + 1/ν_L, in the plane only (Saleur and Duplantier, Phys. Rev. Lett. 58, 2325 (1987))."""
        return 1 + 2 / (self.dimension * nu) if self.dimension in (1, 2) and nu.value > 0 else UNKNOWN

    def tested(self, beta_over_nu: np.ndarray, gamma_over_nu: np.ndarray) -> list[Doubt]:
        """Against draws of the exponents at a critical point that was found without hyperscaling.

        Raises if they contradict it by far, and agree with another convention.
        """
        others = [Convention(dimension, kind) for dimension in range(1, 7) for kind in POWERS]
        excesses = {each: estimate(each.excess(beta_over_nu, gamma_over_nu)) for each in (self, *others)}
        own, nearest = excesses[self], min(excesses, key=lambda each: abs(excesses[each].value))
        other = excesses[nearest]
        rival = abs(other.value) < max(other.error, abs(own.value) / 3)
        if not abs(own.value) > max((2.5 if rival else 3) * own.error, 0.01 * self.dimension):
            return []
        reason = (
            f"the data contradict {self}: where the order collapses, β/ν = {estimate(beta_over_nu)} and "
            f"γ/ν = {estimate(gamma_over_nu)}, which is not {self.relation}"
        )
        if nearest == self or abs(other.value) > max(3 * other.error, abs(own.value) / 3):
            return [Doubt(f"{reason}; check how the size and χ are defined, or use `collapse`")]
        reason += f" but {nearest.relation}; if that is how the size and χ are defined, give {nearest}"
        if abs(own.value) > max(5 * own.error, 0.15):
            raise AnalysisError(reason)
        return [Doubt(reason)]


PAPER = Convention(1, "deviation")
