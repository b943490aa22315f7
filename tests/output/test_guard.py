"""No output replaces the user's data, and every output replaces our own earlier results."""

import shutil
import sqlite3
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest

import spatialloo as sl
from spatialloo.cli import main
from spatialloo.output import guard
from spatialloo.output.files import staged
from spatialloo.output.formats import write_layers, write_table
from tests.examples import ROOT, slow_if

STORED = ROOT / "tests" / "reference" / "format_1"
pytestmark = pytest.mark.filterwarnings("ignore:'crs' was not provided")
SUFFIXES = [".csv", ".gpkg", ".shp", ".geojson", ".parquet"]


@pytest.fixture(autouse=True)
def inside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def loo(sar):
    return sar.loo()


@pytest.fixture
def refused(tmp_path):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def check(write, name, message):
        before = contents()
        with pytest.raises(sl.InputError, match=message):
            write(name)
        assert contents() == before

    return check


def save(frame, name):
    """As a user would."""
    if name.endswith(".csv"):
        frame.drop(columns="geometry").to_csv(name)
    else:
        (frame.to_parquet if name.endswith(".parquet") else frame.to_file)(name)


def sql(name, *statements):
    with closing(sqlite3.connect(name)) as database, database:
        return [database.execute(statement).fetchall() for statement in statements][-1]


def as_a_new_process():
    guard._written.clear()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_even_our_results_are_kept_once_they_were_read_under_any_name(loo, refused, tmp_path, suffix):
    (tmp_path / "real").mkdir()
    (tmp_path / "door").symlink_to("real")
    loo.to_file(f"real/a{suffix}")
    sl.read_data(f"door/a{suffix}")
    (tmp_path / f"soft{suffix}").symlink_to(f"real/a{suffix}")
    (tmp_path / f"hard{suffix}").hardlink_to(f"real/a{suffix}")
    for name in ("real/a", "door/../real/./a", "soft", "hard"):
        refused(loo.to_file, name + suffix, "overwrite the input")
    (tmp_path / "real").rename("moved")
    refused(loo.to_file, f"moved/a{suffix}", "overwrite the input")


def test_an_input_is_kept_after_an_edit_and_its_name_is_free_once_it_is_gone(loo, refused, tmp_path):
    loo.to_file("a.csv")
    sl.read_data("a.csv")
    shutil.copyfile("a.csv", "saved")
    (tmp_path / "saved").replace("a.csv")
    refused(loo.to_file, "a.csv", "overwrite the input")
    (tmp_path / "a.csv").unlink()
    for _ in range(2):
        loo.to_file("a.csv")


def test_weights_draws_archives_and_parts_are_inputs_too(crime, sar, loo, refused, tmp_path):
    shutil.copy(ROOT / "datasets" / "columbus_1988.gal", "w.gal")
    sl.weights.read("w.gal", crime.data)
    sar.draws.to_csv("draws.csv", index=False)
    crime().from_draws("draws.csv")
    (tmp_path / "maps").mkdir()
    for name in ("used", "unused"):
        loo.to_file(f"maps/{name}.shp")
    sl.read_data(shutil.make_archive("maps", "zip", "maps"), layer="unused")
    sl.read_data("maps", layer="used")
    for name in ("w.gal", "draws.csv", "maps.zip", "maps/used.dbf", "maps/used.shx"):
        refused(sl.compare({"a": loo}).to_html, name, "overwrite the input")
    for name in ("draws.csv", "maps/used.shp", "maps/used.SHP"):
        refused(loo.to_file, name, "overwrite the input")
    for name in ("maps/unused.shp", "maps/used.csv"):
        loo.to_file(name)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_data_that_we_never_saw_read_is_kept_also_with_results_joined_on(crime, loo, refused, suffix):
    data, scores = crime.data[["CRIME", "geometry"]], loo.pointwise.drop(columns="geometry")
    frames = [data, data[["geometry"]], data.join(scores), loo.pointwise.join(data.CRIME)]
    for number, frame in enumerate(frames):
        save(frame, f"t{number}{suffix}")
        refused(loo.to_file, f"t{number}{suffix}", "may be your data")
    refused(sl.compare({"a": loo}).to_html, f"t0{suffix}", "may be your data")


