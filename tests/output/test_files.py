import csv
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import spatialloo as sl
from spatialloo.output import gis
from spatialloo.output.files import replacing, staged
from spatialloo.output.formats import write_layers, write_table

FRAME = gpd.GeoDataFrame(
    {"elpd": [-1.5, np.nan, -3.25], "flagged": pd.array([True, None, False], "boolean")},
    geometry=gpd.points_from_xy([1, 2, 3], [4, 5, 6]),
    crs=32617,
)
INDEXES = {
    "named": (pd.Index(["01", "02", "é"], name="fips"), {"fips": ["01", "02", "é"]}),
    "unnamed and repeated": (pd.Index([7, 7, 2]), {"area": [7, 7, 2]}),
    "fid": (pd.Index(["b", "b", "a"], name="fid"), {"fid": ["b", "b", "a"]}),
    "clashing": (pd.Index([3, 1, 2], name="ELPD"), {"ELPD_1": [3, 1, 2]}),
    "multi": (
        pd.MultiIndex.from_arrays([list("aab"), [1, 2, 1]]),
        {"area": list("aab"), "area_1": [1, 2, 1]},
    ),
    "mixed": (pd.Index([1, "a", 2.5], name="geom"), {"geom": ["1", "a", "2.5"]}),
}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def layers(path):
    return sorted(pyogrio.list_layers(path)[:, 0])


@pytest.mark.parametrize("suffix", [".csv", ".gpkg", ".shp", ".geojson", ".parquet"])
@pytest.mark.parametrize(("index", "expected"), INDEXES.values(), ids=INDEXES)
def test_values_labels_and_geometry_come_back(tmp_path, suffix, index, expected):
    write_table(FRAME.set_axis(index), tmp_path / f"out{suffix}")
    back = sl.read_data(tmp_path / f"out{suffix}")
    assert back[list(expected)].to_dict("list") == expected
    np.testing.assert_array_equal(back.elpd, FRAME.elpd)
    if suffix != ".csv":
        assert back.crs == FRAME.crs and back.geom_equals(FRAME.geometry).all()


def test_text_cannot_run_in_a_spreadsheet_and_numbers_stay_numbers(tmp_path):
    cells = ["=1+1", " @SUM(A1)", "-2+3", "+x", "\tx", "a\r=1", "-5"]
    write_table(
        pd.DataFrame({"=name": cells, "value": -1.5}, index=pd.CategoricalIndex(cells)), tmp_path / "t.csv"
    )
    with open(tmp_path / "t.csv", newline="") as file:
        header, *rows = csv.reader(file)
    safe = [f"'{cell}" for cell in cells[:5]] + ["a\r'=1", "-5"]
    assert header == ["area", "'=name", "value"] and rows == [[cell, cell, "-1.5"] for cell in safe]


@pytest.mark.parametrize("separator", ",;\t")
def test_no_formula_appears_whatever_a_spreadsheet_splits_a_csv_at(tmp_path, separator):
    cells = ["a;=1+1", "a; +1", 'a;"=1"', "a\t@x", "a\n-1+1", "a\r\n=1", "a,=1", ";;=1;=2", "a;\t=1"]
    write_table(pd.DataFrame({"b;=1": cells}, index=cells), tmp_path / "t.csv")
    with open(tmp_path / "t.csv", newline="") as file:
        found = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert not [cell for cell in found if cell.lstrip().startswith(tuple("=+-@"))]
    assert [cell.replace("'", "") for cell in pd.read_csv(tmp_path / "t.csv").area] == cells


def test_harmless_text_is_written_as_it_is(tmp_path):
    cells = ["Lee; Clay", "y ~ a + b - 1", "a=b;", "Winston-Salem, NC"]
    write_table(pd.DataFrame({"name": cells}), tmp_path / "t.csv")
    assert pd.read_csv(tmp_path / "t.csv").name.tolist() == cells


def test_without_geometry_a_geopackage_is_a_table_and_a_shapefile_is_refused(tmp_path):
    table = pd.DataFrame(FRAME[["elpd"]])
    write_table(table, tmp_path / "t.gpkg")
    assert sl.read_data(tmp_path / "t.gpkg").elpd[2] == -3.25
    for name, message in (
        ("t.shp", "needs geometry"),
        ("t.docx", "format"),
        ("absent/t.csv", "folder exists"),
    ):
        with pytest.raises(sl.InputError, match=message):
            write_table(table, tmp_path / name)
    assert list(contents(tmp_path)) == ["t.gpkg"]


