"""From a long table and a map to a report."""

import json
import sqlite3
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from spatialloo.cli import main
from spatialloo.output import guard
from tests.output.panels import long_table, scores

PANEL = "--panel ward year"


@pytest.fixture(scope="module")
def table():
    table = long_table()
    return table.assign(code=table.ward.str[1:].astype(int) + 101, half=table.x > 0, record=table.index + 500)


@pytest.fixture(scope="module")
def expected(table):
    return scores(table, "SEM", effects="both")


@pytest.fixture
def command(table, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table.drop(columns="geometry").to_csv("long.csv", index=False)
    table[table.year == 2002].drop(columns="geometry").to_csv("one.csv", index=False)
    wards = table.drop_duplicates("ward").sort_values("x")[["ward", "code", "geometry"]]
    wards.to_file("wards.shp")
    wards.rename(columns={"ward": "NAME"}).to_file("named.gpkg")
    wards[["ward"]].assign(east=wards.centroid.x, north=wards.centroid.y).to_csv("points.csv", index=False)

    def run(arguments):
        guard._written.clear()  # as in a new process
        status = main(["compare", *arguments.split(), "--formula", "y ~ x", "--draws", "100", "--quiet"])
        return status, *capsys.readouterr()

    return run


@pytest.mark.slow
def test_a_long_table_and_a_shapefile_give_a_report_twice_over(command, table, expected, tmp_path):
    line = f"long.csv {PANEL} --geometry wards.shp --weights rook --models sem --effects area both --out out"
    for _ in range(2):
        status, out, _ = command(line)
        assert status == 0 and "panel: ward by year" in out
    rows = pd.read_csv("out/comparison.csv", index_col="name")
    assert list(rows)[-4:] == ["case_weights", "sigma", "effects", "serial"]
    assert rows.effects.to_dict() == {"sem area": "area", "sem both": "both"} and not rows.serial.any()
    layer = gpd.read_file("out/areas.gpkg", layer="sem both")
    assert_allclose(layer.elpd, expected.pointwise.elpd, atol=1e-6)
    assert layer.geom_equals(table.geometry).all()
    assert 'id="period"' in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        "--geometry wards.shp --ids ward --weights rook",
        "--geometry named.gpkg --ids code --weights rook",
        "--geometry named.gpkg --ids NAME --weights rook",
        "--geometry points.csv --coords east north --weights band:1.1",
    ],
)
def test_the_map_is_joined_by_any_name_of_the_area(command, expected, options):
    status, out, _ = command(f"long.csv {PANEL} {options} --models sem --effects both --json")
    assert status == 0
    assert json.loads(out)["models"][0]["elpd"] == pytest.approx(expected.elpd)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ids", "first"), [("", ["row"]), ("--ids code", ["row", "ward"]), ("--ids record", ["record"])]
)
def test_a_panel_without_a_map_is_written_twice_with_its_labels(command, ids, first):
    for _ in range(2):
        status, out, _ = command(f"long.csv {PANEL} {ids} --models ols --serial --json --out out")
        assert status == 0 and json.loads(out)["models"][0]["serial"] is True
    assert list(pd.read_csv("out/areas.csv"))[: len(first) + 2] == ["model", *first, "observed"]


@pytest.mark.slow
def test_a_cross_section_replaces_a_panels_results_but_not_a_column_of_the_users(command):
    panel, plain = f"long.csv {PANEL}", "one.csv --ids ward"
    rest = " --geometry wards.shp --models ols --out out"
    assert [command(line + rest)[0] for line in (panel, plain, panel)] == [0, 0, 0]
    with closing(sqlite3.connect("out/areas.gpkg")) as database:
        database.execute("ALTER TABLE ols ADD COLUMN remark TEXT")
    status, _, err = command(panel + rest)
    assert status == 2 and "may be your data" in err


def test_a_cross_section_is_joined_to_its_map(command, table):
    status, out, _ = command("one.csv --geometry wards.shp --ids code --weights rook --models sar --json")
    (row,) = json.loads(out)["models"]
    assert (status, row["effects"], row["serial"]) == (0, None, None)
    assert row["elpd"] == pytest.approx(scores(table[table.year == 2002], panel=None).elpd)


def test_the_bundled_panel_brings_its_columns(capsys):
    assert main(["compare", "produc", "--models", "sar", "--draws", "100", "--quiet"]) == 0
    assert "816 rows (48 areas × 17 periods), area effects" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("long.csv --effects both", "--effects is for panels"),
        ("long.csv --serial", "--serial is for panels"),
        ("long.csv --panel ward", "expected 2 arguments"),
        ("long.csv --panel ward yaer", "Did you mean 'year'"),
        ("long.csv --panel ward half", "repeated"),
        (f"long.csv {PANEL}", "--geometry FILE"),
        (f"long.csv {PANEL} --ids half", "does not give each ward one value"),
        (f"long.csv {PANEL} --geometry points.csv", "--coords X Y"),
        ("one.csv --geometry wards.shp", "--ids COLUMN"),
        ("long.csv --geometry wards.shp --ids ward", "--panel AREA PERIOD"),
        ("produc --geometry wards.shp", "--geometry is for files"),
    ],
)
def test_bad_options_get_one_message(command, line, words):
    status, out, err = command(line)
    assert (status, out) == (2, "") and words in err and err.count("\n") == 1
