"""Contiguity where neighbours' coordinates agree only up to rounding."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from spatialloo.weights.specs import build_links

COLUMN, ROW = np.divmod(np.arange(20), 4)
STEPS = np.hypot(COLUMN - COLUMN[:, None], ROW - ROW[:, None])


def dense(shapes, spec, crs=None):
    return build_links(gpd.GeoDataFrame(geometry=list(shapes), crs=crs), spec).matrix.toarray()


@settings(max_examples=25)
@given(
    st.sampled_from([(0, 1e-9), (0.1, 0.07), (-73.3, 1 / 120), (4.1e6, 33.3), (2e9, 1e3 / 3)]),
    st.permutations(range(20)),
)
def test_cells_computed_from_their_centres_touch_at_any_scale_and_in_any_order(place, order):
    origin, side = place
    x, y = origin + side * COLUMN, origin + side * ROW
    cells, steps = shapely.box(x - side / 2, y - side / 2, x + side / 2, y + side / 2), STEPS[order][:, order]
    np.testing.assert_array_equal(dense(cells[order], "rook"), steps == 1)
    np.testing.assert_array_equal(dense(cells[order], "queen"), (steps > 0) & (steps < 2))


@pytest.mark.parametrize("spec", ["queen", "rook"])
def test_noise_in_every_vertex_changes_nothing_and_a_real_gap_parts(spec):
    rng, cells = np.random.default_rng(0), shapely.box(COLUMN, ROW, COLUMN + 1, ROW + 1)
    noisy = shapely.polygons(
        shapely.get_coordinates(cells).reshape(20, 5, 2)[:, :4] + rng.uniform(-5e-9, 5e-9, (20, 4, 2))
    )
    np.testing.assert_array_equal(dense(noisy, spec), dense(cells, spec))
    assert not dense(shapely.buffer(cells, -1e-7, join_style="mitre"), spec).any()


def test_vertices_elsewhere_do_not_bridge_a_gap():
    far = [shapely.box(1 + 1e-8 * k, 3 * k, 2, 3 * k + 1) for k in range(1, 20)]
    links = dense(
        [shapely.box(0, 0, 1, 1), shapely.box(1 + 2e-7, 0, 2, 1), shapely.box(1 + 1e-9, -1, 2, -1e-9), *far],
        "queen",
    )
    assert np.argwhere(np.triu(links)).tolist() == [[0, 2], [1, 2]]


def test_rounding_at_the_antimeridian():
    assert dense(
        [shapely.box(179, 0, 180 - 3e-14, 1), shapely.box(-180 + 3e-14, 0, -179, 1)], "rook", 4326
    ).any()


def test_rook_links_a_border_with_a_vertex_on_one_side_only_but_not_two_corners():
    left = shapely.Polygon([(0, 0), (1, 0), (1.3, 0.9), (0, 0.9)])
    for middle, linked in (((1.1, 0.3), True), ((1.5, 0.3), False)):
        right = shapely.Polygon([(1, 0), (2, 0), (2, 0.9), (1.3, 0.9), middle])
        assert dense([left, right], "rook").any() == linked
