import geopandas as gpd
import libpysal
import numpy as np
import pytest

import spatialloo as sl
from spatialloo.errors import recording
from tests.designs import prepare


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "areas", "links", "islands", "columns"),
    [
        ("columbus", 49, 232, 0, 3),
        ("boston", 506, 2910, 0, 13),
        ("elect80", 3107, 18126, 4, 4),
        ("house", 25357, 74874, 0, 13),
    ],
)
def test_each_set_has_its_published_size_and_local_symmetric_weights(name, areas, links, islands, columns):
    bundle = sl.datasets.load(name)
    with recording(silent=True) as notes:
        design = prepare(bundle.formula, bundle.data, bundle.weights, symmetric=True, uses_weights=False)
    assert design.X.shape == (areas, columns) and design.W.nnz == links and not notes
    assert (
        list(bundle.weights.unique_ids) == list(bundle.data.index) and len(bundle.weights.isolates) == islands
    )


def test_columbus_is_libpysals_in_the_papers_order():
    ours = sl.datasets.load("columbus").data
    theirs = gpd.read_file(libpysal.examples.get_path("columbus.shp")).set_index("NEIG").sort_index()
    assert list(ours.index) == list(range(1, 50)) and ours.loc[4, "POLYID"] == 7
    np.testing.assert_allclose(ours[["CRIME", "INC", "HOVAL"]], theirs[["CRIME", "INC", "HOVAL"]], rtol=1e-7)


@pytest.mark.parametrize(("name", "lon", "lat"), [("boston", -71.1, 42.3), ("house", -83.6, 41.6)])
def test_the_crs_puts_each_set_in_its_place(name, lon, lat):
    data = sl.datasets.load_parts(name)[0]
    west, south, east, north = data.to_crs(data.crs.geodetic_crs).total_bounds
    assert west < lon < east < west + 1 and south < lat < north < south + 1


def test_an_unknown_name_lists_the_choices():
    with pytest.raises(sl.InputError, match="columbus, boston, elect80, house"):
        sl.datasets.load("colombus")


def test_produc_is_a_balanced_panel_with_the_queen_neighbours_of_its_map():
    d = sl.datasets.load("produc")
    with recording(silent=True) as notes:
        given, built = (
            prepare(d.formula, d.data, weights, panel=d.panel) for weights in (d.weights, "queen")
        )
    assert given.panel.cells.shape == (48, 17) and given.X.shape == (816, 4) and not notes
    assert d.weights.n_edges == 214 and (given.W != built.W).nnz == 0 and d.weights.neighbors["ME"] == ("NH",)
    assert sl.datasets.load("columbus").panel is None
