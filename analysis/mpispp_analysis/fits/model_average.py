"""The average of a collapse over the models of its corrections.

A model's weight is its prior times its evidence, the likelihood integrated over its coefficients:
−2 ln evidence = χ² + Σ (c/σ)² + ln det(JᵀJ + σ⁻²) + Σ ln σ², for coefficients c with priors σ and the
Jacobian J. The result is the mixture of the models' normal distributions, so their spread enters its error.
All models are solved at once, to first order about one fit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from mpispp_analysis.estimates import Estimate
from mpispp_analysis.fits.corrections import MODELS, Choices, corrections
from mpispp_analysis.fits.master_curve import MAIN, Fit, inverse, minimised, pure_scaling, with_best_spline

REFITS = 4


class Mixture(NamedTuple):
    """Weighted normal distributions of the critical point, 1/ν and the exponent."""

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    @property
    def covariance(self) -> np.ndarray:
        apart = self.means - self.weights @ self.means
        return np.tensordot(self.weights, self.covariances, 1) + apart.T * self.weights @ apart

    def estimates(self) -> list[Estimate]:
        errors = np.sqrt(np.einsum("mii->mi", self.covariances))
        return [central(self.weights, self.means[:, k], errors[:, k]) for k in range(MAIN)]


class Average(NamedTuple):
    """`fit` is the likeliest model, and `degrees` its effective degrees of freedom."""

    mixture: Mixture
    estimates: list[Estimate]
    fit: Fit
    kinds: np.ndarray  # of the fit's corrections
    degrees: float
    weights: np.ndarray  # of all models


def averaged(fit: Fit, choices: Choices) -> Average:
    """Starting from a fit of pure scaling, refit the likeliest model until it stays the likeliest."""
    terms, kinds = corrections(fit, choices)
    priors = np.array([term.prior for term in terms]) * MODELS.strengths[:, kinds]
    pure = pure_scaling(fit.points)
    fit = Fit(fit.points, pure + terms, np.pad(fit.coefficients, (0, len(terms))), fit.spline)
    fitted = None
    for refits in range(REFITS + 1):
        log_weights, means, covariances = _solved(fit, fit.jacobian[:, MAIN:], priors, choices)
        best = int(log_weights.argmax())
        if refits == REFITS or (fitted is not None and log_weights[best] < log_weights[fitted] + 2):
            break
        terms = [term._replace(prior=prior) for term, prior in zip(terms, priors[best].tolist(), strict=True)]
        fit = minimised(Fit(fit.points, pure + terms, fit.coefficients, fit.spline), choices.bounds)
        fit, fitted = minimised(with_best_spline(fit), choices.bounds), best
    weights = special.softmax(log_weights)
    kept = weights > 1e-4 * weights.max()
    degrees = max(1.0, len(fit.x) - _parameters(fit, choices))
    misfit = max(1, fit.chi_squared / degrees)
    mixture = Mixture(weights[kept] / weights[kept].sum(), means[kept], misfit * covariances[kept])
    return Average(mixture, mixture.estimates(), fit, kinds, degrees, weights)


def log_evidence(fit: Fit, choices: Choices) -> float:
    """Of all models together, with the corrections of `choices` in place of those of the fit."""
    terms, kinds = corrections(fit, choices)
    priors = np.array([term.prior for term in terms]) * MODELS.strengths[:, kinds]
    return float(special.logsumexp(_solved(fit, fit.moves(terms), priors, choices)[0]))


def _uncorrected(fit: Fit) -> np.ndarray:
    """The residuals that pure scaling would leave, to first order."""
    return fit.residuals + fit.jacobian[:, MAIN:] @ fit.coefficients[MAIN:]


def _solved(
    fit: Fit, moves: np.ndarray, priors: np.ndarray, choices: Choices
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row of priors: ln weight, and the mean and covariance of the main coefficients.

    The normal matrix has the corrections first, then the main coefficients, then the data. Its Cholesky
    factor then ends in the problem that remains when the corrections are integrated out.
    """
    free, count = np.flatnonzero(choices.bounds.free), priors.shape[1]
    columns = np.column_stack([moves, fit.jacobian[:, free], _uncorrected(fit)])
    gram = columns.T @ columns
    gram += np.diag(1e-11 * np.diag(gram) + 1e-100)
    normal = np.repeat(gram[None], len(priors), axis=0)
    normal[:, range(count), range(count)] += priors**-2
    factor = np.linalg.cholesky(normal)
    pivots = np.einsum("mii->mi", factor)
    evidence = -(pivots[:, -1] ** 2) / 2 - np.log(pivots[:, :-1]).sum(axis=1) - np.log(priors).sum(axis=1)
    root = np.zeros((len(priors), len(free), MAIN))
    root[..., free] = np.linalg.inv(factor[:, count:-1, count:-1])
    means = fit.coefficients[:MAIN] + np.einsum("mi,mij->mj", factor[:, -1, count:-1], root)
    return evidence + MODELS.log_priors, means, root.transpose(0, 2, 1) @ root


def solved_with(
    fit: Fit, priors: np.ndarray, choices: Choices, more: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients and their covariance with other priors of the corrections; a prior of 0 drops one.

    `more` are the moves of further terms, whose priors come last.
    """
    priors = np.concatenate([np.where(choices.bounds.free, np.inf, 0), priors])
    on = priors > 0
    jacobian = (fit.jacobian if more is None else np.column_stack([fit.jacobian, more])) * on
    covariance = inverse(jacobian.T @ jacobian + np.diag(np.where(on, priors, 1) ** -2)) * on
    coefficients = covariance @ jacobian.T @ _uncorrected(fit)
    coefficients[:MAIN] += fit.coefficients[:MAIN]
    return coefficients, covariance


def _parameters(fit: Fit, choices: Choices) -> float:
    """The effective number: a coefficient that its prior holds counts as less than one."""
    covariance = solved_with(fit, fit.priors[MAIN:], choices)[1]
    return float(np.sum(covariance * (fit.jacobian.T @ fit.jacobian))) + fit.spline.terms


def mixed(parts: Sequence[Mixture], weights: np.ndarray) -> Mixture:
    pairs = zip(parts, weights, strict=True)
    scaled = (part._replace(weights=part.weights * weight) for part, weight in pairs if weight > 1e-6)
    return Mixture(*map(np.concatenate, zip(*scaled, strict=True)))


def central(weights: np.ndarray, means: np.ndarray, errors: np.ndarray) -> Estimate:
    """The middle and the half-width of the central 68% of a weighted sum of normal distributions."""
    if not errors.any():
        return Estimate(float(means[0]), 0.0)
    levels = special.ndtr(np.array([-1.0, 1.0]))
    low, high = np.full(2, (means - errors).min()), np.full(2, (means + errors).max())
    while (high - low).max() > 1e-4 * errors.min() + 1e-14 * abs(high).max():
        middle = (low + high) / 2
        below = special.ndtr((middle[:, None] - means) / errors) @ weights < levels
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return Estimate(float(low.mean()), float(high[1] - low[0]) / 2)
