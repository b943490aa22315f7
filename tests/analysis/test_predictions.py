"""Predictions at new locations, against fits that had those rows with missing outcomes."""

import warnings

import geopandas
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spatialloo as sl
from tests.examples import KINDS, slow_if

COLUMNS = ["mean", "sd", "lower", "upper"]
PANEL = ("farm", "year")


def farms(size=46, years=1):
    rng = np.random.default_rng(11)
    east, north = np.tile(rng.uniform(0, 9000, (2, size)), years)
    n = size * years
    x, acres = rng.normal(size=n), rng.uniform(1, 5, n)
    columns = {
        "y": 1 + x + east / 9000 + rng.normal(size=n) / np.sqrt(acres),
        "x": x,
        "acres": acres,
        "soil": rng.choice(["clay", "loam", "sand"], n),
        "farm": np.arange(n) % size,
        "year": 2001 + np.arange(n) // size,
    }
    points = geopandas.points_from_xy(500_000 + east, 5_000_000 + north)
    return geopandas.GeoDataFrame(columns, geometry=points, crs=32632)


def assert_as_missing(kind, formula, data, is_new, weights="knn:4", draws=100, **options):
    """Returns the predictions."""
    old, new = data[~is_new], data[is_new].iloc[::-1]
    with warnings.catch_warnings(action="ignore"):
        fit = kind(formula, old, weights, **options).fit(draws=draws, seed=5)
        joint = kind(formula, pd.concat([old, new.assign(y=np.nan)]), weights, **options)
        expected = joint.fit(draws=draws, seed=5).predict().reindex(new.index)
    found = fit.predict(new)
    assert found.index.equals(new.index)
    np.testing.assert_allclose(found[COLUMNS], expected[COLUMNS], rtol=1e-7)
    return found


@pytest.fixture(scope="module")
def data():
    return farms()


@pytest.fixture(scope="module")
def fit(data):
    return sl.SAR("y ~ x + soil", data[:40], "knn:4").fit(draws=100, seed=1)


@pytest.mark.parametrize(
    "kind", slow_if([getattr(sl, name) for name in KINDS], sl.SLX, sl.SAR, sl.SEM, sl.SDEM, sl.SAC)
)
def test_every_specification_equals_a_fit_with_missing_outcomes(data, kind):
    data = data.assign(y=data.y.where(data.index != 3), x=data.x.where(data.index != 8))
    weights = "delaunay" if kind is sl.CAR else "knn:4"
    assert (
        assert_as_missing(kind, "y ~ x * soil + log(acres)", data, data.index >= 40, weights)
        .notna()
        .all(axis=None)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"case_weights": "acres", "sigma": "~ x"},
        {"family": "student", "priors": sl.Priors(coefficients={"x": stats.norm(0, 0.2)})},
        {"durbin": ["x"], "transform": None, "weights": "band:3000"},
        pytest.param({"family": "robust", "draws": 4000}, marks=pytest.mark.slow),
    ],
)
def test_the_fits_options_stay(data, options):
    formula = "y ~ x + acres" + " + row_sum()" * ("transform" in options)
    assert_as_missing(sl.SDM, formula, data, data.index >= 40, **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        pytest.param({"effects": "random"}, marks=pytest.mark.slow),
        pytest.param({"effects": "none", "serial": True, "case_weights": "acres"}, marks=pytest.mark.slow),
    ],
)
def test_a_panel_gains_a_period(options):
    data = farms(14, 4)
    found = assert_as_missing(sl.SAR, "y ~ x", data, data.year == 2004, panel=PANEL, **options)
    assert found.notna().all(axis=None)
    assert list(found.year) == [2004] * 14


@pytest.mark.slow
@pytest.mark.parametrize("effects", ["area", "period", "both"])
def test_a_row_whose_level_is_unknown_has_no_prediction(effects):
    data = farms(14, 4)
    area, period = data.farm == 13, data.year == 2004
    is_new = area | period | (data.index == 2)
    with pytest.warns(sl.InputWarning, match="no other outcome tells the level"):
        found = assert_as_missing(sl.SDM, "y ~ x", data, is_new, panel=PANEL, effects=effects)
    unknown = {"area": area, "period": period, "both": area | period}[effects]
    assert list(found["mean"].isna()) == list(unknown[found.index])


