"""Sampled nodes, against grids and against themselves."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spatialloo as sl
from spatialloo.inference.quadrature import integration, sobol
from tests.examples import assert_within_monte_carlo_error, build, lattice, reference, simulated, slow_if

SIGMA = "~ INC + HOVAL + DISCBD"


@pytest.mark.parametrize("kind", slow_if(["SAR", "SEM"], "SEM"))
def test_they_match_brute_force_also_where_an_area_escapes_them(crime, kind, monkeypatch):
    monkeypatch.setattr(integration, "MOST_AXES", 1)
    loo = crime(kind, sigma="~ INC").fit(draws=25, seed=1).loo(diagnostics=False)
    error = loo.pointwise.elpd - reference("columbus_variance_elpd.csv")[f"{kind.lower()}_sigma"]
    assert loo.method == "integrated"
    assert error.abs().max() < 0.02
    assert_within_monte_carlo_error(error, loo.pointwise.mcse)
    assert "The total has a Monte Carlo error of 0.0" in repr(loo)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "sigma"), [("SDM", "~ INC"), ("SLX", "~ INC + DISCBD"), ("CAR", "~ CP")])
def test_they_match_a_grid(crime, kind, sigma, monkeypatch):
    data = crime.data.assign(CRIME=crime.data.CRIME.drop([30]))
    model = crime(kind, data, sigma=sigma, priors=sl.Priors(coefficients={"INC": stats.norm(0, 2)}))
    grid = model.fit(seed=1)
    monkeypatch.setattr(integration, "MOST_AXES", 1)
    fit = model.fit(seed=1)
    for run in (sl.Fit.loo, partial(sl.Fit.cross_validate, groups=np.arange(49) % 5)):
        expected = run(grid).pointwise.dropna(subset="elpd")
        # One set of nodes errs alike in all areas, so it takes several to judge the errors.
        found = [run(fit, seed=seed).pointwise.dropna(subset="elpd") for seed in range(4)]
        assert_within_monte_carlo_error(
            [each.elpd - expected.elpd for each in found], [each.mcse for each in found]
        )
        assert_allclose(found[0][["pit", "p_loo"]], expected[["pit", "p_loo"]], atol=0.01, rtol=0.03)
    assert_allclose(fit.predict().iloc[:, :4], grid.predict().iloc[:, :4], atol=0.3)
    assert min(stats.ks_2samp(fit.draws[name], grid.draws[name]).pvalue for name in fit.draws) > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("kind", slow_if(["OLS", "SAR"], "SAR"))
def test_differences_between_seeds_agree_with_mcse(crime, kind):
    fit = crime(kind, sigma=SIGMA).fit(draws=25, seed=1)
    loos = [fit.loo(seed=seed, diagnostics=False) for seed in range(6 if kind == "OLS" else 30)]
    elpd, mcse = (np.array([loo.pointwise[column] for loo in loos]) for column in ("elpd", "mcse"))
    assert 0.7 < np.sqrt(np.mean(elpd.var(axis=0, ddof=1) / (mcse**2).mean(axis=0))) < 1.4
    if len(loos) > 20:
        assert 0.6 < elpd.sum(axis=1).std(ddof=1) / np.mean([loo._record.mcse for loo in loos]) < 1.5
    assert fit.loo(seed=0, diagnostics=False).elpd == loos[0].elpd


@pytest.mark.slow
def test_intervals_for_gamma_are_calibrated():
    C, rng, ranks = lattice(8), np.random.default_rng(1), []
    data = simulated(C, rng).assign(c=rng.exponential(size=64))
    priors = sl.Priors(
        sigma=stats.lognorm(0.3), coefficients={f"sigma_{name}": stats.norm(0, 0.4) for name in "abc"}
    )
    options = {"sigma": "~ a + b + c", "priors": priors}
    model = build("SEM", data, C, **options)
    for seed in range(150):
        gamma = dict(zip(priors.coefficients, rng.normal(0, 0.4, 3), strict=True))
        truth = gamma | {
            "Intercept": 1,
            "a": 1,
            "b": 0,
            "lam": rng.uniform(-1, 1),
            "sigma": priors.sigma.rvs(random_state=rng),
        }
        draws = (
            build("SEM", data.assign(y=model.simulate(truth, rng)), C, **options)
            .fit(draws=200, seed=seed)
            .draws
        )
        ranks.append([np.mean(draws[name] < value) for name, value in gamma.items()])
    assert min(stats.kstest(column, "uniform").pvalue for column in np.transpose(ranks)) > 0.003
    assert np.mean(np.abs(np.array(ranks) - 0.5) < 0.45) == pytest.approx(0.9, abs=0.045)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The chains", "ignore:.*left with an unreliable")
def test_the_sampler_takes_over_where_the_weights_degenerate(crime, monkeypatch):
    model = crime(sigma=SIGMA)
    expected = model.fit(seed=1).summary()
    monkeypatch.setattr(sobol, "_DEGENERATE", 0.99)
    fit = model.fit(draws=1200, seed=1)
    found = fit.summary()
    assert_within_monte_carlo_error(
        found["mean"] - expected["mean"], found.sd * np.sqrt(1 / found.ess + 1 / 4000)
    )
    assert fit.loo(max_refits=0).method == "reloo"
    with pytest.raises(sl.InputError, match=r'so many terms in sigma.*"reloo"'):
        fit.loo("exact")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::spatialloo.InputWarning")
def test_house_with_four_terms():
    d = sl.datasets.load("house")
    model = sl.SAR(d.formula, d.data, d.weights, sigma="~ age + I(age**2) + log(TLA) + log(lotsize)")
    assert model.fit(draws=25, seed=1).loo(diagnostics=False).elpd == pytest.approx(-2634.2, abs=0.5)
