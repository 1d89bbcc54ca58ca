"""The terms by which real data depart from pure scaling, and the sizes that they may have.

An irrelevant field adds size^−ω G(x) to F (Wegner, Phys. Rev. B 5, 4529 (1972)). G is expanded in what it
does to a curve: it changes its amplitude, shifts it, widens it, or bends its shape. The scaling field and the
amplitude are also analytic functions of the control (Aharony and Fisher, Phys. Rev. B 27, 4394 (1983)), and a
regular background may lie under the singular part.

No term is ever absent. A model says how strong each kind is, as the width of a normal prior. Corrections
that the data show thus stand for others of their strength that the data cannot tell from an exponent.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from mpispp_analysis.fits.master_curve import AMPLITUDE, BACKGROUND, SHIFT, WIDTH, Bounds, Fit, Term
from mpispp_analysis.fits.numerics import NATURAL

OF_SIZE = ("shift", "width", "amplitude", "shape")
OF_CONTROL = ("field", "tilt", "background")
KINDS = OF_SIZE + OF_CONTROL
LEADING = (0, 1, 2)  # the kinds that look most like another critical point, 1/ν and exponent
OMEGAS = (1.0, 0.3, 2.0)  # a usual exponent, then one that is nearly a logarithm, and a fast one
STRENGTHS = NATURAL / 3.5 ** np.arange(7)  # relative to what is corrected, at the smallest size
LESSER = 0.1  # the strength of the other kinds, when one kind dominates
SMALL = 0.05  # up to this strength, terms of the first order describe a correction


class Choices(NamedTuple):
    """What a collapse may vary. `omegas` may be empty, and `reach` is the range of all control values."""

    bounds: Bounds
    omegas: Sequence[float]
    reach: float


def corrections(fit: Fit, choices: Choices) -> tuple[list[Term], np.ndarray]:
    """The terms, scaled to the curves of `fit` and with priors for a strength of 1, and their kinds."""
    points = fit.points
    t = (points.control - fit.coefficients[0]) / choices.reach
    z = np.arcsinh(fit.x / (np.median(abs(fit.x)) or 1))
    shapes = legvander(z / abs(z).max(), 4).T
    smallest = np.mean(abs(points.value[points.size == points.size.min()]))
    named: dict[str, list[Term]] = {kind: [] for kind in OF_SIZE}
    for rank, omega in enumerate(choices.omegas):
        decay = (points.size / points.size.min()) ** -omega
        decay -= decay.mean()
        named["amplitude"].append(Term(AMPLITUDE, decay, 1))
        named["shift"].append(Term(SHIFT, decay * fit.width, 1))
        named["width"].append(Term(WIDTH, decay, 1))
        for place, orders in ((AMPLITUDE, 2 if rank else 4), (WIDTH, 1 if rank else 3)):
            named["shape"] += [Term(place, decay * shapes[k], 1 / k) for k in range(1, orders + 1)]
        if not rank:
            named["shape"].append(Term(BACKGROUND, decay * fit.amplitude * np.ptp(fit.curve), 1))
    named["field"] = [Term(WIDTH, t**power, 5) for power in (1, 2, 3)]
    if points.control.min() > 0 and fit.coefficients[0] > 0:
        # This one turns T − T_c into 1/T_c − 1/T, the commonest other choice of the field.
        ratio = np.log(points.control / fit.coefficients[0])
        named["field"].append(Term(WIDTH, ratio * np.ptp(t) / np.ptp(ratio), 10))
    named["tilt"] = [Term(AMPLITUDE, t**power, 2) for power in (1, 2, 3)]
    named["background"] = [Term(BACKGROUND, smallest * t**power, 1) for power in (0, 1)]
    kinds = np.array([KINDS.index(kind) for kind, terms in named.items() for _ in terms])
    return [term for terms in named.values() for term in terms], kinds


class Models(NamedTuple):
    strengths: np.ndarray  # (models, kinds)
    log_priors: np.ndarray

    @property
    def small(self) -> np.ndarray:
        """Which models have only small corrections in the size."""
        return self.strengths[:, : len(OF_SIZE)].max(axis=1) < SMALL


def _models() -> Models:
    """The prior grows as the cube root of a strength, to favour the strongest that the data allow."""
    levels = product(_levels(len(OF_SIZE), dominant=LEADING), _levels(len(OF_CONTROL), dominant=(0, 2)))
    of_size, of_control = map(np.array, zip(*levels, strict=True))
    return Models(np.hstack([of_size, of_control]), np.log(of_size.max(axis=1) * of_control.max(axis=1)) / 3)


def _levels(kinds: int, dominant: Sequence[int]) -> list[np.ndarray]:
    patterns = [np.ones(kinds), *(np.where(np.arange(kinds) == k, 1, LESSER) for k in dominant)]
    return [strength * pattern for strength in STRENGTHS for pattern in patterns]


MODELS = _models()
