"""`se_spatial`, against its definition written out, and in simulations."""

import numpy as np
import pandas as pd
import pytest
from geopandas import GeoDataFrame, points_from_xy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

import spatialloo as sl
from spatialloo.crossval import nearness
from tests.examples import build, lattice, simulated
from tests.verdicts import rates


def mapped(side, seed=1):
    data = simulated(lattice(side), np.random.default_rng(seed), lam=0.9)
    return GeoDataFrame(data, geometry=points_from_xy(*np.divmod(data.index, side)))


def compared(data, weights=None, formulas=("y ~ a", "y ~ b")):
    fits = {formula: build("OLS", data, weights, formula).fit(draws=25, seed=1) for formula in formulas}
    return sl.compare({name: fit.loo(diagnostics=False) for name, fit in fits.items()})


def by_definition(comparison, distances):
    gaps = np.diff(comparison.pointwise[comparison.table.index].to_numpy(float))[:, 0]
    size, centred = len(gaps), gaps - gaps.mean()
    near = distances.argsort(axis=1).argsort(axis=1) <= int(min(2 * np.sqrt(size), size / 2))
    near |= near.T
    error = max(
        np.sqrt(max(centred @ near @ centred, 0) / (1 - near.mean())), np.sqrt(size) * gaps.std(ddof=1)
    )
    return error, stats.t(1 / near.mean()).cdf(-gaps.sum() / error)


@settings(max_examples=10)
@given(st.integers(8, 200), st.integers(0, 1000))
def test_it_is_the_sum_over_near_pairs(size, seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(size, 2)) ** 3
    columns = {
        "a": np.tanh(points[:, 0]),
        "b": rng.normal(size=size),
        "y": np.sign(points[:, 0]) + rng.normal(size=size),
    }
    comparison = compared(GeoDataFrame(columns, geometry=points_from_xy(*points.T)))
    assert_allclose(
        comparison.table[["se_spatial", "p_worse"]].iloc[1], by_definition(comparison, cdist(points, points))
    )
    assert comparison.table.se_spatial.iloc[0] == 0


def test_without_geometry_distance_runs_along_the_links():
    rng, data = np.random.default_rng(1), pd.DataFrame(mapped(12)[["a", "b", "y"]])
    C = lattice(12).toarray() * rng.uniform(1, 2, (144, 144))
    shares = C / C.max(axis=1, keepdims=True)
    with np.errstate(divide="ignore"):
        lengths = 1 / np.maximum(shares, shares.T)
    comparison = compared(data.assign(a=data.index // 12), C)
    expected = by_definition(comparison, shortest_path(lengths) + 1e-7 * rng.random((144, 144)))
    assert_allclose(comparison.table[["se_spatial", "p_worse"]].iloc[1], expected, rtol=0.01)
    assert comparison.table.se_spatial.iloc[1] > comparison.table.se_diff.iloc[1]


@pytest.mark.parametrize("side", [10, 70])
@pytest.mark.parametrize("geometry", [True, False])
def test_neither_the_order_of_rows_nor_that_of_models_matters(side, geometry):
    data, C, order = mapped(side), lattice(side), np.random.default_rng(2).permutation(side**2)
    data["a"] = data.index // side
    data = data if geometry else pd.DataFrame(data.drop(columns="geometry"))
    first = compared(data, C).table
    second = compared(data.iloc[order].reset_index(drop=True), C[order][:, order], ("y ~ b", "y ~ a")).table
    assert_allclose(second[["se_spatial", "p_worse"]], first[["se_spatial", "p_worse"]], rtol=1e-6)
    assert first.se_spatial.iloc[1] > first.se_diff.iloc[1]


@pytest.mark.slow
@pytest.mark.parametrize("geometry", [True, False])
def test_tiles_give_nearly_what_areas_do(geometry, monkeypatch):
    data = mapped(70).assign(a=np.arange(4900) // 70)
    data = data if geometry else pd.DataFrame(data.drop(columns="geometry"))
    tiled = compared(data, lattice(70)).table.se_spatial
    monkeypatch.setattr(nearness, "_MOST_UNTILED", 5000)
    assert_allclose(tiled, compared(data, lattice(70)).table.se_spatial, rtol=0.05)


@pytest.mark.parametrize("weights", [None, 1 - np.eye(100)])
def test_with_nothing_to_tell_nearness_by_it_is_se_diff_and_says_so(weights):
    comparison = compared(pd.DataFrame(mapped(10).drop(columns="geometry")), weights)
    assert comparison.table.se_spatial.equals(comparison.table.se_diff)
    assert "se_spatial equals se_diff" in repr(comparison)
    assert "equals se_diff" not in repr(compared(mapped(10)))


def test_areas_without_a_place_or_a_score_do_no_harm():
    data = mapped(10)
    data.loc[3, "geometry"], data.loc[5, "y"] = None, np.nan
    assert np.isfinite(compared(data).table.se_spatial).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "kind", "blocks"),
    [
        ("lattice", "SEM", None),
        ("lattice", "OLS", 10),
        ("boston", "OLS", None),
        ("boston", "SEM", None),
        ("boston", "OLS", 10),
    ],
)
def test_false_winners_are_few_and_a_better_model_is_found(place, kind, blocks):
    equal = rates(place, kind, blocks, 150)
    assert equal["wrong"] <= 0.1
    assert equal["se_spatial"] <= 1.3
    assert rates(place, kind, blocks, 30, advantage=3)["found"] > 0.5
