"""Panels, against stored brute force, the dense oracle, maximum likelihood and simulations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, stats
from scipy.sparse.linalg import splu

import spatialloo as sl
from spatialloo.inference.gaussian.least_squares.within import Within
from spatialloo.linalg.logdet import LogDeterminant
from tests.examples import (
    KINDS,
    PREDICTIVE,
    assert_within_monte_carlo_error,
    build,
    lattice,
    reference,
    slow_if,
    warnings_of,
)
from tests.oracle import marginal_density
from tests.panel_oracle import PanelOracle, small_panel

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning",
    "ignore:Some areas have a predictive",
    "ignore:The (innovations are|posterior of|chains)",
)
PANEL = ("place", "year")
STORED = reference("produc_elpd.csv").set_index("year", append=True)
PARAMS = {
    "Intercept": 1,
    "a": 0.5,
    "b": -1,
    "rho": 0.3,
    "lam": 0.4,
    "sigma": 1.3,
    "sd_area": 0.9,
    "ar": 0.6,
    "sigma_z": 0.3,
}


@pytest.fixture(scope="module")
def produc():
    return sl.datasets.load("produc")


def panel(kind, data, C, effects, formula="y ~ a + b", **options):
    return build(kind, data, C, formula, panel=PANEL, effects=effects, **options)


def simulated(C, periods, rng, rho=0.5, ar=0.0):
    """SAR with both effects, which the predictor follows."""
    size = C.shape[0]
    alpha, tau = rng.normal(size=(size, 1)), rng.normal(size=periods)
    a, noise = alpha + tau + rng.normal(size=(size, periods)), rng.normal(size=(size, periods))
    for t in range(1, periods):
        noise[:, t] += ar * noise[:, t - 1]
    y = splu(sparse.csc_array(sparse.eye_array(size) - rho * C / C.sum(axis=1)[:, None])).solve(
        2 * alpha + tau + a + noise
    )
    place, year = np.indices(y.shape).reshape(2, -1)
    return pd.DataFrame({"place": place, "year": year, "a": a.ravel(), "y": y.ravel()})


@pytest.mark.parametrize(
    "column", slow_if(STORED.columns, "sar_random", "sem_random", "sar_both_serial", "sar_both_gaps")
)
def test_produc_matches_brute_force(produc, column):
    kind, effects, *more = column.split("_")
    data = produc.data[produc.data.year <= 1975]
    if more == ["gaps"]:
        early = data.state.isin(["CO", "IL", "TX"]) & (data.year <= 1971)
        data = data[~(early | (data.state.isin(["GA", "PA"]) & (data.year == 1974)))]
    model = build(
        kind.upper(),
        data,
        "queen",
        produc.formula,
        panel=produc.panel,
        effects=effects,
        serial=more == ["serial"],
    )
    table = model.fit(draws=25).loo(diagnostics=False).pointwise
    assert table.index.equals(data.index)
    assert_allclose(table.set_index(["state", "year"]).elpd[STORED.index], STORED[column], rtol=0, atol=1e-5)


def assert_matches_oracle(kind, data, C, effects, fit, **options):
    oracle = PanelOracle(kind, data, C, effects, **options)
    first = np.flatnonzero(data.y.notna())[:3]
    assert_allclose(fit.loo().pointwise[PREDICTIVE].iloc[first[:2]], oracle.loo(first[:2]), atol=1e-5)
    groups = np.arange(len(data))
    groups[first] = -1
    found = fit.cross_validate(groups).pointwise[PREDICTIVE].iloc[first]
    assert_allclose(found, oracle.predictive(first, first), atol=1e-5)
    if data.y.hasnans:
        assert_allclose(fit.predict().iloc[:, :4], oracle.predict(), atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", slow_if(KINDS, "SAC", "SDEM"))
@pytest.mark.parametrize(("effects", "absent"), [("area", 0), ("both", 0), ("period", 0), ("both", 3)])
def test_levels_match_the_oracle(kind, effects, absent):
    data, C = small_panel(1, 8, 5, absent=absent, symmetric=kind == "CAR")
    assert_matches_oracle(kind, data, C, effects, panel(kind, data, C, effects).fit(draws=25))


@pytest.mark.slow
@settings(max_examples=5)
@given(
    st.sampled_from(["SLX", "SAR", "SEM", "CAR"]),
    st.sampled_from(["area", "period", "both", "none"]),
    st.integers(0, 99),
)
def test_gaps_missing_outcomes_case_weights_and_the_student_family_match_the_oracle(kind, effects, seed):
    data, C = small_panel(seed, 7, 6, absent=seed % 3, symmetric=kind == "CAR")
    data.iloc[-2:, data.columns.get_loc("y")] = np.nan
    family = ("normal", "student")[seed % 2]
    fit = panel(kind, data, C, effects, case_weights="w", family=family).fit(draws=25)
    assert_matches_oracle(kind, data, C, effects, fit, case_weights=data.w, family=family)


@pytest.mark.parametrize(
    ("kind", "effects", "serial", "absent", "sigma"),
    [
        ("OLS", "random", False, 2, None),
        ("SLX", "area", True, 3, None),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                ("SDM", "random", False, 0, None),
                ("SEM", "random", False, 0, None),
                ("OLS", "random", True, 2, None),
                ("SEM", "both", True, 3, None),
                ("SAR", "none", True, 3, None),
                ("OLS", "random", False, 2, "~ z"),
                ("OLS", "both", True, 2, "~ z"),
                ("CAR", "both", False, 2, "~ z"),
                ("SAR", "area", False, 0, "~ z"),
            ]
        ),
    ],
)
def test_random_effects_serial_noise_and_sigma_match_the_oracle(kind, effects, serial, absent, sigma):
    data, C = small_panel(2, 7, 6, absent=absent, symmetric=kind == "CAR")
    data.iloc[-1, data.columns.get_loc("y")] = np.nan
    fit = panel(kind, data, C, effects, serial=serial, sigma=sigma, case_weights="w").fit(draws=25)
    gammas = (-1.3, 1.3, 110) if serial else (-1.9, 1.9, 64)  # near ar = ±1, γ is known more sharply
    options = {"z": data.z, "gammas": gammas} if sigma else {}
    assert_matches_oracle(
        kind, data, C, effects, fit, serial=serial, case_weights=data.w, nodes=50, extra=60, **options
    )


@pytest.mark.parametrize("kind", ["OLS", "SAC"])
def test_matrices_simulations_and_imported_draws_with_random_effects_serial_noise_and_sigma(kind):
    data, C = small_panel(3, 5, 4, absent=2 * (kind == "OLS"))
    model = panel(kind, data, C, "random", serial=True, sigma="~ z", case_weights="w")
    params = {name: PARAMS[name] for name in model._record.parameters}
    oracle = PanelOracle(kind, data, C, "random", serial=True, z=data.z, case_weights=data.w)
    dense = params | {"ratio": 0.9 / 1.3, "gamma": 0.3}
    root = 1.3 * oracle.matrices(dense)[0]
    assert_allclose(model.precision(params) @ root @ root.T, np.eye(len(data)), atol=1e-9)
    fit = model.from_draws({name: [value] * 2 for name, value in params.items()})
    assert_allclose(fit.log_likelihood()[0], oracle.log_likelihood(dense, [1, 0.5, -1]))
    assert fit.draws.iloc[0].to_dict() == pytest.approx(params)
    white = np.linalg.solve(
        root, np.array([model.simulate(params, seed) - model.mean(params) for seed in range(150)]).T
    )
    assert stats.kstest((white**2).sum(axis=0), stats.chi2(len(data)).cdf).pvalue > 1e-3


@pytest.mark.parametrize(("absent", "family"), [(0, "normal"), (2, "student")])
def test_the_log_likelihood_has_the_levels_integrated_out(absent, family):
    data, C = small_panel(3, 5, 4, absent=absent)
    model, oracle = panel("SAR", data, C, "both", family=family), PanelOracle("SAR", data, C, "both")
    params = {name: (PARAMS | {"nu": 5})[name] for name in model._record.parameters}
    root, unlag = oracle.matrices(params)

    def contrasts(rows):
        """The density of what the levels cannot explain."""
        U, singular, _ = np.linalg.svd(oracle.levels[rows])
        basis = U[:, len(singular) :].T
        mean, half = basis @ (unlag @ oracle.X @ [0.5, -1])[rows], 1.3 * basis @ root[rows]
        return (
            marginal_density(basis @ oracle.y[rows], mean, half @ half.T, params.get("nu"))
            - np.log(singular).sum()
        )

    rows = np.arange(len(data))
    expected = [contrasts(rows) - contrasts(np.delete(rows, row)) for row in rows]
    assert_allclose(
        model.from_draws({name: [value] * 30 for name, value in params.items()}).log_likelihood()[0], expected
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["SDM", "CAR"])
def test_the_closed_form_has_the_general_marginal_likelihood(kind, monkeypatch):
    data, C = small_panel(1, symmetric=kind == "CAR")

    def evidence():
        return [
            panel(kind, data, C, effects).fit(draws=25)._record.quadrature.log_integral
            for effects in ("area", "period", "both")
        ]

    closed = evidence()
    monkeypatch.setattr(Within, "applies", lambda *_: False)
    assert_allclose(closed, evidence(), atol=1e-6)


@pytest.mark.slow
def test_a_balanced_panel_factorises_one_period(monkeypatch):
    sizes, original = set(), LogDeterminant._fit
    monkeypatch.setattr(
        LogDeterminant, "_fit", lambda own, *rest: sizes.add(own.size) or original(own, *rest)
    )
    C = lattice(19, 21)
    fit = panel("SAR", simulated(C, 5, np.random.default_rng(1)), C, "both", "y ~ a").fit(draws=400, seed=1)
    table, direct = fit.loo().pointwise, fit.impacts().loc[("a", "direct"), "median"]
    assert sizes == {399}
    assert (table.elpd - table.elpd_psis).abs().median() < 0.005
    rho, W = fit.draws.rho.median(), (C / C.sum(axis=1)[:, None]).toarray()
    assert direct == pytest.approx(
        fit.draws.a.median() * np.trace(np.linalg.inv(np.eye(399) - rho * W)) / 399, abs=0.005
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "estimates"),
    [
        ("SAR", [-0.046582, 0.187433, 0.625090, -0.004482, 0.274689]),
        ("SEM", [0.005144, 0.205303, 0.782254, -0.002232, 0.557401]),
    ],
)
def test_produc_agrees_with_maximum_likelihood_and_the_conventional_effects(produc, kind, estimates):
    fit = getattr(sl, kind)(produc.formula, produc.data, "queen", panel=produc.panel).fit(
        draws=10_000, seed=1
    )
    summary, effects = fit.summary()[:5], fit.effects()
    assert (abs(summary["median"] - estimates) < summary.sd / 10).all()
    logs = np.log(produc.data[["gsp", "pcap", "pc", "emp"]]).assign(unemp=produc.data.unemp)
    means = logs.groupby(produc.data.state).mean().loc[effects.index]
    lag = (
        produc.weights.transform("r").adjacency.unstack(fill_value=0).loc[means.index, means.index]
        @ means.gsp
    )
    alpha = means.gsp - (kind == "SAR") * estimates[4] * lag - means.iloc[:, 1:] @ estimates[:4]
    assert (abs(effects["median"] - (alpha - alpha.mean())) < effects.sd / 5).all()
    assert effects.geometry.geom_equals(
        produc.data.groupby("state").geometry.first()[effects.index].set_crs(effects.crs, allow_override=True)
    ).all()


def test_effects_of_both_kinds_and_random_ones_recover_the_truth():
    C, rng = lattice(6), np.random.default_rng(1)
    alpha, tau, a = (
        rng.normal(size=(36, 1)),
        rng.normal(size=8),
        3 * rng.normal(size=(36, 1)) + rng.normal(size=(36, 8)) + np.arange(8),
    )
    W = (C / C.sum(axis=1)[:, None]).toarray()
    y = np.linalg.solve(np.eye(36) - 0.4 * W, alpha + tau + a + 0.5 * W @ a + 0.01 * rng.normal(size=a.shape))
    place, year = np.indices(y.shape).reshape(2, -1)
    data = pd.DataFrame({"place": place, "year": year, "a": a.ravel(), "y": y.ravel()})
    fit = panel("SDM", data, C, "both", "y ~ a").fit(draws=100, seed=1)
    assert_allclose(fit.effects()["mean"], alpha.ravel() - alpha.mean(), atol=0.03)
    assert_allclose(fit.effects("period")["mean"], tau - tau.mean(), atol=0.03)
    random = panel(
        "OLS", data.assign(y=(alpha + a + 0.01 * rng.normal(size=a.shape)).ravel()), C, "random", "y ~ a"
    ).fit(draws=400, seed=1)
    assert_allclose(random.effects()["mean"], alpha.ravel() - alpha.mean(), atol=0.05)
    assert random.draws.sd_area.median() == pytest.approx(alpha.std(), rel=0.1)
    with pytest.raises(sl.InputError, match=r'no period effects.*effects\("area"\)'):
        random.effects("period")


@pytest.mark.parametrize("effects", slow_if(["area", "both"], "both"))
def test_an_area_with_one_row_or_no_outcome_is_left_out_with_a_warning(effects):
    data, C = small_panel(1, 8, 5)
    data = data[(data.place != 2) | (data.year == 2001)]
    data = data.assign(y=data.y.mask(data.place == 4))
    with pytest.warns(sl.InputWarning, match=r"No prediction for 5 rows \(4 in 200"):
        fit = sl.SAR("y ~ a + b", data, C, panel=PANEL, effects=effects).fit(draws=50)
    with pytest.warns(sl.InputWarning, match=r"No score for 1 row \(2 in 2001\)"):
        table = fit.loo().pointwise
    assert table.elpd.isna().equals(data.place.isin([2, 4])) and table.pareto_k.isna().equals(
        table.elpd.isna()
    )
    assert fit.predict()["mean"].isna().all()
    assert list(fit.effects()["mean"].isna().sort_index()) == [area == 4 for area in range(8)]


@pytest.mark.slow
def test_levels_however_large_and_a_formula_without_predictors_keep_their_accuracy():
    data, C = small_panel(1, 8, 5, absent=2)
    data["y"] = (data.y * 1024).round() / 1024
    moved = data.assign(y=data.y + 1e8 * data.place - 1e7 * data.year)
    priors = sl.Priors(sigma=stats.halfnorm(scale=3))
    for formula in ("y ~ a + b", "y ~ 1"):
        first, second = (
            panel("SAR", each, C, "both", formula, priors=priors).fit(draws=25).loo().elpd
            for each in (data, moved)
        )
        assert first == pytest.approx(second, abs=1e-3)


@pytest.mark.slow
def test_serial_correlation_is_reported_until_it_is_modelled_and_arviz_keeps_the_cells():
    C, rng = lattice(6), np.random.default_rng(1)
    data = simulated(C, 10, rng, ar=0.7)
    assert "serial=True" in warnings_of(panel("SAR", data, C, "both", "y ~ a").fit, draws=25, seed=1)
    assert not warnings_of(panel("SAR", simulated(C, 10, rng), C, "both", "y ~ a").fit, draws=25, seed=1)
    model = panel("OLS", data, C, "both", "y ~ a", serial=True)
    assert not warnings_of(model.fit, draws=25, seed=1)
    fit = model.fit(draws=50, seed=1)
    tree = fit.to_datatree()
    assert (list(tree.log_likelihood.area), list(tree.log_likelihood.period)) == (
        list(data.place),
        list(data.year),
    )
    assert_allclose(model.from_draws(tree).log_likelihood(), fit.log_likelihood())
    assert fit.moran().p_value == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "effects", "options"),
    [
        ("SAR", "both", {"serial": True}),
        ("SEM", "random", {"family": "student"}),
        ("SAR", "random", {"serial": True, "sigma": "~ z"}),
    ],
)
def test_the_sampler_agrees_with_quadrature(kind, effects, options):
    data, C = small_panel(4, 10, 6, absent=2 * (effects == "both"))
    fit, groups = (
        panel(kind, data, C, effects, **options).fit(draws=2000, seed=1),
        (data.place + data.year) % 3,
    )
    exact = fit.cross_validate(groups).pointwise
    refitted = sl.Fit(fit.model, replace(fit._record, quadrature=None)).cross_validate(groups).pointwise
    assert_within_monte_carlo_error(refitted.elpd - exact.elpd, np.hypot(refitted.mcse, exact.mcse))


@pytest.mark.slow
@pytest.mark.parametrize(("effects", "absent"), [("both", 0), ("area", 2), ("random", 0)])
def test_with_a_huge_nu_the_robust_family_is_the_normal_one(effects, absent):
    data, C = small_panel(4, 12, 6, absent=absent)
    data.iloc[-1, data.columns.get_loc("y")] = np.nan
    robust = panel(
        "SAR", data, C, effects, family="robust", priors=sl.Priors(nu=stats.uniform(1e5, 1e6))
    ).fit(seed=1)
    normal = panel("SAR", data, C, effects).fit(seed=1)
    found, expected = robust.summary().drop("nu"), normal.summary()
    assert_within_monte_carlo_error(
        found["mean"] - expected["mean"], found.sd * np.sqrt(1 / found.ess + 1 / 4000)
    )
    assert_allclose(robust.loo().pointwise.elpd, normal.loo().pointwise.elpd, atol=0.3)
    assert_allclose(robust.effects()["mean"], normal.effects()["mean"], atol=0.1)
    assert_allclose(robust.predict().iloc[:, :2], normal.predict().iloc[:, :2], atol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("periods", "most"), [(3, 0.03), (30, 0.015)])
def test_rho_is_nearly_unbiased_and_its_intervals_are_calibrated(periods, most):
    C, rng = lattice(7), np.random.default_rng(1)
    draws = np.array(
        [
            panel("SAR", simulated(C, periods, rng), C, "both", "y ~ a").fit(draws=400, seed=run).draws.rho
            for run in range(200)
        ]
    )
    assert abs(np.median(draws, axis=1).mean() - 0.5) < most
    assert np.mean(np.abs((draws < 0.5).mean(axis=1) - 0.5) < 0.475) == pytest.approx(0.95, abs=0.04)


@pytest.mark.slow
def test_absent_rows_hardly_move_rho(produc):
    def rho(data):
        return (
            build("SAR", data, produc.weights, produc.formula, panel=produc.panel)
            .fit(draws=1000, seed=1)
            .draws.rho.median()
        )

    moved = np.mean([rho(produc.data.sample(frac=0.85, random_state=seed)) for seed in range(20)]) - rho(
        produc.data
    )
    assert abs(moved) < 0.04


def test_period_levels_alone_with_gaps_survive_the_very_end_of_rhos_range():
    data, C = small_panel(3, 9, 4, absent=2, symmetric=True)
    C.iloc[-1, 0] = C.iloc[0, -1] = 1.0  # with no island, a level's column vanishes at ρ = 1
    regression = build("SAR", data, C, panel=PANEL, effects="period")._record.problem.regression
    phi = 1 - np.geomspace(1e-2, 1e-10, 5)[:, None]
    one_by_one = [regression.triangles(each[None])[1][0] for each in phi]
    assert_allclose(regression.triangles(phi)[1], one_by_one, rtol=1e-6)
