"""Any legal name of a file or folder is written and read as just that."""

import os
import shutil
import sqlite3
import sys
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialloo as sl
from spatialloo.cli import main
from spatialloo.inputs.tables.aliases import is_plain
from spatialloo.output.formats import write_table
from tests.examples import ROOT, slow_if

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems forbid some of these names")

FRAME = gpd.GeoDataFrame({"size": [1.5, 2.5]}, geometry=gpd.points_from_xy([1, 2], [4, 5]), crs=32617)
SUFFIXES = [".csv", ".gpkg", ".shp", ".geojson", ".parquet"]
NAMES = [
    *("wow!", "a.zip!b", "a;b#c?d=%20", ' it\'s "[a-z]*" {x} ', "zip:", "file:", "GPKG:a", "~nobody here"),
    *("back\\slash", "tab\tand\nline", "Zu\u0308rich 東京 🗺", os.fsdecode(b"caf\xe9"), "size=7", "maps.zip"),
    *("é" * 123, "\\leading", "two\\\\slashes"),
]


def round_trip(folder, stem):
    """Every format comes back whole, and nothing else is left behind."""
    Path(folder).mkdir(parents=True)
    for suffix in SUFFIXES:
        for frame in (FRAME[:1], FRAME):
            write_table(frame, f"{folder}/{stem}{suffix}")
        back = sl.read_data(f"{folder}/{stem}{suffix}")
        assert list(back["size"]) == [1.5, 2.5] and len(back.columns) == 2 + (suffix != ".csv")
        assert suffix == ".csv" or back.crs == FRAME.crs
    parts = [".shp", ".shx", ".dbf", ".prj", ".cpg"]
    assert set(os.listdir(folder)) == {stem + suffix for suffix in SUFFIXES + parts}
    inner = stem.encode(errors="replace").decode()[:50]
    with zipfile.ZipFile(f"{folder}/{stem}.zip", "w") as archive:
        for suffix in parts:
            archive.write(f"{folder}/{stem}{suffix}", f"{inner}/{inner}{suffix}")
    for source in (f"{folder}/{stem}.zip", folder):
        assert sl.read_data(source).geom_equals(FRAME.geometry).all()


@pytest.mark.parametrize("name", slow_if(NAMES, *NAMES[::2], *NAMES[3::4]), ids=lambda name: ascii(name[:12]))
def test_odd_names_work_for_files_and_folders(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    round_trip(name, name)
    assert os.listdir() == [name]


def test_the_command_takes_names_that_are_not_even_text(crime, tmp_path):
    name = str(tmp_path / os.fsdecode(b"d\xe9j\xe0!"))
    write_table(crime.data.set_crs(3857), f"{name}.gpkg")
    shutil.copyfile(ROOT / "datasets" / "columbus_1988.gal", f"{name}.gal")
    options = ["--formula", "CRIME ~ INC", "--ids", "NEIG", "--models", "sem", "--draws", "100"]
    assert main(["compare", f"{name}.gpkg", *options, "--weights", f"{name}.gal", "--out", name]) == 0
    assert len(sl.read_data(f"{name}/areas.gpkg")) == 49


def test_a_very_long_path_works(tmp_path):
    round_trip(tmp_path.joinpath(*["long" * 50] * 5), "a")


@pytest.mark.slow
@settings(max_examples=100)
@given(st.text(st.characters(codec="ascii", exclude_characters="/\0"), min_size=1, max_size=8))
def test_any_name_works(name):
    with tempfile.TemporaryDirectory() as folder:
        round_trip(f"{folder}/{name}x", f"{name}x")


def test_no_local_name_reaches_gdal_as_an_address():
    assert is_plain(Path("/data/Zürich (2020)/wards.shp"))
    for name in ("/vsimem/a.shp", "/vsizip/a.zip", "//data/a.shp", "/data/s3:/a.shp", "/data/a.zip!b.shp"):
        assert not is_plain(Path(name))


def test_a_layer_that_is_named_after_its_file_is_found_by_that_name(tmp_path):
    FRAME.to_file(tmp_path / "a.tab", driver="MapInfo File")
    for part in list(tmp_path.iterdir()):
        part.rename(part.with_stem("new!"))
    assert len(sl.read_data(tmp_path / "new!.tab", layer="new!")) == 2


@pytest.mark.parametrize("indexed", ["town", "town DESC, size", "size"])
@pytest.mark.parametrize("spatial", [True, False])
def test_an_index_in_a_geopackage_changes_neither_keys_nor_order(tmp_path, indexed, spatial):
    table = pd.DataFrame({"WARD": [3, 10, 11, 40], "town": list("cadb"), "size": [4.0, 2, 3, 1]})
    frame = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.WARD, table.WARD), crs=32617)
    pyogrio.write_dataframe(frame if spatial else table, tmp_path / "a.gpkg", layer_options={"FID": "WARD"})
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database:
        database.execute(f"CREATE INDEX quick ON a({indexed})")
    assert sl.read_data(tmp_path / "a.gpkg")[list(table)].to_dict("list") == table.to_dict("list")