def test_files_that_a_shapefile_would_take_for_its_parts_are_kept(crime, loo, refused, tmp_path):
    pyogrio.write_dataframe(pd.DataFrame(crime.data[["INC"]]), "census.dbf")
    (tmp_path / "heights.prj").write_text('PROJCS["of a raster"]')
    refused(loo.to_file, "census.shp", r"census\.dbf")
    refused(loo.to_file, "heights.shp", r"heights\.prj")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_file_that_cannot_be_opened_is_kept_and_an_empty_one_is_not(loo, refused, tmp_path, suffix):
    (tmp_path / f"a{suffix}").write_bytes(b"\xff\0{damaged\n" * 20)
    refused(loo.to_file, f"a{suffix}", "may be your data")
    (tmp_path / f"a{suffix}").write_bytes(b"")
    loo.to_file(f"a{suffix}")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_results_of_earlier_versions_and_processes_are_replaced_whatever_their_index(loo, suffix):
    for part in STORED.glob("scores.*"):
        shutil.copyfile(part, part.name)
    nested = pd.MultiIndex.from_product([list("abcdefg"), range(7)], names=["=state", "observed"])
    for index in (nested, pd.Index(loo.pointwise.index * 1.0, name="name"), pd.RangeIndex(49)):
        as_a_new_process()
        write_table(loo.pointwise.set_axis(index), f"scores{suffix}")
    assert list(sl.read_data(f"scores{suffix}")["area"]) == list(range(49))


@pytest.mark.slow
def test_the_command_replaces_its_last_run_and_stops_early_at_other_data(
    crime, tmp_path, monkeypatch, capsys
):
    save(crime.data.assign(x=crime.data.centroid.x, y=crime.data.centroid.y), "areas.csv")
    shutil.copyfile(STORED / "comparison.csv", "comparison.csv")
    command = ["compare", "areas.csv", "--formula", "CRIME ~ INC", "--coords", "x", "y", "--out", "."]
    for model in ("sem", "ols"):
        as_a_new_process()
        assert main([*command, "--models", model, "--draws", "100"]) == 0
    assert list(pyogrio.list_layers("areas.gpkg")[:, 0]) == ["ols"]
    (tmp_path / "comparison.csv").write_text("town,rank\nAyr,1\n")
    monkeypatch.setattr("spatialloo.cli.run.fit_model", pytest.fail)
    assert main(command) == 2
    assert "comparison.csv" in capsys.readouterr().err


def in_a_folder(frames):
    def write(name):
        with staged(".") as scratch:
            write_layers(frames, scratch / name)

    return write


@pytest.mark.parametrize("neighbour", slow_if([False, True], False))
@pytest.mark.parametrize("kind", ["layer", "table", "view", "annotated"])
def test_a_layer_that_is_not_as_we_wrote_it_is_kept(crime, loo, refused, kind, neighbour):
    write_layers({"Study" if kind == "annotated" else "ours": loo.pointwise}, "study.gpkg")
    if kind == "layer":
        crime.data.to_file("study.gpkg", layer="STUDY")
    elif kind == "annotated":
        sql("study.gpkg", "ALTER TABLE Study ADD COLUMN visited TEXT")
    else:
        sql("study.gpkg", f"CREATE {kind} study AS SELECT 1 AS visits")
    if neighbour:
        crime.data.to_file("study.gpkg", layer="roads")
    for write in (loo.to_file, in_a_folder({"study": loo.pointwise})):
        refused(write, "study.gpkg", "(?i)layer 'study'")
    columns = sql("study.gpkg", "PRAGMA table_info(study)")
    with pytest.warns(sl.InputWarning, match="(?i)kept.*study"):
        in_a_folder({"sar": loo.pointwise})("study.gpkg")
    assert sql("study.gpkg", "PRAGMA table_info(study)") == columns
    assert len(gpd.read_file("study.gpkg", layer="sar")) == 49


def test_our_layer_is_replaced_in_any_letter_case_beside_the_users(crime, loo):
    write_layers({"STUDY": loo.pointwise[:5]}, "study.gpkg")
    crime.data.to_file("study.gpkg", layer="roads")
    loo.to_file("study.gpkg")
    assert sorted(pyogrio.list_layers("study.gpkg")[:, 0]) == ["roads", "study"]
    assert len(gpd.read_file("study.gpkg", layer="study")) == 49


def test_edits_that_are_still_in_the_log_of_an_open_geopackage_are_kept(loo):
    loo.to_file("open!.gpkg")
    with closing(sqlite3.connect("open!.gpkg")) as database:
        database.executescript("PRAGMA journal_mode=WAL; CREATE TABLE notes AS SELECT 'damp' AS note")
        loo.to_file("open!.gpkg")
    assert sql("open!.gpkg", "SELECT note FROM notes") == [("damp",)]
