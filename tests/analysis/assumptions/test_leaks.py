"""Predictors made from the outcome are named, and those that only predict it well are not."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import spatialloo as sl
from tests.examples import lattice, warnings_of

LINKS = lattice(9).toarray()
MEAN = LINKS / LINKS.sum(axis=1, keepdims=True)
SCALES = {
    "plain": lambda v: v,
    "rescaled": lambda v: 7 - v / 3,
    "rounded": lambda v: v.round(1),
    "log": np.log,
}


@pytest.fixture(scope="module")
def squares():
    rng, (east, north) = np.random.default_rng(4), np.divmod(np.arange(81), 9)
    data = gpd.GeoDataFrame(
        {"a": rng.normal(size=81), "east": east, "north": north, "zone": rng.permutation(81) // 5},
        geometry=shapely.box(east, north, east + 1, north + 1),
    )
    return data.assign(y=30 + 3 * data.a + 3 * rng.normal(size=81))


def made_from(data, how):
    y, zones = data.y.to_numpy(), data.groupby("zone").y
    distance = np.hypot(*(np.subtract.outer(v, v) for v in data[["east", "north"]].to_numpy().T))
    np.fill_diagonal(distance, np.inf)
    weights = {"rook": LINKS, "queen": distance < 1.5, "band": distance < 2.1, "inverse": distance**-2}
    if how in weights:
        return weights[how] @ y / weights[how].sum(axis=1)
    others = ((zones.transform("sum") - y) / (zones.transform("size") - 1)).fillna(30)
    return {"sum": LINKS @ y, "zone": zones.transform("mean"), "others": others}[how]


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("how", ["rook", "sum", "queen", "inverse", "zone", "others"])
def test_a_lag_or_a_mean_of_the_outcome_is_named_on_any_scale(squares, how, scale):
    data = squares.assign(made=SCALES[scale](made_from(squares, how)))
    cause = "the mean" if how in ("zone", "others") else "a spatial lag"
    assert f"predictor made appears to be {cause}" in warnings_of(sl.SEM, "y ~ a + made", data, LINKS)


@pytest.mark.parametrize("how", ["rook", "band", "zone", "others"])
def test_it_is_named_without_weights_and_after_rows_are_dropped(squares, how):
    data = squares.assign(made=made_from(squares, how), a=squares.a.drop([4, 30, 61]))
    assert "made appears" in warnings_of(sl.OLS, "log(y) ~ a + log(made)", data)


@pytest.mark.parametrize("noise", [1, 0.01])
@pytest.mark.parametrize("term", ["east", "grade", "a + lag", "a + mean"])
def test_predictors_that_all_but_settle_the_outcome_draw_no_warning(squares, term, noise):
    rng = np.random.default_rng(2)
    data = squares.assign(
        grade=squares.zone % 6, lag=MEAN @ squares.a, mean=squares.groupby("zone").a.transform("mean")
    )
    data["y"] = np.linalg.solve(
        np.eye(81) - 0.4 * MEAN, 3 * data[term.split()[0]] + noise * rng.normal(size=81)
    )
    assert not warnings_of(sl.SAR, f"y ~ {term}", data, LINKS)


@pytest.mark.parametrize(("source", "step"), [("y", 1), ("y", 2), ("y", -1), ("a", 1)])
def test_in_a_panel_only_the_outcome_of_another_period_is_named(source, step):
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"place": np.repeat(np.arange(16), 6), "t": np.tile(np.arange(6), 16)})
    data["a"] = 20 + np.repeat(rng.normal(size=16), 6) + 0.1 * rng.normal(size=96)
    data["y"] = data.a + 0.05 * rng.normal(size=96)
    data["other"] = np.log(data.groupby("place")[source].shift(step)).round(4)
    text = warnings_of(sl.SAR, "y ~ a + other", data, lattice(4), panel=("place", "t"))
    assert ("other appears to be the outcome y in another period" in text) == (source == "y")


@pytest.mark.parametrize("own", [0, 1])
def test_means_are_found_in_a_large_shuffled_table(own):
    rng = np.random.default_rng(5)
    data = pd.DataFrame({"zone": rng.permutation(6000) // 4, "y": rng.normal(size=6000)})
    data["made"] = (data.groupby("zone").y.transform("sum") - (1 - own) * data.y) / (3 + own)
    assert "made appears" in warnings_of(sl.OLS, "y ~ made", data)


@pytest.mark.parametrize("how", ["rook", "zone"])
def test_it_is_named_after_some_of_its_outcomes_are_hidden(squares, how):
    data = squares.assign(made=made_from(squares, how), y=squares.y.drop([10, 47]))
    assert "made appears" in warnings_of(sl.SEM, "y ~ a + made", data, LINKS)
