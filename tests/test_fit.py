"""The questions that follow a fit: summaries, impacts, Moran's I, the choice of method, and ArviZ."""

import arviz_stats
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spatialloo as sl
from tests.examples import KINDS, awkward, build, design, lattice, reference, simulated, slow_if
from tests.oracle import Oracle, standardised


def test_the_summary_has_chain_diagnostics_only_for_chains(sar, robust_sar):
    assert list(sar.summary().columns) == ["mean", "sd", "median", "lower", "upper"]
    assert list(sar.summary().index) == ["Intercept", "INC", "HOVAL", "rho", "sigma"]
    assert list(robust_sar.summary().columns[-2:]) == ["ess", "r_hat"]
    assert_allclose(sar.summary().loc["rho", ["lower", "upper"]], sar.draws.rho.quantile([0.025, 0.975]))


@pytest.mark.slow
def test_a_seed_repeats_a_fit(crime, sar, robust_sar):
    assert crime().fit(seed=1).draws.equals(sar.draws)
    assert not crime().fit(seed=2).draws.equals(sar.draws)
    assert crime(family="robust").fit(seed=1).draws.equals(robust_sar.draws)


@pytest.mark.parametrize("kind", slow_if(KINDS, "OLS", "SEM", "SDEM", "SAC", "CAR"))
@pytest.mark.parametrize("transform", ["row", None])
def test_impacts_match_the_dense_inverse(kind, transform):
    data, C = awkward(3, symmetric=kind == "CAR")
    fit, W = (
        build(kind, data, C, transform=transform).fit(draws=300, seed=1),
        standardised(C) if transform else C,
    )
    effects = []
    for _, draw in fit.draws.iterrows():
        S = np.linalg.solve(
            np.eye(16) - draw.get("rho", 0) * W, draw["b"] * np.eye(16) + draw.get("W_b", 0) * W
        )
        effects.append([np.trace(S) / 16, (S.sum() - np.trace(S)) / 16, S.sum() / 16])
    found = fit.impacts().loc["b"]
    assert list(found.index) == ["direct", "indirect", "total"]
    expected = np.quantile(effects, [0.5, 0.025, 0.975], axis=0).T
    assert_allclose(found[["median", "lower", "upper"]], expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("rho", [0.0, 0.12, 0.249, -0.2])
def test_impacts_on_a_larger_unstandardised_map_match_the_dense_inverse(rho):
    C = lattice(20)
    model = build("SAR", simulated(C, np.random.default_rng(1)), C, transform=None)
    found = model.from_draws({"Intercept": [0], "a": [1], "b": [1], "rho": [rho], "sigma": [1]}).impacts()[
        "mean"
    ]
    S = np.linalg.inv(np.eye(400) - rho * C.toarray())
    assert_allclose(found["a"][["direct", "total"]], [np.trace(S) / 400, S.sum() / 400], rtol=1e-6)


def test_draws_below_minus_one_are_valid_until_the_filter_is_singular(crime, sar):
    S = np.linalg.inv(crime().filter({"rho": -1.2}).toarray())
    found = crime().from_draws(sar.draws[:1].assign(rho=-1.2, INC=1.0)).impacts()["mean"]["INC"]
    assert_allclose(found[["direct", "total"]], [np.trace(S) / 49, S.sum() / 49], rtol=1e-7)
    with pytest.raises(sl.InputError, match=r"rho = -1\.7 .* singular"):
        crime().from_draws(sar.draws.assign(rho=-1.7))


@pytest.mark.parametrize("kind", ["SAR", "SDM", "SAC"])
def test_impacts_match_spatialreg(crime, kind):
    peer = reference("spatialreg_impacts.csv").loc[kind].set_index("term")
    draw = {
        "Intercept": 0,
        **peer.beta,
        **peer.theta.add_prefix("W_").dropna(),
        "rho": peer.rho.iloc[0],
        "sigma": 1,
    }
    found = crime(kind).from_draws(pd.DataFrame([draw | {"lam": 0.1} if kind == "SAC" else draw])).impacts()
    effects = ["direct", "indirect", "total"]
    assert_allclose(found["mean"].unstack().loc[peer.index, effects], peer[effects], rtol=1e-7)


@pytest.mark.parametrize("kind", ["OLS", "SAC", "CAR"])
def test_moran_is_that_of_the_dense_innovations(kind):
    data, C = awkward(4, symmetric=True)
    model, oracle = build(kind, data, C), Oracle(kind, data.y, design(data), C)
    draw = model.fit(draws=50, seed=1).draws[:1]
    params = draw.iloc[0]
    root, unlag = oracle.matrices(params)
    u = data.y - unlag @ design(data) @ params.iloc[:3]
    if kind == "CAR":
        scaling = np.sqrt(np.diag(np.linalg.inv(root @ root.T)))
        values, vectors = np.linalg.eigh(np.linalg.inv(root @ root.T) / scaling / scaling[:, None])
        e = vectors * np.sqrt(values) @ vectors.T @ (scaling * u)
    else:
        e = np.linalg.solve(root, u)
    z = e - e.mean()
    expected = 16 / oracle.W.sum() * (z @ oracle.W @ z) / (z @ z)
    assert model.from_draws(draw).moran()["median"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["normal", "student", "robust"])
@pytest.mark.filterwarnings("ignore:The chains")
def test_moran_finds_dependence_only_where_it_is_left_over(family):
    C = lattice(20)
    data = simulated(C, np.random.default_rng(1), lam=0.6)
    data.loc[::7, "y"] = np.nan
    wrong, right = (
        build(kind, data, C, family=family).fit(draws=400, seed=1).moran() for kind in ("OLS", "SEM")
    )
    assert wrong.p_value < 0.01 < 0.1 < right.p_value < 0.9
    assert right.lower < 0 < right.upper


def test_the_pointwise_table_is_consistent_and_keeps_the_map(sar, crime):
    loo, log_lik = sar.loo(), sar.log_likelihood()
    table = loo.pointwise
    assert table.index.equals(crime.data.index)
    assert table.geometry.geom_equals(crime.data.geometry).all()
    assert max(map(len, table.columns)) <= 10
    assert_allclose(table.z_score, (crime.data.CRIME - table.loo_mean) / table.loo_sd)
    sampled = sar.loo("psis").pointwise
    assert_allclose(sampled.influence, log_lik.mean(axis=0) - sampled.elpd)
    assert_allclose(sampled.p_loo, np.log(np.exp(log_lik).mean(axis=0)) - sampled.elpd)
    assert_allclose(
        table[["elpd_psis", "pareto_k"]], sl.psis_loo(log_lik).pointwise[["elpd", "pareto_k"]], atol=1e-9
    )
    assert loo.se == pytest.approx(7 * table.elpd.std())
    assert "1 area is highly influential (Pareto k above 0.7): 4.\nIts score is exact" in repr(loo)


def test_without_diagnostics_their_columns_are_empty(sar):
    table = sar.loo(diagnostics=False).pointwise
    assert table[["elpd_psis", "pareto_k", "p_loo", "influence", "flagged"]].isna().all().all()
    assert table.elpd.equals(sar.loo().pointwise.elpd)


def test_reloo_replaces_only_the_flagged_scores(sar):
    psis, reloo, exact = (sar.loo(method).pointwise for method in ("psis", "reloo", "exact"))
    assert_allclose(reloo.elpd, exact.elpd.where(psis.flagged, psis.elpd), atol=1e-7)
    assert 'PSIS is unreliable for 1 area, and likely too hopeful. Use .loo("reloo").' in repr(
        sar.loo("psis")
    )


def test_methods_that_do_not_apply_are_refused_or_warned_of(crime, sar, robust_sar):
    imported = crime().from_draws(sar.draws)
    assert (sar.loo().method, imported.loo().method, robust_sar.loo().method) == ("exact", "psis", "reloo")
    for call in (lambda: imported.loo("exact"), lambda: imported.cross_validate(3)):
        with pytest.warns(sl.InputWarning, match="this model's priors"):
            call()
    with pytest.raises(sl.InputError, match="no closed form"):
        robust_sar.loo("exact")
    with pytest.raises(sl.InputError, match="method must be one of"):
        sar.loo("waic")
    with_eta = crime().from_draws(sar.draws[["rho", "sigma"]], eta=np.full((4000, 49), 20.0))
    for call in (with_eta.impacts, lambda: with_eta.loo("reloo"), lambda: with_eta.cross_validate(3)):
        with pytest.raises(sl.InputError, match="eta"):
            call()


@pytest.mark.slow
def test_imported_draws_predict_as_the_exact_posterior_does(crime):
    model = crime(data=crime.data.assign(CRIME=crime.data.CRIME.drop([2, 20, 21])), family="student")
    fit = model.fit(draws=20_000, seed=1)
    exact, found = fit.predict(), model.from_draws(fit.draws).predict()
    assert exact.geometry.geom_equals(crime.data.geometry[[2, 20, 21]]).all()
    assert (np.abs(found["mean"] - exact["mean"]) < 4 * exact.sd / np.sqrt(20_000)).all()
    assert_allclose(found.sd, exact.sd, rtol=0.025)


def test_arviz_gives_our_psis(crime):
    fit = crime(data=crime.data.assign(CRIME=crime.data.CRIME.drop([4]))).fit(draws=3600, seed=1)
    ours, tree = fit.loo("psis"), fit.to_datatree()
    theirs = arviz_stats.loo(tree, pointwise=True, reff=1.0)
    assert_allclose(theirs.elpd_i, ours.pointwise.elpd.dropna(), atol=1e-7)
    assert_allclose(theirs.pareto_k, ours.pointwise.pareto_k.dropna(), atol=1e-7)
    assert arviz_stats.loo(tree).elpd == pytest.approx(ours.elpd, abs=0.01)
    assert_allclose(tree["observed_data"]["CRIME"], crime.data.CRIME.drop([4]))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["normal", "robust"])