def test_a_replaced_shapefile_leaves_no_stale_projection(tmp_path):
    write_table(FRAME, tmp_path / "t.shp")
    write_table(FRAME.set_crs(None, allow_override=True), tmp_path / "t.shp")
    assert sl.read_data(tmp_path / "t.shp").crs is None


def test_geojson_in_a_crs_without_a_code_is_reprojected(tmp_path):
    write_table(FRAME.set_crs("+proj=laea +lon_0=20 +lat_0=50", allow_override=True), tmp_path / "t.geojson")
    np.testing.assert_allclose(sl.read_data(tmp_path / "t.geojson").total_bounds, [20, 50, 20, 50], atol=1e-3)


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ZeroDivisionError])
def test_a_failure_leaves_earlier_output_whole(tmp_path, failure):
    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(failure), replacing(tmp_path / "a.csv") as temporary:
        temporary.write_text("new")
        raise failure
    for folder in (tmp_path, tmp_path / "new" / "results"):
        with pytest.raises(failure), staged(folder) as scratch:
            (scratch / "a.csv").write_text("new")
            raise failure
    assert contents(tmp_path) == {"a.csv": b"old"}


def test_staged_files_arrive_together_or_not_at_all(tmp_path, monkeypatch):
    def write():
        with staged(tmp_path) as scratch:
            for name in "abc":
                (scratch / name).write_text("new")

    def locked(source, target, replace=Path.replace):
        if (source.parent.name, source.name) == ("new", "c"):
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    for name in "acz":
        (tmp_path / name).write_text("old")
    with monkeypatch.context() as patch, pytest.raises(sl.InputError, match="Permission denied"):
        patch.setattr(Path, "replace", locked)
        write()
    assert contents(tmp_path) == dict.fromkeys("acz", b"old")
    write()
    assert contents(tmp_path) == dict.fromkeys("abc", b"new") | {"z": b"old"}


def test_a_new_run_replaces_the_layers_of_the_last(tmp_path):
    write_layers({"sar": FRAME, "sem": FRAME}, tmp_path / "a.gpkg")
    write_layers({"sar knn:6": FRAME, "SAR knn:6": FRAME, "(1) y ~ x": FRAME}, tmp_path / "a.gpkg")
    assert layers(tmp_path / "a.gpkg") == ["SAR knn:6_1", "layer_(1) y ~ x", "sar knn:6"]


def test_the_users_own_layers_survive(tmp_path):
    FRAME.to_file(tmp_path / "a.gpkg", layer="roads")
    write_table(FRAME, tmp_path / "a.gpkg")
    with pytest.warns(sl.InputWarning, match="roads"), staged(tmp_path) as scratch:
        write_layers({"a": FRAME[:2]}, scratch / "a.gpkg")
    assert layers(tmp_path / "a.gpkg") == ["a", "roads"]
    assert [len(sl.read_data(tmp_path / "a.gpkg", layer=name)) for name in ("a", "roads")] == [2, 3]


@pytest.mark.parametrize(
    "labels",
    [
        [1, 2, 2**60],
        ["01", None, "é"],
        [None] * 3,
        [0.5, np.nan, np.inf],
        np.uint64([1, 2, 3]),
        np.int8([1, 2, 3]),
        pd.date_range("2020", periods=3),
    ],
)
def test_a_geopackage_is_stored_alike_by_the_fast_and_the_slow_writer(tmp_path, monkeypatch, labels):
    shapes = [shapely.box(0, 0, 1, 1), shapely.MultiPolygon([shapely.box(1, 1, 2, 2)]), None]
    frame = FRAME.set_geometry(shapes, crs=FRAME.crs).assign(label=labels)

    def stored(name):
        write_layers({"sar": frame}, tmp_path / name)
        with closing(sqlite3.connect(tmp_path / name)) as package:
            return [line for line in package.iterdump() if 'INTO "gpkg_contents"' not in line]  # a time

    fast = stored("fast.gpkg")
    monkeypatch.setattr(gis, "_same_through_arrow", lambda _: False)
    assert fast == stored("slow.gpkg")
