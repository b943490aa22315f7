import ast

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import spatialloo as sl
from tests.designs import prepare
from tests.examples import lattice, simulated, warnings_of

pytestmark = pytest.mark.filterwarnings("error")
N, FORMULA = 30, "y ~ a + b"
ROOK = lattice(5, 6)
NORTH, EAST = np.divmod(np.arange(N), 6)
TABLE = simulated(ROOK, np.random.default_rng(2), rho=0.4).assign(town=[f"t{i}" for i in range(N)])
MAP = gpd.GeoDataFrame(TABLE, geometry=shapely.box(EAST, NORTH, EAST + 1, NORTH + 1), crs=32617)
POINTS = MAP.set_geometry(MAP.centroid)
SHAPES = MAP[["town", "geometry"]]

MERGED = {
    "table on the left": lambda: TABLE.merge(SHAPES, on="town"),
    "both sides": lambda: MAP.merge(SHAPES, on="town"),
    "plain, both sides": lambda: pd.DataFrame(MAP).merge(pd.DataFrame(SHAPES), on="town"),
    "each has half": lambda: TABLE.merge(SHAPES[:20], "left", "town").merge(SHAPES[10:], "left", "town"),
    "side by side": lambda: pd.concat([pd.DataFrame(MAP), pd.DataFrame(MAP)[["geometry"]]], axis=1),
    "objects": lambda: TABLE.assign(shape=list(MAP.geometry)),
}


@pytest.mark.parametrize("how", MERGED)
def test_a_merged_frame_keeps_its_geometry(how):
    merged = MERGED[how]()
    before = list(merged.columns), type(merged)
    design = prepare("y ~ . - town", merged, "rook", transform=None)
    assert_allclose(design.W.toarray(), ROOK.toarray())
    assert design.names == ("Intercept", "a", "b") and (list(merged.columns), type(merged)) == before
    assert design.table.crs == (None if how == "objects" else MAP.crs)


def test_geometries_that_differ_are_reported_and_one_can_be_chosen():
    merged = pd.DataFrame(MAP).merge(pd.DataFrame(POINTS[["town", "geometry"]]), on="town")
    assert "geometry='geometry_y'" in warnings_of(prepare, FORMULA, merged, "rook")
    chosen = prepare(FORMULA, gpd.GeoDataFrame(merged, geometry="geometry_y"), "rook")
    assert set(chosen.table.geom_type) == {"Point"}


@pytest.mark.parametrize(
    ("kind", "data", "weights", "absent"),
    [
        ("SAR", POINTS, "knn:3", None),
        ("SEM", POINTS, "delaunay", shapely.Point(np.nan, np.nan)),
        ("CAR", MAP, "queen", shapely.Polygon()),
    ],
)
def test_a_row_with_no_location_is_dropped_like_a_missing_predictor(kind, data, weights, absent):
    gaps = data.assign(a=data.a.drop(20))
    clean = gaps.drop(8)
    gaps.loc[8, "geometry"] = absent
    with pytest.warns(sl.InputWarning, match="Dropped") as notes:
        found, expected = (getattr(sl, kind)(FORMULA, each, weights).fit(draws=25) for each in (gaps, clean))
    assert "2 areas (8, 20)" in str(notes[0].message) and "the geometry in 1" in str(notes[0].message)
    scores = [fit.loo(diagnostics=False).pointwise.elpd for fit in (found, expected)]
    assert_allclose(scores[0], scores[1].reindex(data.index))
    with pytest.raises(sl.InputError, match=r"location is missing in 1 area \(8\)"):
        prepare("y ~ b", gaps, weights, missing="raise")
    assert len(prepare("y ~ b", gaps, ROOK).kept) == N


def test_a_geocode_of_zero_is_reported_unless_the_map_is_there():
    towns = gpd.GeoDataFrame(TABLE, geometry=gpd.points_from_xy(EAST, NORTH), crs=4326)
    assert not warnings_of(prepare, FORMULA, towns, "knn:4")
    towns.loc[1:, "geometry"] = towns.translate(10, 45)
    assert "longitude 0, latitude 0" in warnings_of(prepare, FORMULA, towns, "knn:4")


@pytest.mark.parametrize(("data", "weights"), [(MAP, "queen"), (POINTS, "knn:4"), (TABLE, None)])
@pytest.mark.parametrize("copied", [[4], range(N)])
def test_rows_that_a_join_repeated_are_reported_with_a_remedy(data, weights, copied):
    towns = [*TABLE.town, *TABLE.town[list(copied)]]
    joined = data.merge(pd.DataFrame({"town": towns, "school": range(len(towns))}))
    message = warnings_of(prepare, FORMULA, joined, weights)
    assert f"{len(copied)} repeated row" in message and "panel" not in message
    mended = joined.drop_duplicates(ast.literal_eval(message.split("drop_duplicates")[1][:-1]))
    assert len(mended) == N and not warnings_of(prepare, FORMULA, mended, weights)


def stacked(data, periods, name="year"):
    rng = np.random.default_rng(0)
    waves = [data.assign(y=data.y + rng.normal(size=N), **{name: period}) for period in periods]
    return pd.concat(waves, ignore_index=True)


