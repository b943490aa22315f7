"""Supplied weights against the map."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

import spatialloo as sl
from spatialloo.weights.geometry import coordinates
from spatialloo.weights.matrix import links_of
from spatialloo.weights.specs import build_links


@pytest.fixture(scope="module")
def parcels():
    """240 irregular polygons, stored strip by strip, so that rows that are near are near on the map."""
    xy = np.random.default_rng(3).uniform(0, 100, (240, 2))
    xy = xy[np.lexsort((xy[:, 1], xy[:, 0] // 12.5))]
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), ordered=True))
    return gpd.GeoDataFrame(geometry=shapely.intersection(cells, shapely.box(0, 0, 100, 100)))


def weights_of(data, kind):
    distances = cdist(*[coordinates(data)] * 2)
    inverse = np.divide(1, distances, where=distances > 0, out=np.zeros_like(distances))
    mass, queen = np.random.default_rng(0).lognormal(0, 1.5, len(data)), build_links(data, "queen").matrix
    full = {
        "inverse": inverse,
        "decay": np.exp(-distances / 30),
        "gravity": inverse * np.outer(mass, mass),
        "wide": distances < 60,
        "equal": inverse > 0,
        "second": queen @ queen,
        "distance": distances,
        "near distance": queen.toarray() * distances,
    }
    return full[kind] if kind in full else build_links(data, kind).matrix


def said(notes, weights, data, order=slice(None)):
    notes.clear()
    links_of(weights, data.iloc[order].reset_index(drop=True))
    return " ".join(message for message, _ in notes)


@pytest.mark.parametrize(
    "kind",
    ["queen", "knn:5", "delaunay", "kernel:20", "second", "inverse", "decay", "gravity", "wide", "equal"],
)
def test_right_weights_pass_and_shuffled_ones_do_not(parcels, notes, kind):
    weights = weights_of(parcels, kind)
    assert not said(notes, weights, parcels)
    shuffled = said(notes, weights, parcels, np.random.default_rng(0).permutation(240))
    assert ("chance" in shuffled) == (kind != "equal")


@pytest.mark.parametrize("kind", ["rook", "knn:5", "inverse"])
@pytest.mark.parametrize(("shift", "words"), [(1, "1 row further down"), (-2, "2 rows further up")])
def test_a_shifted_table_is_noticed(parcels, notes, kind, shift, words):
    assert words in said(notes, weights_of(parcels, kind), parcels, np.roll(np.arange(240), shift))


@pytest.mark.parametrize("as_points", [False, True])
def test_a_table_sorted_only_within_regions_is_noticed(parcels, notes, as_points):
    centres = parcels.centroid
    regions = centres.x // 34 * 3 + centres.y // 34
    data = (parcels.set_geometry(centres) if as_points else parcels).iloc[np.argsort(regions, kind="stable")]
    weights = build_links(data, "queen").matrix
    order = np.lexsort((np.random.default_rng(0).random(240), np.sort(regions)))
    assert not said(notes, weights, data) and "another order" in said(notes, weights, data, order)


def test_two_swapped_rows_are_told_from_links_added_by_hand(parcels, notes):
    weights, order = weights_of(parcels, "queen").toarray(), np.arange(240)
    order[[20, 200]] = 200, 20
    assert "do not touch" in said(notes, weights, parcels, order)
    weights[[20, 200, 7, 90], [200, 20, 90, 7]] = 1
    assert not said(notes, weights, parcels)


@pytest.mark.parametrize("kind", ["distance", "near distance"])
def test_distances_in_place_of_weights_get_one_warning(parcels, notes, kind):
    assert "grow with distance" in said(notes, weights_of(parcels, kind), parcels) and len(notes) == 1


@pytest.mark.parametrize("kind", ["queen", "knn:5", "inverse"])
def test_areas_without_a_location_are_passed_over(parcels, notes, kind):
    holed = parcels.set_geometry(parcels.geometry.mask(parcels.index % 9 == 0))
    assert not said(notes, weights_of(parcels, kind), holed)
    assert said(notes, weights_of(parcels, kind), holed, np.random.default_rng(0).permutation(240))
    assert not said(notes, weights_of(parcels, kind), parcels.set_geometry([None] * 240))


@pytest.mark.parametrize("name", sl.datasets.NAMES)
def test_bundled_weights_pass_as_plain_matrices_until_the_rows_move(notes, name):
    data, matrix, _ = sl.datasets.load_parts(name)
    if panel := sl.datasets.panel_columns(name):
        data = data.drop_duplicates(panel[0])
    assert not said(notes, matrix, data)
    assert said(notes, matrix, data, np.roll(np.arange(len(data)), 1))
