import numpy as np
import pytest
from scipy import optimize, stats

from mpispp_analysis import Estimate
from mpispp_analysis.estimates import correlated
from mpispp_analysis.fits.model_average import central


def test_independent_errors_add_in_quadrature():
    a, b = Estimate(6, 0.3), Estimate(2, 0.4)
    assert tuple(a + b) == pytest.approx((8, 0.5))
    assert tuple(a / b) == pytest.approx((3, 3 * np.hypot(0.05, 0.2)))
    assert tuple(1 / b) == pytest.approx((0.5, 0.1))
    assert tuple(np.float64(2) * a) == pytest.approx((12, 0.6))
    assert a - a == (0, 0)


def test_the_estimates_of_one_fit_keep_their_correlation():
    covariance = np.array([[0.09, -0.06], [-0.06, 0.16]])
    a, b = correlated([Estimate(6, 0.3), Estimate(2, 0.4)], 7 * covariance)
    assert (a + b).error == pytest.approx(covariance.sum() ** 0.5)


def test_an_estimate_is_still_a_pair():
    value, error = estimate = Estimate(0.7405, 0.0052)
    assert (value, error) == estimate and str(estimate) == "0.7405(52)"
    assert str(1e-12 * estimate) == "7.405(52)e-13"


@pytest.mark.parametrize("seed", range(5))
def test_the_interval_of_a_mixture_holds_its_central_68_percent(seed):
    rng = np.random.default_rng(seed)
    weights, means, errors = rng.dirichlet(np.ones(6)), rng.normal(size=6), rng.lognormal(size=6)
    low, high = (
        optimize.brentq(lambda x, p=level: weights @ stats.norm.cdf(x, means, errors) - p, -50, 50)
        for level in stats.norm.cdf([-1, 1])
    )
    assert tuple(central(weights, means, errors)) == pytest.approx(
        ((low + high) / 2, (high - low) / 2), abs=1e-3
    )
