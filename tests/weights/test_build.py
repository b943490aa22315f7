import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from libpysal.graph import Graph
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

import spatialloo as sl
from spatialloo.inputs.areas import default_weights
from spatialloo.weights import specs
from spatialloo.weights.geometry import EARTH_RADIUS, coordinates
from tests.designs import prepare


def points(xy, crs=None):
    return gpd.GeoDataFrame(geometry=shapely.points(np.asarray(xy, float)), crs=crs)


def dense(data, spec):
    return specs.build_links(data, spec).matrix.toarray()


def nearest(distances, k):
    distances = distances + np.diag(np.full(len(distances), np.inf))
    return distances <= np.sort(distances, axis=1)[:, [k - 1]]


LATTICE = np.column_stack(np.divmod(np.arange(36), 6))
STEPS = cdist(LATTICE, LATTICE)


@pytest.mark.parametrize("name", ["columbus", "boston"])
@pytest.mark.parametrize("spec", ["queen", "rook"])
def test_contiguity_matches_libpysal(name, spec):
    data = sl.datasets.load(name).data
    theirs = Graph.build_contiguity(data, rook=spec == "rook")
    assert sl.weights.build(data, spec).adjacency.to_dict() == theirs.adjacency.to_dict()


def test_holes_and_parts_make_no_false_edges():
    ring = shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))
    two_parts = shapely.MultiPolygon([shapely.box(3, 3, 4, 4), shapely.box(7, 7, 8, 8)])
    data = gpd.GeoDataFrame(geometry=[ring, shapely.box(1, 1, 2, 2), two_parts, shapely.box(8, 7, 9, 8)])
    assert np.argwhere(np.triu(dense(data, "rook"))).tolist() == [[0, 1], [2, 3]]
    assert np.argwhere(np.triu(dense(data, "queen"))).tolist() == [[0, 1], [0, 2], [2, 3]]


def test_the_graph_is_binary_labelled_and_usable_by_libpysal(grid, rook):
    order = np.random.default_rng(0).permutation(36)
    data = grid.set_index("fips").iloc[order]
    graph = sl.weights.build(data, "rook")
    assert list(graph.unique_ids) == list(data.index)
    np.testing.assert_array_equal(graph.sparse.toarray(), rook[np.ix_(order, order)])
    np.testing.assert_allclose(graph.transform("r").lag(data.x), (rook @ grid.x / rook.sum(1))[order])


@pytest.mark.parametrize(
    "index",
    [pd.Index([7] * 36), pd.MultiIndex.from_product([list("fedcba"), range(6)])],
    ids=["repeated", "multi"],
)
def test_any_index_works_with_a_spec_and_with_its_graph(grid, rook, index):
    data = grid.set_axis(index)
    for weights in ("rook", sl.weights.build(data, "rook")):
        np.testing.assert_array_equal(prepare("y ~ x", data, weights, transform=None).W.toarray(), rook)


def test_distance_weights_match_brute_force():
    xy = np.random.default_rng(0).uniform(1000, 2000, (60, 2))
    distances, apart = cdist(xy, xy), 1 - np.eye(60)
    np.testing.assert_array_equal(dense(points(xy), "knn:4"), nearest(distances, 4))
    np.testing.assert_array_equal(dense(points(xy), "band:200"), (distances <= 200) * apart)
    np.testing.assert_allclose(dense(points(xy), "kernel:200"), np.maximum(1 - distances / 200, 0) * apart)


@pytest.mark.parametrize("k", [1, 3, 6, 35])
def test_knn_keeps_ties_on_a_grid_whose_coordinates_are_rounded(k):
    order = np.random.default_rng(k).permutation(36)
    found = dense(points(LATTICE[order] * 0.1 + 4.3e6), f"knn:{k}")
    np.testing.assert_array_equal(found, nearest(STEPS, k)[np.ix_(order, order)])


def test_a_band_includes_its_edge_and_a_kernel_does_not():
    data = points(LATTICE * 0.1 + 500)
    np.testing.assert_array_equal(dense(data, "band:0.1"), STEPS == 1)
    assert not dense(data, "kernel:0.1").any()


