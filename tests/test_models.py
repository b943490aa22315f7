"""A model's matrices and simulations, its priors, and what no data can determine."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import spatialloo as sl
from tests.examples import KINDS, PREDICTIVE, awkward, build, design, lattice, simulated, slow_if
from tests.oracle import Oracle

PARAMS = {
    "Intercept": 1,
    "a": 2,
    "b": -1,
    "W_a": 0.5,
    "W_b": 0.3,
    "rho": 0.4,
    "lam": -0.6,
    "sigma": 1.5,
    "nu": 9,
}


@pytest.mark.parametrize("kind", slow_if(KINDS, "SLX", "SDM", "SDEM", "SAC"))
def test_matrices_mean_and_simulations_are_the_dense_ones(kind):
    data, C = awkward(1, 8, symmetric=kind == "CAR")
    model, oracle = build(kind, data, C), Oracle(kind, data.y, design(data), C)
    root, unlag = oracle.matrices({name: PARAMS[name] for name in model._specification.parameters})
    mean, covariance = unlag @ oracle.X @ [1, 2, -1, 0.5, 0.3][: oracle.X.shape[1]], 1.5**2 * root @ root.T
    assert sparse.issparse(model.filter(PARAMS))
    assert_allclose(model.precision(PARAMS).toarray(), np.linalg.inv(covariance), atol=1e-12)
    assert_allclose(model.mean(PARAMS), mean, atol=1e-12)
    if kind != "CAR":
        assert_allclose(model.filter(PARAMS).toarray(), np.linalg.inv(root), atol=1e-12)
    white = np.array(
        [np.linalg.solve(1.5 * root, model.simulate(PARAMS, seed) - mean) for seed in range(150)]
    )
    assert stats.kstest((white**2).sum(axis=1), stats.chi2(8).cdf).pvalue > 1e-3


def test_the_student_family_shares_one_scale_and_the_robust_does_not():
    C = lattice(40)
    data = simulated(C, np.random.default_rng(1))
    noise = {}
    for family in ("student", "robust"):
        model = build("OLS", data, C, family=family)
        noise[family] = (model.simulate(PARAMS | {"nu": 2}, seed=1) - model.mean(PARAMS)) / 1.5
    assert stats.kstest(noise["robust"], stats.t(2).cdf).pvalue > 1e-3
    assert stats.normaltest(noise["student"]).pvalue > 1e-3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda crime: crime(family="cauchy"), "family must be one of"),
        (lambda crime: crime("CAR", family="robust"), 'cannot be "robust"'),
        (lambda crime: sl.SAR("CRIME ~ INC", crime.data), "SAR needs weights"),
        (lambda crime: sl.OLS("CRIME ~ INC", crime.data).fit().moran(), "needs weights"),
        (lambda crime: crime().fit(draws=0), "draws must be a whole number"),
        (lambda crime: crime().fit(draws=10**13), "GiB.*fewer"),
        (lambda crime: crime().fit(seed=-1), "seed"),
        (lambda crime: crime().mean({"rho": 0.2}), "'Intercept'"),
        (lambda crime: crime().mean({"rho": 1.0}), "singular"),
        (lambda crime: sl.Priors(sigma=stats.halfnorm), "frozen"),
        (lambda crime: sl.Priors(sigma=stats.norm(0, -1)), "invalid parameters"),
        (lambda crime: sl.Priors(coefficients={"INC": stats.t(3)}), "only a normal"),
        (lambda crime: crime(priors=sl.Priors(coefficients={"inc": stats.norm()})), "INC"),
        (lambda crime: crime(priors=sl.Priors(rho=stats.uniform(2, 1))), "no mass within ±1"),
    ],
)
def test_bad_arguments_are_named(crime, call, message):
    with pytest.raises(sl.InputError, match=message):
        call(crime)


def test_an_outcome_made_without_noise_is_a_perfect_fit(crime):
    exact = crime().mean({"Intercept": 1, "INC": 2, "HOVAL": 3, "rho": 0.5})
    with pytest.raises(sl.InputError, match=r"perfect fit.*spatial lag"):
        crime(data=crime.data.assign(CRIME=exact))


@pytest.fixture
def regions():
    data, C = awkward(2, 24)
    data["region"] = ["first"] + ["north"] * 8 + ["south"] * 7 + ["west"] * 8
    return data, C


@pytest.mark.parametrize("kind", ["OLS", "SAR", "SDM"])
def test_a_category_of_one_gets_no_score_until_it_has_a_prior(regions, kind):
    data, C = regions
    fit = build(kind, data, C, "y ~ a + C(region)").fit(draws=100)
    with pytest.warns(sl.InputWarning, match=r"No score for .*\(0.*C\(region\).*normal prior"):
        loo = fit.loo()
    assert loo.pointwise.loc[0, [*PREDICTIVE, "pareto_k"]].isna().all()
    assert loo.pointwise.elpd.count() >= 22
    assert np.array_equal(np.isnan(fit.log_likelihood()[0]), loo.pointwise.elpd.isna())
    priors = sl.Priors(coefficients={"C(region)": stats.norm(0, 10)})
    assert (
        build(kind, data, C, "y ~ a + C(region)", priors=priors).fit(draws=100).loo().pointwise.elpd.count()
        == 24
    )


def test_a_category_of_one_with_a_prior_matches_the_oracle():
    data, C = awkward(3)
    data["b"] = data.index == 4
    data["b"] *= 1.0
    loo = build("SAR", data, C, priors=sl.Priors(coefficients={"b": stats.norm(1, 5)})).fit(draws=50).loo()
    expected = Oracle("SAR", data.y, design(data), C, coefficients={2: (1, 5)}).loo([4, 5])
    assert_allclose(loo.pointwise[PREDICTIVE].loc[[4, 5]], expected, atol=1e-5)


def test_a_huge_predictor_is_not_taken_for_a_category_of_one():
    data, C = awkward(3)
    data.loc[4, "b"] = 1e7
    loo = build("OLS", data, C).fit(draws=50).loo()
    assert_allclose(loo.pointwise.elpd[4], Oracle("OLS", data.y, design(data), C).loo([4])[0, 0], atol=1e-5)


def test_a_category_held_out_whole_gets_no_score(regions):
    data, C = regions
    data.loc[0, "region"] = "north"
    fit = build("SAR", data, C, "y ~ a + C(region)").fit(draws=50)
    with pytest.warns(sl.InputWarning, match=r"No score for 24 areas.*C\(region\).*normal prior"):
        loo = fit.cross_validate("region")
    assert np.isnan(loo.elpd)
    assert "24 areas have no score" in repr(loo)
    with pytest.warns(sl.InputWarning, match="No score for 7 areas"):
        loo = fit.cross_validate(np.where(data.index.isin(range(7, 17)), -1, data.index % 3))
    assert (loo.pointwise.elpd.isna() == (data.region == "south")).all()


def test_a_category_without_outcomes_gets_no_prediction_and_changes_no_other_score(regions):
    data, _ = regions
    data = data[1:].assign(y=data.y.mask((data.region == "north") | (data.index == 20)))
    with pytest.warns(sl.InputWarning, match=r"No prediction for 8 areas.*C\(region\).*normal prior"):
        fit = sl.OLS("y ~ a + C(region)", data).fit(draws=50)
    assert list(fit.predict().dropna().index) == [20]
    others = sl.OLS("y ~ a + C(region)", data[data.region != "north"]).fit(draws=50)
    assert_allclose(fit.loo().pointwise.elpd.dropna(), others.loo().pointwise.elpd.dropna(), atol=1e-7)


def test_a_dropped_row_stays_in_the_results_empty(crime):
    with pytest.warns(sl.InputWarning, match="Dropped 1 area"):
        fit = crime(data=crime.data.assign(INC=crime.data.INC.drop([4]))).fit(draws=100)
    assert list(np.flatnonzero(np.isnan(fit.log_likelihood()).any(axis=0))) == [3]
    assert fit.loo().pointwise.loc[4, ["observed", *PREDICTIVE]].isna().all()
    assert fit.cross_validate(4).pointwise.elpd.count() == 48


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["SAR", "SDM", "SAC"])
@pytest.mark.parametrize("transform", ["row", None])
@pytest.mark.filterwarnings("ignore::spatialloo.InputWarning")
def test_with_the_row_sum_as_a_predictor_the_origin_changes_no_score(kind, transform):
    data, C = awkward(5, 30)
    C[-2] = C[:, -2] = 0

    def scores(formula, shift):
        model = build(kind, data.assign(y=data.y + shift), C, formula, transform=transform)
        return model.fit(draws=50).loo(diagnostics=False).pointwise.elpd

    assert_allclose(scores("y ~ a + row_sum()", 0), scores("y ~ a + row_sum()", 100), atol=1e-6)
    assert np.abs(scores("y ~ a", 0) - scores("y ~ a", 100)).max() > 0.01
