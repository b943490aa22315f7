"""The paper's conditional log-likelihood, against brms and against ratios of dense densities."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.examples import KINDS, awkward, build, design, pairwise_cases, paper
from tests.oracle import Oracle


@pytest.mark.parametrize("family", ["normal", "student"])
def test_the_authors_draws_give_brms_log_likelihood(crime, family):
    log_lik = crime(family=family).from_draws(paper(f"draws_{family}.csv")).log_likelihood()
    brms = pd.read_csv(paper(f"psis_{family}.csv"))
    assert_allclose(log_lik[0], brms.loglik_first_draw, rtol=0, atol=1e-6)
    assert_allclose(log_lik.mean(axis=0), brms.loglik_mean, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "family", "missing"), pairwise_cases(KINDS, ["normal", "student"], [[], [1, 2, 9]])
)
def test_log_likelihood_is_a_ratio_of_marginal_densities(kind, family, missing):
    data, C = awkward(1, symmetric=kind == "CAR")
    data.loc[missing, "y"] = np.nan
    fit = build(kind, data, C, family=family, transform=None).fit(draws=200, seed=1)
    oracle, draw = Oracle(kind, data.y, design(data), C, transform=None), fit.draws.iloc[7]
    expected = oracle.log_likelihood(draw, draw.iloc[: oracle.X.shape[1]].to_numpy())
    assert_allclose(fit.log_likelihood()[7], expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize("kind", ["SLX", "SAR", "SAC"])
def test_interpolating_over_phi_changes_no_log_likelihood(kind, crime, monkeypatch):
    model = crime(kind, crime.data.assign(CRIME=crime.data.CRIME.drop([2, 20, 21])), family="student")
    draws = model.fit(draws=1000, seed=1).draws
    draws = draws.assign(**{name: draws[name] / 4 for name in ("rho", "lam") if name in draws})
    direct = model.from_draws(draws[:10]).log_likelihood()
    monkeypatch.setattr("spatialloo.runtime.routes.COSTLY", 0)
    assert_allclose(model.from_draws(draws).log_likelihood()[:10], direct, rtol=0, atol=1e-7)


@pytest.mark.parametrize(("kind", "family"), [("SAC", "student"), ("CAR", "normal"), ("SAR", "robust")])
def test_eta_stands_in_for_the_linear_predictor(kind, family, crime):
    data = crime.data if family == "robust" else crime.data.assign(CRIME=crime.data.CRIME.drop([3, 30]))
    model = crime(kind, data, family=family)
    draws = (
        crime(kind, data, family="normal" if family == "normal" else "student").fit(draws=60, seed=1).draws
    )
    eta = draws.iloc[:, :3].to_numpy() @ np.array([np.ones(49), data.INC, data.HOVAL])
    found = model.from_draws(draws.iloc[:, 3:], eta=eta).log_likelihood()
    assert_allclose(found, model.from_draws(draws).log_likelihood(), rtol=0, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["normal", "student"])
def test_importance_sampling_approaches_the_exact_columns(crime, family):
    fit = crime("SEM", crime.data.assign(CRIME=crime.data.CRIME.drop([4, 30])), family=family).fit(
        draws=100_000, seed=1
    )
    exact, psis = fit.loo().pointwise.dropna(subset="elpd"), fit.loo("psis").pointwise.dropna(subset="elpd")
    easy = psis.pareto_k < 0.5
    assert easy.sum() > 40
    assert ((psis.elpd - exact.elpd).abs() / psis.mcse)[easy].max() < 4.5
    for column, tolerance in (("loo_mean", 0.15), ("loo_sd", 0.1), ("pit", 0.005)):
        assert_allclose(psis[column][easy], exact[column][easy], rtol=0, atol=tolerance)