@pytest.mark.filterwarnings("ignore:The chains")
def test_a_fit_saved_through_arviz_loads_back(crime, family, tmp_path):
    import xarray

    data = crime.data.assign(CRIME=crime.data.CRIME.drop([9]))
    model = crime(
        "SDM", data, "CRIME ~ I(INC / 2) + C(CP)", family=family, priors=sl.Priors(nu=stats.gamma(9))
    )
    fit = model.fit(draws=200, seed=1)
    fit.to_datatree().to_netcdf(tmp_path / "fit.nc")
    for source in (tmp_path / "fit.nc", xarray.load_datatree(tmp_path / "fit.nc")):
        loaded = model.from_draws(source)
        pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
        assert_allclose(loaded.loo().pointwise.elpd, fit.loo("psis").pointwise.elpd, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["normal", "robust"])
def test_missing_outcomes_leave_moran_as_it_was(family):
    C, rng = lattice(24), np.random.default_rng(1)
    data = simulated(C, rng, lam=0.7)
    whole, holed = (
        build("SLX", data.assign(y=y), C, family=family).fit(draws=100, seed=1).moran()
        for y in (data.y, data.y.mask(rng.random(576) < 0.4))
    )
    assert holed["median"] == pytest.approx(whole["median"], abs=0.1)
    assert holed.p_value == 0


def test_moran_needs_a_link_between_known_outcomes():
    C = lattice(5)
    data = simulated(C, np.random.default_rng(1))
    with pytest.raises(sl.InputError, match="both known"):
        build("SAR", data.assign(y=data.y[::2]), C).fit(draws=25).moran()
