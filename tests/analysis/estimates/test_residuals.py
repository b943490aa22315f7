"""`tests()` against spdep and lmtest and in simulations, and `fitted()` against dense algebra."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialloo as sl
from tests.examples import KINDS, awkward, build, design, lattice, reference, slow_if
from tests.oracle import Oracle, standardised
from tests.panel_oracle import PanelOracle, small_panel

pytestmark = pytest.mark.filterwarnings("ignore::spatialloo.InputWarning")
STORED = reference("spdep_tests.csv")
PANEL = {"panel": ("place", "year")}


@pytest.mark.parametrize("case", STORED.index.unique())
def test_cross_sections_match_spdep_and_lmtest(crime, case):
    def elect80():
        d = sl.datasets.load("elect80")
        return sl.OLS(d.formula, d.data, d.weights)

    points = crime.data.set_geometry(crime.data.geometry.from_xy(crime.data.X, crime.data.Y))
    model = {
        "ols": lambda: crime("OLS"),
        "slx": lambda: crime("SLX", family="student"),
        "binary": lambda: crime("OLS", transform=None),
        "nearest": lambda: sl.OLS("CRIME ~ INC + HOVAL", points, "knn:4"),
        "missing": lambda: crime("OLS", crime.data.assign(CRIME=crime.data.CRIME.drop([2, 20, 21]))),
        "islands": elect80,
        "weighted": lambda: crime("OLS", case_weights="HOVAL"),
    }[case]()
    expected = STORED.loc[[case]].set_index("test")
    assert_allclose(model.fit(draws=25).tests().loc[expected.index], expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("apart", [1e-2, 1e-4, 1e-6])
def test_nearly_collinear_predictors_give_the_tests_of_their_span(crime, apart):
    data = crime.data.assign(HOVAL=crime.data.INC + apart * crime.data.HOVAL)
    expected = STORED.loc[["ols"]].set_index("test")
    assert_allclose(crime("OLS", data).fit(draws=25).tests().loc[expected.index], expected, rtol=1e-7)


def test_tests_say_what_they_need(crime, sar):
    data, C = small_panel(1, absent=1)
    for fit, message in (
        (sar, "for OLS and SLX"),
        (sl.OLS("CRIME ~ INC", crime.data).fit(draws=25), "needs weights"),
        (sl.OLS("y ~ a", data, C, **PANEL).fit(draws=25), "balanced panel"),
    ):
        with pytest.raises(sl.InputError, match=message):
            fit.tests()
    assert list(crime("OLS", formula="CRIME ~ 1").fit(draws=25).tests().dropna(subset="p_value").index) == [
        "moran",
        "lm_error",
        "lm_lag",
    ]


def test_under_area_effects_they_are_those_of_independent_contrasts():
    data, C = small_panel(1, 12, 3)
    wide = {name: data.pivot(index="place", columns="year", values=name).to_numpy() for name in "yab"}
    contrasts = np.linalg.svd(np.ones((1, 3)))[2][1:]
    stacked = pd.DataFrame({name: (contrasts @ values.T).ravel() for name, values in wide.items()})
    expected = sl.OLS("y ~ a + b - 1", stacked, np.kron(np.eye(2), C)).fit(draws=25).tests()
    assert_allclose(sl.OLS("y ~ a + b", data, C, **PANEL).fit(draws=25).tests()[:6], expected[:6])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("effects", "options"),
    [("area", {}), ("both", {}), ("period", {}), ("random", {}), ("both", {"case_weights": "w"})],
)
def test_they_hold_their_size_at_three_periods(effects, options):
    C, rng, rejected = lattice(7), np.random.default_rng(1), []
    place, year = np.divmod(np.arange(147), 3)
    for _ in range(300):
        alpha, tau = (
            rng.normal(size=49)[place] * (effects != "period"),
            rng.normal(size=3)[year] * (effects in ("both", "period")),
        )
        a, w = (
            rng.normal(size=49)[place] + rng.normal(size=147),
            rng.uniform(0.3, 3, 147) if options else np.ones(147),
        )
        columns = {
            "place": place,
            "year": year,
            "a": a,
            "w": w,
            "y": alpha + tau + a + rng.normal(size=147) / np.sqrt(w),
        }
        fit = sl.OLS("y ~ a", pd.DataFrame(columns), C, effects=effects, **PANEL, **options).fit(
            draws=25, seed=1
        )
        rejected.append(fit.tests().p_value < 0.05)
    assert_allclose(np.mean(rejected, axis=0), 0.05, atol=0.04)


@pytest.mark.parametrize("kind", slow_if(KINDS, "OLS", "SLX", "SAR", "SDEM", "SAC"))
def test_fitted_values_and_innovations_are_means_over_the_draws(kind):
    data, C = awkward(1, symmetric=kind == "CAR")
    fit = build(kind, data, C, case_weights=np.arange(16) + 5).fit(draws=200, seed=1)
    oracle, fitted, innovations = Oracle(kind, data.y, design(data), C), [], []
    for _, draw in fit.draws.iterrows():
        root, unlag = oracle.matrices(draw.to_dict())
        fitted.append(unlag @ oracle.X @ draw[: oracle.X.shape[1]])
        innovations.append(np.linalg.solve(root, data.y - fitted[-1]) if kind != "CAR" else None)
    table = fit.fitted()
    assert_allclose(table.fitted, np.mean(fitted, axis=0), atol=1e-5)
    if kind != "CAR":
        assert_allclose(table.innovation, np.mean(innovations, axis=0), atol=1e-9)


@pytest.mark.parametrize(("kind", "draws"), [("SAR", 400), ("SEM", 25), ("SAR", 25), ("SAR", 60)])
def test_fitted_values_with_many_categories_are_means_over_the_draws(kind, draws):
    rng, C = np.random.default_rng(1), lattice(12).toarray()
    W, X = standardised(C), np.eye(72)[np.arange(144) % 72]
    y = np.linalg.solve(np.eye(144) - 0.6 * W, X @ rng.normal(size=72) + rng.normal(size=144))
    data = pd.DataFrame({"y": y, "g": np.arange(144) % 72})
    fit = getattr(sl, kind)("y ~ C(g) - 1", data, C).fit(draws=draws, seed=1)
    fitted = [
        np.linalg.solve(np.eye(144) - draw.get("rho", 0) * W, X @ draw[:72])
        for _, draw in fit.draws.iterrows()
    ]
    assert_allclose(fit.fitted().fitted, np.mean(fitted, axis=0), atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "effects", "serial"),
    [("OLS", "both", True), ("SAR", "area", False), ("SEM", "random", False), ("OLS", "random", False)],
)
def test_in_a_panel_they_take_in_the_effects(kind, effects, serial):
    data, C = small_panel(1, 8, 5)
    data["y"] += 20 * data.place
    data.iloc[0, data.columns.get_loc("y")] = np.nan
    fit = getattr(sl, kind)("y ~ a + b", data, C, effects=effects, serial=serial, **PANEL).fit(
        draws=100, seed=1
    )
    table, y = fit.fitted(), data.y.fillna(fit.predict()["mean"])
    phi = fit.draws.filter(["rho", "lam"]).mean().sum()
    left = (np.eye(40) - phi * PanelOracle(kind, data, C, effects).W) @ (y - table.fitted)
    assert np.isnan(table.innovation.iloc[0]) and list(table)[-2:] == ["place", "year"]
    assert_allclose(table.innovation[1:], left[1:], atol=1e-9 if kind == "OLS" else 0.15)
    assert (y - table.fitted).std() < 2
