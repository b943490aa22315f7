"""Case weights and `sigma=`, against stored brute force, the dense oracle and invariances."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import spatialloo as sl
from spatialloo.inference.model.variances import Variances
from tests.examples import (
    KINDS,
    PREDICTIVE,
    assert_within_monte_carlo_error,
    awkward,
    build,
    design,
    lattice,
    reference,
    simulated,
    slow_if,
)
from tests.oracle import Oracle

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore:Some areas have a predictive distribution of inf", "ignore:The chains"
)
STORED = reference("columbus_variance_elpd.csv")
PARAMS = {
    "Intercept": 1,
    "a": 0.5,
    "b": -1,
    "W_a": 0.2,
    "W_b": 0.1,
    "rho": 0.3,
    "lam": 0.4,
    "sigma": 1.3,
    "sigma_z": 0.6,
    "nu": 5,
}


def uneven(kind, size=16):
    data, C = awkward(1, size, symmetric=kind == "CAR")
    rng = np.random.default_rng(2)
    return data.assign(w=np.exp(rng.normal(size=size)), z=rng.normal(size=size)), C


def oracle_for(kind, data, C, **options):
    return Oracle(kind, data.y, design(data), C, case_weights=data.w, **options)


@pytest.mark.parametrize("kind", slow_if(["SAR", "SEM"], "SEM"))
@pytest.mark.parametrize("option", [{"case_weights": "HOVAL"}, {"sigma": "~ INC"}])
def test_columbus_matches_brute_force(crime, kind, option):
    loo = crime(kind, **option).fit(draws=25).loo(diagnostics=False)
    assert_allclose(loo.pointwise.elpd, STORED[f"{kind.lower()}_{next(iter(option))}"], rtol=0, atol=1e-6)
    assert (loo.method, loo.pointwise.mcse.max()) == ("exact", 0)


@pytest.mark.parametrize("kind", slow_if(KINDS, "SLX", "SDM", "SDEM", "SAC", "SEM"))
def test_case_weights_match_the_oracle_with_missing_outcomes_and_groups(kind):
    data, C = uneven(kind, 20)
    data.loc[[2, 9], "y"] = np.nan
    family = "student" if kind in ("SLX", "SEM") else "normal"
    fit, oracle = (
        build(kind, data, C, case_weights="w", family=family).fit(draws=25),
        oracle_for(kind, data, C, family=family),
    )
    assert_allclose(fit.loo().pointwise[PREDICTIVE][:2], oracle.loo([0, 1]), atol=1e-5)
    assert_allclose(
        fit.cross_validate(data.index // 2).pointwise[PREDICTIVE][4:6],
        oracle.predictive([4, 5], [4, 5]),
        atol=1e-5,
    )
    assert_allclose(fit.predict(), oracle.predict(), atol=1e-5)


@pytest.mark.parametrize("kind", slow_if(["OLS", "SLX", "SAR", "SDEM", "CAR"], "SAR", "SDEM", "CAR"))
def test_one_sigma_term_matches_the_oracle_with_missing_outcomes_and_groups(kind):
    data, C = uneven(kind, 24)
    data.loc[2, "y"] = np.nan
    fit = build(kind, data, C, case_weights="w", sigma="~ z").fit(draws=25)
    oracle = oracle_for(kind, data, C, z=data.z, nodes=50, gammas=(-2.2, 2.2, 60))
    assert_allclose(fit.loo().pointwise[PREDICTIVE][:1], oracle.loo([0]), atol=1e-5)
    assert_allclose(
        fit.cross_validate(data.index // 2).pointwise[PREDICTIVE][4:6],
        oracle.predictive([4, 5], [4, 5]),
        atol=1e-5,
    )
    assert_allclose(fit.predict(), oracle.predict(), atol=1e-4)


@pytest.mark.parametrize("kind", slow_if(KINDS, "SLX", "SDM", "SDEM", "SAC"))
@pytest.mark.parametrize(("family", "missing"), [("normal", []), ("student", [3, 4])])
def test_imported_draws_and_matrices_match_the_oracle(kind, family, missing):
    data, C = uneven(kind)
    data.loc[missing, "y"] = np.nan
    model, oracle = (
        build(kind, data, C, case_weights="w", sigma="~ z", family=family),
        oracle_for(kind, data, C, z=data.z),
    )
    names = model._record.parameters
    params = {name.replace("sigma_z", "gamma"): PARAMS[name] for name in names}
    expected = oracle.log_likelihood(params, [PARAMS[name] for name in model._record.coefficients])
    assert_allclose(
        model.from_draws({name: [PARAMS[name]] * 2 for name in names}).log_likelihood()[0], expected
    )
    root, _ = oracle.matrices(params)
    assert_allclose(model.precision(PARAMS) @ (1.3**2 * root @ root.T), np.eye(16), atol=1e-9)


@pytest.mark.parametrize("kind", ["SDM", "SAC", "CAR"])
def test_simulations_have_the_models_covariance(kind):
    data, C = uneven(kind)
    model, rng = build(kind, data, C, case_weights="w", sigma="~ z"), np.random.default_rng(1)
    deviations = np.array([model.simulate(PARAMS, rng) for _ in range(150)]) - model.mean(PARAMS)
    white = deviations @ np.linalg.cholesky(model.precision(PARAMS).toarray())
    assert stats.kstest((white**2).sum(axis=0), stats.chi2(150).cdf).pvalue > 1e-3


@pytest.mark.parametrize("kind", ["OLS", "SAR", "SEM"])
def test_the_robust_density_tends_to_the_normal_one(kind):
    data, C = uneven(kind)
    robust, normal = (
        build(kind, data, C, case_weights="w", sigma="~ z", family=name) for name in ("robust", "normal")
    )
    found, expected = (
        model.from_draws(
            {name: [(PARAMS | {"nu": 1e8})[name]] for name in model._record.parameters}
        ).log_likelihood()
        for model in (robust, normal)
    )
    assert_allclose(found, expected, atol=2e-4)


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.sampled_from([kind for kind in KINDS if kind != "SAC"]), st.integers(-9, 9), st.permutations(range(16))
)
def test_the_units_of_weights_and_terms_and_the_order_of_rows_change_nothing(kind, power, order):
    def scores(data, C, **options):
        return (
            build(kind, data, C, **options).fit(draws=25).loo(diagnostics=False).pointwise.elpd.sort_index()
        )

    data, C = uneven(kind)
    moved = data.assign(w=data.w * 10.0**power, z=(7 - data.z) * 10.0**power).iloc[order]
    options = {"case_weights": "w"} | ({"sigma": "~ z"} if kind in ("OLS", "SLX") else {})
    assert_allclose(scores(moved, C[order][:, order], **options), scores(data, C, **options), atol=1e-6)
    assert scores(data, C, case_weights=np.full(16, 10.0**power), sigma="~ 1").equals(scores(data, C))


@pytest.mark.parametrize("kind", slow_if(["SAR", "CAR"], "CAR"))
def test_a_prior_that_pins_gamma_gives_case_weights_on_a_larger_map(kind):
    C, rng = lattice(18), np.random.default_rng(1)
    data = simulated(C, rng, rho=0.4)
    data.loc[::50, "y"] = np.nan
    priors = sl.Priors(coefficients={"sigma_a": stats.norm(0.3, 1e-7)})
    pinned = build(kind, data, C, sigma="~ a", priors=priors).fit(draws=200, seed=1)
    weighted = build(kind, data, C, case_weights=np.exp(-0.6 * data.a)).fit(draws=200, seed=1)
    columns = [*PREDICTIVE, "p_loo"]
    assert_allclose(pinned.loo().pointwise[columns], weighted.loo().pointwise[columns], atol=1e-5)
    assert_allclose(pinned.impacts()["median"], weighted.impacts()["median"], atol=0.05)
    assert pinned.moran()["median"] == pytest.approx(weighted.moran()["median"], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "family"), [("SAR", "normal"), ("SDEM", "student"), ("CAR", "normal"), ("SAC", "normal")]
)
def test_refits_by_the_sampler_agree_with_quadrature(crime, kind, family):
    data = crime.data.assign(CRIME=crime.data.CRIME.drop([30]))
    fit = crime(kind, data, family=family, case_weights="HOVAL", sigma="~ DISCBD").fit(draws=2000, seed=1)
    groups = np.arange(49) % 4
    exact = fit.cross_validate(groups).pointwise.dropna(subset="elpd")
    by_sampler = sl.Fit(fit.model, replace(fit._record, quadrature=None)).cross_validate(groups)
    refitted = by_sampler.pointwise.dropna(subset="elpd")
    assert by_sampler.method == "refit"
    assert_within_monte_carlo_error(refitted.elpd - exact.elpd, np.hypot(refitted.mcse, exact.mcse))


@pytest.mark.slow
def test_the_robust_family_recovers_gamma_and_survives_a_trip_through_arviz(tmp_path):
    C = lattice(25)
    data = simulated(C, np.random.default_rng(1)).assign(w=np.arange(625) % 5 + 1)
    truth = PARAMS | {"sigma_a": 0.5, "sigma_b": -0.3, "nu": 4}
    options = {"family": "robust", "case_weights": "w", "sigma": "~ a + b"}
    data["y"] = build("SAR", data, C, **options).simulate(truth, seed=1)
    model = build("SAR", data.assign(y=data.y[5:]), C, **options)
    fit = model.fit(draws=1000, seed=1)
    summary = fit.summary()
    assert list(summary.index[-4:]) == ["sigma", "nu", "sigma_a", "sigma_b"]
    assert (abs(summary["mean"] - pd.Series(truth)[summary.index]) < 3.5 * summary.sd).all()
    assert summary.ess.min() > 100
    fit.to_datatree().to_netcdf(tmp_path / "fit.nc")
    assert_allclose(model.from_draws(tmp_path / "fit.nc").log_likelihood(), fit.log_likelihood(), atol=1e-9)


@pytest.mark.parametrize("terms", [1, 3])
def test_the_series_for_many_gammas_gives_the_weighted_products(terms):
    rng = np.random.default_rng(terms)
    z, columns, rows = rng.standard_t(3, (500, terms)), rng.normal(size=(500, 3)), np.arange(5, 500)
    gamma = 0.3 + rng.normal(size=(400, terms)) @ rng.normal(size=(terms, terms)) / 200
    variances = Variances(z=z)
    assert variances.series_pays(len(gamma))
    expected = np.einsum("in,ia,ib->nab", np.exp(-2 * z[rows] @ gamma.T), columns[rows], columns[rows])
    found = variances.products(columns, rows, gamma)
    assert_allclose(found, expected, rtol=0, atol=1e-10 * expected.max())
    assert_allclose(variances.products(columns, rows, np.tile(gamma[0], (400, 1)))[0], expected[0])
