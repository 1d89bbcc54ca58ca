"""What corrections to scaling add to the errors of the paper's method."""

import numpy as np

from mpispp_analysis.fits.collapse import Collapse
from mpispp_analysis.fits.conventions import Convention
from mpispp_analysis.fits.hyperscaling import QUANTITIES, Solution, solve
from mpispp_analysis.fits.numerics import Smooth, estimate, reconciled, widened
from mpispp_analysis.results import Estimate


def bias_of(own: Estimate, better: Estimate) -> float:
    """The part of the distance to a less biased estimate that their noise does not explain."""
    return max(0, (own.value - better.value) ** 2 - own.error**2 - better.error**2) ** 0.5


def with_systematics(
    solutions: list[Solution], curves: tuple[Smooth, Smooth], convention: Convention, bias: float
) -> dict[str, Estimate]:
    """The first solution's results. The others leave out ever more small sizes, and so show a drift.

    `bias` is that of the critical point. The exponents depend steeply on it, so they inherit it.
    """
    best = solutions[0]
    found = {name: _with_drift(name, solutions) for name in QUANTITIES}
    found["nu"] = widened(found["nu"], [estimate(1 / side - best.nu) for side in best.by_side])
    drift = max(0, found["critical_point"].error ** 2 - estimate(best.critical_point).error ** 2) ** 0.5
    if not (bias := max(bias, drift)):
        return found
    shifted = [solve(*curves, convention, shift) for shift in (-bias, bias)]
    for name, (value, error) in found.items():
        source = "beta_over_nu" if name == "gamma_over_nu" else name  # hyperscaling ties the two together
        moves = np.nan_to_num([getattr(other, source)[0] - getattr(best, source)[0] for other in shifted])
        inherited = np.hypot(estimate(getattr(best, name)).error, abs(moves).max())
        found[name] = Estimate(value, max(error, float(inherited)))
    return found


def with_corrections(
    found: dict[str, Estimate], joint: Collapse, convention: Convention
) -> dict[str, Estimate]:
    """Widened by what the joint collapse, which allows for corrections, shows."""
    sound = not joint.warnings
    beta = reconciled(found["beta_over_nu"], -joint.exponent, sound)
    gamma = found["gamma_over_nu"]
    return {
        "critical_point": reconciled(found["critical_point"], joint.critical_point, sound),
        "beta_over_nu": beta,
        "gamma_over_nu": Estimate(gamma.value, max(gamma.error, convention.power * beta.error)),
        "nu": reconciled(found["nu"], 1 / joint.one_over_nu, sound),
    }


def _with_drift(name: str, solutions: list[Solution]) -> Estimate:
    best, *larger = (getattr(solution, name) for solution in solutions)
    return widened(estimate(best), [estimate(draws - best) for draws in larger])
