"""Many categories as sparse unknowns, against the oracle and against the same columns kept dense."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import spatialloo as sl
from spatialloo.linalg.sparse_columns import SparseColumns
from spatialloo.runtime import routes
from tests.examples import KINDS, PREDICTIVE, build, design, lattice, simulated, slow_if, warnings_of
from tests.oracle import Oracle

FORMULA = "y ~ a + b + region"
C = lattice(12)


def regions(layout="strewn", seed=0, count=36):
    rng = np.random.default_rng(seed)
    codes = np.arange(144) * count // 144
    codes = rng.permutation(codes) if layout == "strewn" else codes
    data = simulated(C, rng, rho=0.3, lam=0.2)
    return data.assign(region=[f"r{code:02}" for code in codes], y=data.y + rng.normal(size=count)[codes])


def both_ways(work, monkeypatch):
    """The result with sparse categories, and with dense ones. `work` gives a fit and the result."""
    fit, found = work()
    assert fit._record.problem.categories is not None
    monkeypatch.setattr(routes, "FEWEST_CATEGORIES", 10**6)
    fit, expected = work()
    assert fit._record.problem.categories is None
    return found, expected


@pytest.mark.parametrize(
    ("kind", "layout"), [("SAR", "strewn"), pytest.param("SEM", "near", marks=pytest.mark.slow)]
)
def test_scores_and_predictions_match_the_oracle(kind, layout):
    data = regions(layout)
    data.loc[[5, 8], "y"] = np.nan
    fit = build(kind, data, C, FORMULA).fit(draws=50)
    assert fit._record.problem.categories is not None
    X = np.column_stack([design(data), pd.get_dummies(data.region, drop_first=True, dtype=float)])
    oracle = Oracle(kind, data.y, X, C.toarray(), nodes=50, scales=(0.4, 4))
    assert_allclose(fit.loo().pointwise[PREDICTIVE].iloc[[6]], oracle.loo([6]), rtol=0, atol=1e-5)
    assert_allclose(fit.predict()[["mean", "sd"]], oracle.predictive([], [5, 8])[:, 1:3], rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("layout", "costly"), [("strewn", False), pytest.param("near", True, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("kind", slow_if(KINDS, "SLX", "SDM", "SDEM", "SAC", "CAR"))
def test_every_specification_scores_as_with_dense_columns(kind, layout, costly, monkeypatch):
    if costly:  # as on a large map, where functions of φ are interpolated
        monkeypatch.setattr("spatialloo.runtime.routes.COSTLY", 0)
    data = regions(layout, KINDS.index(kind))

    def work():
        fit = build(kind, data, C, FORMULA).fit(draws=50, seed=1)
        loo, groups = fit.loo().pointwise, fit.cross_validate(data.index % 72).pointwise
        return fit, np.hstack([loo[[*PREDICTIVE, "p_loo", "influence"]], groups[PREDICTIVE]])

    assert_allclose(*both_ways(work, monkeypatch), rtol=0, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["SAR", "SEM", "CAR"])
@pytest.mark.parametrize(
    "options",
    [
        {"family": "student"},
        {"case_weights": "w"},
        {"sigma": "~ a"},
        {"priors": sl.Priors(coefficients={"a": stats.norm(0, 0.3), "region[T.r05]": stats.norm(1, 0.3)})},
    ],
    ids=lambda options: next(iter(options)),
)
def test_other_families_variances_and_priors_score_as_with_dense_columns(kind, options, monkeypatch):
    data = regions().assign(w=np.linspace(0.5, 3, 144))
    data.loc[[5, 8], "y"] = np.nan

    def work():
        fit = build(kind, data, C, FORMULA, **options).fit(draws=50, seed=1)
        loo, groups = fit.loo().pointwise, fit.cross_validate(data.index % 72).pointwise
        return fit, np.hstack([loo[PREDICTIVE], groups[PREDICTIVE]])

    assert_allclose(*both_ways(work, monkeypatch), rtol=0, atol=1e-5)


@pytest.mark.parametrize("effects", slow_if(["none", "random"], "random"))
def test_a_panel_scores_as_with_dense_columns(effects, monkeypatch):
    data = regions().assign(zone=np.arange(144) % 36, year=np.arange(144) // 36)

    def work():
        fit = build("SEM", data, lattice(6), FORMULA, panel=("zone", "year"), effects=effects).fit(draws=50)
        return fit, fit.loo().pointwise[PREDICTIVE]

    assert_allclose(*both_ways(work, monkeypatch), rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("kind", "layout"),
    [("OLS", "near"), ("SAR", "near"), pytest.param("SEM", "strewn", marks=pytest.mark.slow)],
)
def test_draws_have_the_oracles_moments_and_give_the_exact_scores_by_psis(kind, layout):
    data = regions(layout)
    fit = build(kind, data, C, FORMULA).fit(draws=4000, seed=1)
    X = np.column_stack([design(data), pd.get_dummies(data.region, drop_first=True, dtype=float)])
    weight, beta, covariance = Oracle(kind, data.y, X, C.toarray(), nodes=40, scales=(0.4, 4)).posterior()
    mean = np.einsum("ps,psk->k", weight, beta)
    covariance = np.einsum(
        "ps,pskl->kl", weight, covariance + (beta - mean)[..., None] * (beta - mean)[..., None, :]
    )
    names = ["Intercept", "a", "b", *(f"region[T.r{code:02}]" for code in range(1, 36))]
    white = np.linalg.solve(np.linalg.cholesky(covariance), (fit.draws[names].to_numpy() - mean).T)
    assert np.abs(white.mean(axis=1)).max() < 4.5 / np.sqrt(4000)
    assert np.abs(np.cov(white) - np.eye(38)).max() < 4.5 * np.sqrt(2 / 4000)
    table = fit.loo().pointwise
    assert (table.elpd - table.elpd_psis).abs().median() < 0.02


@pytest.mark.slow
def test_the_log_likelihood_counts_the_categories_and_the_missing_outcomes():
    data = regions()
    data.loc[[5, 8], "y"] = np.nan
    fit = build("SAC", data, C, FORMULA).fit(draws=50, seed=1)
    X = np.column_stack([design(data), pd.get_dummies(data.region, drop_first=True, dtype=float)])
    names = ["Intercept", "a", "b", *(f"region[T.r{code:02}]" for code in range(1, 36))]
    draw = fit.draws.iloc[7]
    expected = Oracle("SAC", data.y, X, C.toarray()).log_likelihood(draw.to_dict(), draw[names].to_numpy())
    assert_allclose(np.asarray(fit.log_likelihood())[7], expected, rtol=0, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("alone", ["a first", "the last"])
def test_categories_of_one_area_or_one_group_are_treated_as_dense_ones_are(alone, monkeypatch):
    data = regions("near")
    data.loc[30, "region"] = alone
    data.loc[data.region == "r20", "y"] = np.nan

    def work():
        fit = build("SAR", data, C, FORMULA).fit(draws=50)
        scores = []
        notes = warnings_of(lambda: scores.extend([fit.loo(), fit.cross_validate(data.index // 50)]))
        return fit, (np.hstack([each.pointwise[PREDICTIVE] for each in scores]), notes)

    (found, notes), (expected, same_notes) = both_ways(work, monkeypatch)
    assert np.isnan(found[30, 0])
    assert_allclose(found, expected, rtol=0, atol=1e-5)
    assert notes == same_notes


def test_a_predictor_that_the_categories_explain_is_named():
    data = regions()
    data["altitude"] = data.region.str[1:].astype(float) ** 1.5
    with pytest.raises(sl.InputError, match="altitude"):
        build("SAR", data, C, FORMULA + " + altitude")


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(25, 40), st.floats(1e-6, 1e6))
def test_regressions_on_sparse_columns_are_least_squares(seed, count, unit):
    rng = np.random.default_rng(seed)
    X = np.eye(count)[rng.permutation(np.arange(400) % count)] * rng.uniform(0.5, 2, (400, 1)) * unit
    X = np.column_stack([X, X[:, 0] - X[:, 1]])
    few, values = SparseColumns.of(X), rng.normal(size=(400, 2))
    assert len(few.chosen) == count
    hat = X @ np.linalg.pinv(X, rtol=1e-10)
    assert_allclose(few.regress(values)[1], values - hat @ values, atol=1e-10)
    assert_allclose(few.leverage(), hat.diagonal(), atol=1e-10)