def test_coincident_points_are_neighbours_with_finite_weights():
    xy = np.repeat(np.random.default_rng(0).uniform(size=(8, 2)), [9, 1, 1, 2, 1, 1, 3, 1], axis=0)
    np.testing.assert_array_equal(dense(points(xy), "knn:2"), nearest(cdist(xy, xy), 2))
    assert dense(points(xy), "kernel:0.3")[0, 1] == 1
    cells = dense(points(xy), "delaunay")
    assert cells[0, 1] == 1 and not cells.diagonal().any()
    np.testing.assert_array_equal(cells[0, 9:], cells[8, 9:])


@pytest.mark.parametrize("latitude", [0, 80])
def test_longitude_and_latitude_are_on_the_sphere_across_the_antimeridian(latitude):
    rng = np.random.default_rng(0)
    lon, lat = (rng.uniform(175, 185, 40) + 180) % 360 - 180, rng.uniform(latitude, latitude + 4, 40)
    i, j = np.divmod(np.arange(1600), 40)
    metres = pyproj.Geod(a=EARTH_RADIUS, f=0).inv(lon[i], lat[i], lon[j], lat[j])[2].reshape(40, 40)
    data = points(np.column_stack([lon, lat]), 4326)
    np.testing.assert_array_equal(dense(data, "knn:3"), nearest(metres, 3))
    np.testing.assert_array_equal(dense(data, "band:150000"), (metres <= 150_000) & (metres > 0))
    np.testing.assert_allclose(dense(data, "kernel:150000"), np.maximum(1 - metres / 150_000, 0) - np.eye(40))
    # On a sphere, the triangulation is the outer side of the points' convex hull.
    hull = ConvexHull(coordinates(data))
    sides = {frozenset(t[[a, a - 1]]) for t in hull.simplices for a in range(3)}
    outer = {
        frozenset(t[[a, a - 1]])
        for t in hull.simplices[hull.equations[:, 3] < -0.9999 * EARTH_RADIUS]
        for a in range(3)
    }
    assert outer <= set(map(frozenset, np.argwhere(dense(data, "delaunay")))) <= sides and len(outer) > 60


def test_polygons_meet_and_have_their_centroid_at_the_antimeridian():
    split = shapely.MultiPolygon([shapely.box(179, 5, 180, 6), shapely.box(-180, 5, -179, 6)])
    data = gpd.GeoDataFrame(
        geometry=[shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1), split], crs=4326
    )
    assert dense(data, "rook")[0].tolist() == [0, 1, 0]
    np.testing.assert_allclose(coordinates(data)[2], coordinates(points([[180, 5.5]], 4326))[0], atol=1e-6)


def test_degrees_without_a_crs_are_noticed_and_metres_with_one_refused(notes):
    dense(points(LATTICE), "band:500")
    assert "EPSG:4326" in notes[0][0]
    with pytest.raises(sl.InputError, match="cannot be on the globe"):
        dense(points(LATTICE * 1000, 4326), "knn:2")


def test_points_take_voronoi_neighbours_and_polygons_their_centroids(grid):
    np.testing.assert_array_equal(dense(grid, "knn:2"), nearest(STEPS, 2))
    data = points(LATTICE * 0.1 + 4.3e5)
    np.testing.assert_array_equal(dense(data, "queen"), (STEPS > 0) & (STEPS < 1.5))
    np.testing.assert_array_equal(dense(data, "rook"), STEPS == 1)
    scattered = points(np.random.default_rng(0).uniform(size=(50, 2)))
    with warnings.catch_warnings(action="ignore"):  # libpysal recommends numba
        pairs = Graph.build_triangulation(scattered, method="delaunay").adjacency.index.to_frame()
    theirs = np.zeros((50, 50))
    theirs[pairs.focal, pairs.neighbor] = 1
    np.testing.assert_array_equal(dense(scattered, "delaunay"), theirs)
    np.testing.assert_array_equal(dense(scattered, "queen"), theirs)


