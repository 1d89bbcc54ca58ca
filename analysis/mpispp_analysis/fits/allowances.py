"""What the average over models cannot see, and adds to the errors of a collapse."""

import numpy as np

from mpispp_analysis.estimates import Estimate, correlated
from mpispp_analysis.fits.corrections import LEADING, OF_SIZE, OMEGAS, STRENGTHS
from mpispp_analysis.fits.ladder import Rung
from mpispp_analysis.fits.master_curve import MAIN
from mpispp_analysis.fits.model_average import Mixture, solved_with
from mpispp_analysis.fits.numerics import UNSEEN, shift, widened

SLOWER = 1.5  # a correction that decays more slowly than 1/size shifts a result this much further


def with_allowances(mixture: Mixture, rungs: list[Rung], best: Rung) -> list[Estimate]:
    """The critical point, 1/ν and the exponent, with their correlations."""
    fullest = rungs[0] if rungs[0].good else best  # leaving out small sizes hides a correction, but keeps it
    added = (best.shared_noise - 1) * _of_pure_scaling(best)
    if best.choices.omegas == OMEGAS:
        added += _extrapolation(fullest)
    mixture = mixture._replace(covariances=mixture.covariances + added)
    stricter = [rung.average.estimates for rung in rungs if rung.tests(best)]
    least = _unseen(fullest)
    found = []
    for k, (value, error) in enumerate(mixture.estimates()):
        shifts = [shift(estimates[k], best.average.estimates[k]) for estimates in stricter]
        found.append(widened(Estimate(value, max(error, least[k])), shifts))
    return correlated(found, mixture.covariance)


def _of_pure_scaling(rung: Rung) -> np.ndarray:
    return solved_with(rung.fit, np.zeros(len(rung.average.kinds)), rung.choices)[1][:MAIN, :MAIN]


def _unseen(rung: Rung) -> np.ndarray:
    """The least errors: those with the leading corrections left free, as far as these can go unseen."""
    priors = np.where(np.isin(rung.average.kinds, LEADING), STRENGTHS[0], 0)
    free = np.diag(solved_with(rung.fit, priors, rung.choices)[1])[:MAIN]
    return np.sqrt(np.minimum(free, UNSEEN**2 * np.diag(_of_pure_scaling(rung))))


def _extrapolation(rung: Rung) -> np.ndarray:
    """The covariance that is added for each leading correction that stands out from the noise.

    Its prior lets only a part of it be applied, and a few sizes cannot show how slowly it decays. So the
    shift that it causes when it is left free counts as an error too, as far as it is significant.
    """
    added, kinds = np.zeros((MAIN, MAIN)), rung.average.kinds
    for mimicked, kind in enumerate(LEADING):
        term = np.flatnonzero(kinds == kind)[0]
        priors = np.where(kinds == kind, 0, rung.fit.priors[MAIN:])
        priors[term] = STRENGTHS[0]
        coefficients, covariance = solved_with(rung.fit, priors, rung.choices)
        value, row = coefficients[MAIN + term], covariance[MAIN + term]
        noise = row[MAIN + term] * np.where(np.arange(MAIN) == mimicked, 1, 4)  # side effects need 2 errors
        shifts = SLOWER * row[:MAIN] / row[MAIN + term] * np.sqrt((value**2 - noise).clip(0))
        added += np.outer(shifts, shifts)
    # Where the curves are nearly straight, two kinds can stand in for each other, and neither stands out.
    priors = rung.fit.priors[MAIN:]
    (full, wide), (pure, narrow) = (
        solved_with(rung.fit, each, rung.choices) for each in (priors, priors * (kinds >= len(OF_SIZE)))
    )
    together = ((full - pure) ** 2 - 3 * np.diag(wide - narrow))[:MAIN] / 4
    return added + np.diag((together - np.diag(added)).clip(0))
