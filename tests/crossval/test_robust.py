"""The robust family's conditional density, and its scores against real refits."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from scipy.special import logsumexp

import spatialloo as sl
from spatialloo.crossval.refits import refit
from spatialloo.crossval.scores import Fold
from spatialloo.inference.robust import t_product
from tests.examples import (
    assert_within_monte_carlo_error,
    build,
    design,
    lattice,
    reference,
    simulated,
    slow_if,
)
from tests.oracle import standardised


class Product:
    """Πⱼ t(eⱼ + mⱼδ), normalised by adaptive quadrature between all its possible modes."""

    def __init__(self, e, m, nu):
        self.e, self.m, self.nu = e[m != 0], m[m != 0], nu
        peaks = -self.e / self.m
        spokes = np.outer(1 / np.abs(self.m), [-1e3, -100, -20, -5, -1, 0, 1, 5, 20, 100, 1e3])
        candidates = np.sort((peaks[:, None] + spokes).ravel())
        start = candidates[np.argmax([self.log_f(point) for point in candidates])]
        mode = optimize.minimize_scalar(lambda point: -self.log_f(point), (start, start + 0.1)).x
        self.top = self.log_f(mode)
        far = np.geomspace(0.01, 1e9, 40)
        self.breaks = np.unique([*candidates[:: 1 + len(candidates) // 100], *(mode - far), *(mode + far)])
        self.total = self.mass(np.inf)

    def log_f(self, delta):
        return -(self.nu + 1) / 2 * np.log1p((self.e + self.m * delta) ** 2 / self.nu).sum()

    def mass(self, end, power=0):
        edges = np.append(self.breaks[self.breaks < end], min(end, 2 * self.breaks[-1]))
        return sum(
            integrate.quad(lambda x: x**power * np.exp(self.log_f(x) - self.top), a, b, epsabs=1e-10)[0]
            for a, b in pairwise(edges)
        )

    def log_density(self):
        return self.log_f(0.0) - self.top - np.log(self.total)


@pytest.mark.parametrize("kind", slow_if(["SAR", "SEM", "SAC"], "SEM", "SAC"))
@pytest.mark.parametrize(("nu", "dependence"), [(2.5, 0.85), (1.05, -0.6), (40, 0.3)])
def test_the_density_matches_adaptive_quadrature_a_hundred_sigma_out(kind, nu, dependence):
    C = lattice(5).toarray()
    C[0, 1:] = C[1:, 0] = 1  # a hub
    data = simulated(C, np.random.default_rng(1), rho=dependence, nu=nu)
    data.loc[12, "y"] += 100
    spatial = {"SAR": ["rho"], "SEM": ["lam"], "SAC": ["rho", "lam"]}[kind]
    params = {"Intercept": 1, "a": 1, "b": -0.5, "sigma": 0.9, "nu": nu} | dict.fromkeys(spatial, dependence)
    found = build(kind, data, C, family="robust").from_draws(pd.DataFrame([params])).log_likelihood()[0]
    A, B = (np.eye(25) - params.get(name, 0) * standardised(C) for name in ("rho", "lam"))
    e, areas = B @ (A @ data.y - design(data) @ [1, 1, -0.5]) / 0.9, [0, 7, 12, 13, 24]
    expected = [Product(e, (B @ A)[:, area], nu).log_density() - np.log(0.9) for area in areas]
    assert_allclose(found[areas], expected, rtol=0, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2, 5, 9, 300])
def test_random_products_match_adaptive_quadrature(count):
    rng, cells = np.random.default_rng(count), 12
    nu = 1 + 10 ** rng.uniform(-1, 2, cells)
    e = rng.standard_t(2, (count, cells)) * 10 ** rng.choice(
        [0, 0, 0, 1, 3], (count if count < 10 else 1, cells)
    )
    m = np.vstack([np.ones(cells), rng.uniform(-1, 0.3, (count - 1, cells))])
    levels = rng.uniform(0.1, 0.9, cells)
    (log_density, mean, cdf, _), failed = t_product.integrate(e / np.sqrt(nu), m, nu, levels)
    assert not failed
    for cell in range(cells):
        exact = Product(e[:, cell], m[:, cell], nu[cell])
        assert log_density[cell] - np.log(nu[cell]) / 2 == pytest.approx(exact.log_density(), abs=1e-4)
        assert cdf[cell] == pytest.approx(exact.mass(0) / exact.total, abs=1e-3)
        if count > 1:
            assert mean[cell] * np.sqrt(nu[cell]) == pytest.approx(
                exact.mass(np.inf, 1) / exact.total, 1e-3, 1e-3
            )


def test_a_second_mode_is_resolved_where_odd_and_even_nodes_agree_by_chance():
    x = np.array([-3.072303, -3.29304, -3.323062, -3.623964, -3.081063, -2.721986, -4.028786])
    m = np.array([1, -0.1691065, -0.1691065, -0.1268299, -0.1268299, -0.1268299, -0.0724742])
    nu = 2.517809
    found = t_product.integrate(x[:, None], m[:, None], np.array([nu]))[0].item() - np.log(nu) / 2
    assert found == pytest.approx(Product(x * np.sqrt(nu), m, nu).log_density(), abs=1e-4)


@pytest.mark.parametrize("e", [[0.3, -1, 0.5], [60.0, 1, -1]])
def test_samples_from_a_product_follow_its_distribution(e):
    e, m, levels = np.array(e), np.array([1, -0.9, -0.2]), (np.arange(2000) + 0.5) / 2000
    cells = np.ones(len(levels))
    samples = t_product.integrate(np.outer(e / np.sqrt(3), cells), np.outer(m, cells), 3 * cells, levels)[0][
        3
    ]
    exact = Product(e, m, 3)
    reached = [
        exact.mass(point * np.sqrt(3)) / exact.total for point in np.quantile(samples, [0.16, 0.5, 0.84])
    ]
    assert_allclose(reached, [0.16, 0.5, 0.84], atol=2e-3)


def test_the_density_tends_to_the_normal_as_nu_grows(crime, sar):
    draws = sar.draws[:30]
    normal = crime().from_draws(draws).log_likelihood()
    gaps = [
        np.abs(crime(family="robust").from_draws(draws.assign(nu=nu)).log_likelihood() - normal).max()
        for nu in (1e2, 1e4, 1e8, 1e15)
    ]
    assert gaps[0] > 10 * gaps[1] > 100 * gaps[2]
    assert max(gaps[2:]) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["SAR", "SEM"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_columbus_agrees_with_real_refits(crime, kind, seed):
    found, refits = (
        crime(kind, family="robust").fit(seed=seed).loo().pointwise,
        reference("columbus_robust_elpd.csv"),
    )
    errors = np.hypot(found.mcse, refits[f"{kind.lower()}_mcse"])
    assert_within_monte_carlo_error(found.elpd - refits[kind.lower()], errors)
    assert found.t_weight.idxmin() == 4


@pytest.mark.slow
def test_with_a_huge_nu_robust_groups_and_predictions_are_the_normal_ones(crime):
    data = crime.data.assign(CRIME=crime.data.CRIME.drop([4, 20]))
    priors = sl.Priors(nu=stats.uniform(1e6, 1e3), coefficients={"INC": stats.norm(0, 0.3)})
    robust, normal = (
        crime(data=data, family=family, priors=priors).fit(seed=1) for family in ("robust", "normal")
    )
    assert_allclose(robust.predict()[["mean", "sd"]], normal.predict()[["mean", "sd"]], atol=0.6)
    imported = robust.model.from_draws(robust.draws)
    assert_allclose(imported.predict()[["mean", "sd"]], normal.predict()[["mean", "sd"]], atol=0.6)
    found, exact = (fit.cross_validate(3).pointwise.dropna(subset="elpd") for fit in (robust, normal))
    assert_within_monte_carlo_error(found.elpd - exact.elpd, found.mcse)
    assert_allclose(found.loo_mean, exact.loo_mean, atol=0.8)
    assert_allclose(found.pit, exact.pit, atol=0.02)
    # A robust loo_sd is half the central 68.3% interval, which in a held-out region is less than the sd.
    held = data.index > 40
    without = crime(data=data.assign(CRIME=data.CRIME.mask(held)), priors=priors).fit(seed=1)
    y, rng, outcomes = data.CRIME.mask(held).to_numpy(), np.random.default_rng(1), []
    gone = np.isnan(y)
    for _, draw in without.draws.iterrows():
        Q, mean = without.model.precision(draw).toarray(), without.model.mean(draw)
        covariance = np.linalg.inv(Q[np.ix_(gone, gone)])
        centre = mean[gone] - covariance @ Q[np.ix_(gone, ~gone)] @ (y - mean)[~gone]
        outcomes.append(rng.multivariate_normal(centre, covariance, 10)[:, held[gone]])
    low, high = np.quantile(np.vstack(outcomes), stats.norm.cdf([-1, 1]), axis=0)
    assert_allclose(robust.cross_validate(held * 1).pointwise.loo_sd[held], (high - low) / 2, atol=0.8)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The chains")
def test_flagged_areas_are_refitted_up_to_the_limit_and_the_rest_reported(crime):
    # Each of three areas has a coefficient to itself, which nothing but a wide prior holds without it.
    data = crime.data.assign(own=crime.data.index.where(crime.data.index.isin([7, 20, 30]), 0))
    priors = sl.Priors(coefficients={"C(own)": stats.norm(0, 300)})
    fit = crime(data=data, formula="CRIME ~ INC + C(own)", family="robust", priors=priors).fit(
        draws=1600, seed=1
    )
    with pytest.warns(sl.AccuracyWarning, match="max_refits is 1"):
        loo = fit.loo(max_refits=1)
    worst = loo.pointwise.pareto_k.idxmax()
    assert list(loo.imputed.columns) == [worst]
    assert list(loo.pointwise.index[loo.pointwise.elpd != loo.pointwise.elpd_psis]) == [worst]
    assert "Raise max_refits" in repr(loo)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The chains")
@pytest.mark.parametrize("outlier", [1e3, 1e5])
def test_a_gross_outliers_refitted_score_matches_quadrature(crime, outlier):
    """With an intercept alone, the robust model's integral is over three scalars."""
    y = crime.data.CRIME.mask(crime.data.index == 20, outlier).to_numpy()
    mean, sigma = np.linspace(15, 55, 81)[:, None, None], np.geomspace(4, 60, 81)[:, None]
    nu = 1 + np.geomspace(1e-6, 80, 121)
    log_joint = np.log(
        stats.t(3, scale=y.std(ddof=1)).pdf(sigma) * sigma * stats.gamma(4, scale=2).pdf(nu) * (nu - 1)
    )
    log_joint = log_joint + sum(stats.t.logpdf(value, nu, mean, sigma) for value in np.delete(y, 19))
    exact = logsumexp(log_joint + stats.t.logpdf(outlier, nu, mean, sigma)) - logsumexp(log_joint)
    fit = crime("OLS", crime.data.assign(CRIME=y), "CRIME ~ 1", family="robust").fit(draws=1600, seed=1)
    [found] = refit(fit._record.model.family, fit._record.problem, [Fold(np.array([19]), 1)], 1600, seed=1)
    assert abs(found.scores.columns["elpd"] - exact) < 4.5 * found.scores.columns["mcse"] < 0.7


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The chains")
def test_a_very_tight_prior_is_the_model_without_that_term(crime):
    priors = sl.Priors(coefficients={"INC": stats.norm(0, 1e-9)})
    tight = crime("SEM", family="robust", priors=priors).fit(draws=1600, seed=1).draws
    without = crime("SEM", formula="CRIME ~ HOVAL", family="robust").fit(draws=1600, seed=1).draws
    for name in ("lam", "sigma"):
        assert stats.ks_2samp(tight[name][::5], without[name][::5]).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["SAR", "SEM"])
def test_with_a_huge_nu_and_many_predictors_the_sampler_agrees_with_quadrature(kind):
    C, rng = lattice(20), np.random.default_rng(1)
    extra = pd.DataFrame(rng.normal(size=(400, 80))).add_prefix("x")
    data = simulated(C.toarray(), rng, rho=0.5).join(extra)
    formula, priors = " + ".join(["y ~ a + b", *extra]), sl.Priors(nu=stats.uniform(1e6, 1e3))
    robust, normal = (
        getattr(sl, kind)(formula, data, C, family=family, priors=priors).fit(seed=1)
        for family in ("robust", "normal")
    )
    exact = normal.draws
    errors = exact.std() * np.sqrt(1 / robust.summary().ess[exact.columns] + 1 / len(exact))
    assert_within_monte_carlo_error(robust.draws[exact.columns].mean() - exact.mean(), errors)
    assert_allclose(robust.draws[exact.columns].std(), exact.std(), rtol=0.1)