def test_a_panels_areas_need_no_geometry_and_its_labels_no_type():
    data = farms(14, 4)
    fit, new = sl.SEM("y ~ x", data[:42], "knn:4", panel=PANEL).fit(draws=100), data[42:]
    expected = fit.predict(new)[COLUMNS]
    for same in (pd.DataFrame(new[["farm", "year", "x"]]).astype(str), new.to_crs(4326)):
        np.testing.assert_allclose(fit.predict(same)[COLUMNS], expected)
    with pytest.raises(sl.InputError, match=r"repeats an area and period.*13 in 2003"):
        fit.predict(data[41:])


def test_learnt_transformations_stay(data):
    old = data[:40]
    data = data.assign(x=data.x + 3 * (data.index >= 40))
    by_hand = data.assign(s=(data.x - old.x.mean()) / old.x.std(), big=data.acres > old.acres.median())
    # Under a flat prior no linear map of x would show.
    models = [
        sl.SAR(
            f"y ~ {x} + {big}",
            by_hand[:40],
            "knn:4",
            priors=sl.Priors(coefficients={x: stats.norm(0, 0.1)}),
        )
        for x, big in (("scale(x)", "I(acres > median(acres))"), ("s", "big"))
    ]
    learnt, plain = (model.fit(draws=100).predict(by_hand[40:])[COLUMNS] for model in models)
    np.testing.assert_allclose(learnt, plain, rtol=1e-6)


def test_labels_crs_outcomes_and_files_do_not_matter(data, fit, tmp_path):
    expected = fit.predict(data[40:])
    other = data[40:].to_crs(4326).set_axis([0, 0, 1, 5, 4, 3]).assign(y="unknown").rename_geometry("site")
    found = fit.predict(other)
    assert found.index.equals(other.index)
    assert found.crs == other.crs
    assert list(found.geometry) == list(other.geometry)
    np.testing.assert_allclose(found[COLUMNS], expected[COLUMNS])
    data[40:].drop(columns="y").to_parquet(tmp_path / "new.parquet")
    np.testing.assert_allclose(fit.predict(tmp_path / "new.parquet")[COLUMNS], expected[COLUMNS])


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [("x", np.nan, "x in 1"), ("geometry", None, "the geometry in 1"), ("soil", "chalk", "soil is 'chalk'")],
)
def test_a_row_that_cannot_be_predicted_is_named_and_the_rest_are_predicted(data, column, value, message):
    data = data.copy()
    data.loc[42, column] = value
    with pytest.warns(sl.InputWarning) as said:
        found = assert_as_missing(sl.SDM, "y ~ x + soil", data, data.index >= 40)
    assert any(message in str(each.message) and "(42)" in str(each.message) for each in said)
    assert list(found.index[found["mean"].isna()]) == [42]


def test_the_datas_own_rows_are_not_taken_for_new_in_silence(data, fit):
    with pytest.warns(sl.InputWarning, match=r"already has 2 areas \(38, 39\)"):
        fit.predict(data[38:])


def test_new_rows_that_cannot_be_placed_or_read_are_refused(data, fit):
    new = data[40:]
    for bad, message in [
        (new.set_crs(None, allow_override=True), "CRS of new is unknown"),
        (pd.DataFrame(new[["x", "soil"]]), "new has no geometry"),
        (new.drop(columns="x"), "new needs every column.*'x'"),
        (new.assign(x=np.inf), "x is infinite or undefined in 6 areas"),
        (new[:0], "In new: .*no rows"),
    ]:
        with pytest.raises(sl.InputError, match=message):
            fit.predict(bad)


def test_fits_that_cannot_take_new_rows_say_why(data, fit):
    old, matrix = data[:40], sl.weights.build(data[:40], "knn:4")
    for refusing, message in [
        (sl.SAR("y ~ x", old, matrix).fit(draws=25), "given by name"),
        (sl.OLS("y ~ x", old, case_weights=old.acres.to_numpy()).fit(draws=25), "naming a column"),
        (sl.OLS("y ~ rank(x)", old).fit(draws=25), "row by row"),
        (fit.model.from_draws(fit.draws), "imported draws"),
    ]:
        with pytest.raises(sl.InputError, match=message):
            refusing.predict(data[40:])
    assert (
        sl.OLS("y ~ x", old, matrix).fit(draws=25).predict(pd.DataFrame({"x": [0.5]})).notna().all(axis=None)
    )