@pytest.mark.parametrize(("data", "weights"), [(MAP, "rook"), (POINTS, "knn:8"), (TABLE, None)])
@pytest.mark.parametrize(
    ("name", "periods"),
    [("year", [1, 2]), ("when", ["2019Q4", "2020Q1", "2020Q2"]), ("at", pd.date_range("2020", periods=4))],
)
def test_a_long_panel_is_reported_in_any_order_and_with_gaps(data, weights, name, periods):
    panel = stacked(data, periods, name).sample(frac=0.9, random_state=0)
    for frame in (panel, panel.set_index(["town", name])):
        assert f"long panel: 30 areas, repeated by {name}" in warnings_of(prepare, FORMULA, frame, weights)


def test_repeated_polygons_are_a_panel_without_a_column_of_periods():
    assert "panel" in warnings_of(prepare, FORMULA, stacked(MAP, "abc", "source"), "queen")


def test_weights_that_keep_the_periods_apart_show_that_a_panel_is_meant():
    panel = stacked(MAP, [2001, 2002])
    assert "panel" not in warnings_of(prepare, FORMULA, panel, sparse.kron(np.eye(2), ROOK))
    assert "panel" in warnings_of(prepare, FORMULA, panel, sparse.kron(np.ones((2, 2)), ROOK))


def test_a_panel_is_named_when_one_periods_weights_are_refused():
    with pytest.warns(sl.InputWarning, match="long panel"), pytest.raises(sl.InputError, match="60 rows"):
        prepare(FORMULA, stacked(TABLE, [2001, 2002]), ROOK)


def test_flats_repeat_sales_and_coarse_values_are_no_alarm():
    rng = np.random.default_rng(1)
    flats = stacked(POINTS, [1, 2, 3, 4], "floor").assign(year=rng.integers(2000, 2004, 4 * N))
    flats.loc[N, "y"] = flats.y[0]
    sales = stacked(POINTS, [0, 1]).assign(year=rng.integers(2000, 2005, 2 * N) + np.repeat([0, 5], N))
    ratings = flats.assign(y=rng.integers(1, 4, 4 * N) / 2)
    halves = gpd.GeoSeries.from_wkt(["POLYGON((0 0,1 0,1 1,0 0))", "POLYGON((0 0,0 1,1 1,0 0))"] * (N // 2))
    shift = np.arange(N) // 2
    triangles = MAP.set_geometry(
        [shapely.affinity.translate(*pair) for pair in zip(halves, shift, strict=True)]
    )
    for data in (flats, sales, ratings, triangles):
        assert not warnings_of(prepare, FORMULA, data, "knn:12")
    empty = TABLE.copy()
    empty.loc[:3, ["y", "a", "b"]] = 0
    for data in (empty, empty.drop(columns="town"), TABLE[["y", "a", "b"]].round()):
        assert not warnings_of(prepare, FORMULA, data, None)


def census(seed, size=N):
    rng = np.random.default_rng(seed)
    people = rng.lognormal(8, 1.5, size).round()
    jobs = (people * rng.uniform(0.3, 0.6, size)).round()
    return pd.DataFrame({"name": [f"t{i}" for i in range(size)], "people": people, "jobs": jobs}).assign(
        rate=jobs / people, change=rng.normal(size=size).round(1)
    )


@settings(max_examples=15)
@given(
    st.integers(0, 999), st.integers(0, N), st.sampled_from(["Ohio", "", None]), st.sampled_from([float, str])
)
def test_a_row_of_totals_is_known_wherever_it_stands(seed, position, label, storage):
    table = census(seed)
    assert not warnings_of(prepare, "rate ~ people", table, None)
    total = table.iloc[:1].assign(name=label, people=table.people.sum(), jobs=table.jobs.sum(), rate=0.45)
    table = pd.concat([table[:position], total, table[position:]], ignore_index=True)
    message = warnings_of(prepare, "rate ~ people", table.astype({"people": storage, "jobs": storage}), None)
    assert f"Row {position + 1} of the data" in message and "totals" in message


def test_totals_are_known_when_rounded_beside_subtotals_or_only_by_name():
    table = census(1)
    whole = table[["people", "jobs"]].sum().to_frame().T
    rounded = (pd.concat([table[["people", "jobs"]], whole]) / 100).round(1)
    nested = pd.concat([whole, table, table.groupby(table.index // 10)[["people", "jobs"]].sum()])
    named = table.set_index("name").rename(index={"t29": "TOTAL"})
    for data in (rounded, nested, named):
        assert "row of totals" in warnings_of(prepare, "jobs ~ people", data, None)
    assert not warnings_of(prepare, "jobs ~ people", table.assign(sex="Total"), None)


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx", "t.parquet"])
def test_a_files_totals_are_reported_before_the_weights_are_refused(tmp_path, name):
    table = pd.concat([TABLE[["y", "a", "b"]].sum().to_frame().T, TABLE])
    getattr(table, "to_" + name[2:].replace("xlsx", "excel"))(tmp_path / name, index=False)
    with (
        pytest.warns(sl.InputWarning, match="Row 1 .* totals"),
        pytest.raises(sl.InputError, match="31 rows"),
    ):
        prepare(FORMULA, tmp_path / name, ROOK)