def test_points_on_a_line_form_a_chain():
    links = dense(points([[0.3, 0.6], [0.1, 0.2], [0.7, 1.4], [0.2, 0.4]]), "delaunay")
    assert np.argwhere(np.triu(links)).tolist() == [[0, 2], [0, 3], [1, 3]]


@pytest.mark.parametrize("spec", ["queen", "rook", "queen:0.01", "knn:4"])
def test_invalid_polygons_and_collections_work(grid, spec):
    expected = dense(grid, spec)
    spike = shapely.Polygon([(0, 0), (-1, -1), (0, 0), (1, 0), (1, 1), (0, 1)])
    assert not spike.is_valid and shapely.make_valid(spike).geom_type == "GeometryCollection"
    for shape in (spike, shapely.make_valid(spike)):
        grid.loc[0, "geometry"] = shape
        np.testing.assert_array_equal(dense(grid, spec), expected)


def test_areas_without_geometry_are_named(grid):
    grid.loc[3, "geometry"], grid.loc[8, "geometry"] = None, shapely.Polygon()
    with pytest.raises(sl.InputError, match=r"2 areas \(01007, 01017\)"):
        sl.weights.build(grid.set_index("fips"), "queen")


@pytest.mark.parametrize("crs", [None, 4326])
@pytest.mark.parametrize(
    "shape", [shapely.box(6.0001, 0, 7, 1), shapely.box(6, 0.2, 7, 0.8)], ids=["gap", "tee"]
)
def test_false_islands_come_with_a_remedy_that_works(grid, notes, shape, crs):
    extra = gpd.GeoDataFrame(
        {"y": [1.0, 2.0], "x": [0.0, 1.0]}, geometry=[shape, shapely.box(20, 20, 21, 21)]
    )
    data = (
        pd.concat([grid, extra], ignore_index=True).set_crs(crs)
        if crs
        else pd.concat([grid, extra], ignore_index=True)
    )
    prepare("y ~ x", data, "queen")
    [(message, _)] = notes
    assert "2 islands" in message and "1 island nearly touches" in message
    mended = dense(data, message.split('"')[1])
    assert mended[36, 5] == 1 and not mended[37].any()
    np.testing.assert_array_equal(mended[:36, :36], dense(grid, "queen"))


def test_equal_geometry_shares_one_build_and_changed_geometry_does_not(grid):
    first = specs.build_links(grid, "queen")
    assert specs.build_links(grid.copy().set_index("fips"), "Queen ") is first
    grid.loc[0, "geometry"] = shapely.box(9, 9, 10, 10)
    assert not dense(grid, "queen")[0].any()


def test_a_shared_build_repeats_its_warning():
    for _ in range(2):
        with pytest.warns(sl.InputWarning, match="every pair"):
            sl.weights.build(points(LATTICE), "band:700")


def test_default_weights_follow_the_geometry(grid):
    assert (default_weights(grid), default_weights(points(LATTICE))) == ("queen", "knn:6")
    with pytest.raises(sl.InputError, match="coords"):
        default_weights(pd.DataFrame({"a": [1]}))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("quen", "Unknown"),
        ("knn", "whole"),
        ("knn:2.5", "whole"),
        ("knn:36", "smaller k"),
        ("band:5km", "no unit"),
        ("band:-1", "positive"),
        ("rook:1", "takes no"),
        (6, "Unknown"),
    ],
)
def test_bad_specs_are_explained(grid, spec, message):
    with pytest.raises(sl.InputError, match=message):
        sl.weights.build(grid, spec)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    st.text()
    | st.builds("{}:{}".format, st.sampled_from(specs.KINDS), st.text() | st.floats() | st.integers())
)
def test_any_spec_parses_or_is_refused(text):
    try:
        spec = specs.parse_spec(text)
    except sl.InputError:
        return
    assert spec.kind in specs.KINDS and (spec.number is None or 0 <= spec.number < np.inf)
