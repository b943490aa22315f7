"""Priors far from the data, which give the posterior more than one mode."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

import spatialloo as sl
from tests.examples import build, design, lattice, simulated
from tests.oracle import Oracle

pytestmark = pytest.mark.filterwarnings("error::spatialloo.AccuracyWarning", "ignore:The posterior of")
SCALES = np.exp(np.linspace(-3, 7, 4001))


def log_evidence(y, sd, sigma):
    """Of y ~ N(m, s²) with m ~ N(0, sd²), at each of the scales."""
    n, spread = len(y), np.sqrt(sd**2 + SCALES**2 / len(y))
    within = -(n - 1) * np.log(SCALES * np.sqrt(2 * np.pi)) - n * y.var() / 2 / SCALES**2 - np.log(n) / 2
    return sigma.logpdf(SCALES) + np.log(SCALES) + within + stats.norm(0, spread).logpdf(y.mean())


def assert_is_the_posterior_of_a_mean(y, sd, sigma):
    priors = sl.Priors(sigma=sigma, coefficients={"Intercept": stats.norm(0, sd)})
    fit = sl.OLS("y ~ 1", pd.DataFrame({"y": y}), priors=priors).fit(seed=1)
    whole = log_evidence(y, sd, sigma)
    expected = [logsumexp(whole) - logsumexp(log_evidence(np.delete(y, i), sd, sigma)) for i in range(len(y))]
    assert_allclose(fit.loo(diagnostics=False).pointwise.elpd, expected, atol=1e-5)
    high = np.exp(whole - logsumexp(whole))[SCALES > 8].sum()
    assert np.mean(fit.draws.sigma > 8) == pytest.approx(high, abs=0.03)
    return high


@pytest.mark.parametrize(("sd", "least", "most"), [(5, 0, 1e-9), (3.67, 0.1, 0.9), (2.5, 1 - 1e-9, 2)])
def test_either_mode_of_sigma_may_win_or_both_may_count(sd, least, most):
    y = 60 + np.random.default_rng(1).normal(size=30)
    assert least <= assert_is_the_posterior_of_a_mean(y, sd, stats.t(3, scale=1)) < most


def test_an_outlier_that_alone_decides_the_mode_is_scored_from_the_other():
    y = 100 + np.random.default_rng(1).normal(size=60)
    y[7] = 400
    assert assert_is_the_posterior_of_a_mean(y, 5, stats.t(3, scale=20)) > 0.999


@pytest.mark.slow
@pytest.mark.parametrize("size", [6, 10, 16])
def test_a_prior_for_sigma_can_make_a_mode_of_its_own(size):
    y = np.random.default_rng(1).normal(size=size)
    assert_is_the_posterior_of_a_mean(y, 10, stats.t(8, loc=30, scale=1))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["SLX", "SAR", "SEM", "CAR"])
@pytest.mark.parametrize("sd", [2, 5])
def test_spatial_models_match_the_oracle(kind, sd):
    C = lattice(4, 5)
    data = simulated(C, np.random.default_rng(2), rho=0.3)
    data["y"] += 40 * data.a
    sigma = stats.t(3, scale=2)
    loo = (
        build(kind, data, C, priors=sl.Priors(sigma=sigma, coefficients={"a": stats.norm(0, sd)})).fit().loo()
    )
    oracle = Oracle(
        kind,
        data.y,
        design(data),
        C.toarray(),
        coefficients={1: (0, sd)},
        sigma=sigma,
        scales=(0.2, 400),
        nodes=700,
    )
    assert_allclose(loo.pointwise.elpd[:3], oracle.loo(range(3))[:, 0], atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("sd", [5, 3.67, 2.5])
def test_the_sampler_weighs_the_modes_as_quadrature_does(sd):
    data = pd.DataFrame({"y": 60 + np.random.default_rng(1).normal(size=30)})
    priors = sl.Priors(
        sigma=stats.t(3), nu=stats.uniform(1e5, 1e6), coefficients={"Intercept": stats.norm(0, sd)}
    )
    robust, normal = (
        np.mean(sl.OLS("y ~ 1", data, priors=priors, family=family).fit(seed=1).draws.sigma > 8)
        for family in ("robust", "normal")
    )
    assert robust == pytest.approx(normal, abs=0.05)
