"""The command, as a user runs it."""

import json
import os
import subprocess
import sys

import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import pyogrio
import pytest
from numpy.testing import assert_allclose

import spatialloo as sl
from spatialloo.cli import main
from tests.examples import ROOT, reference

EXACT = reference("columbus_exact_elpd.csv")
FORMULA = ["--formula", "CRIME ~ INC + HOVAL"]


@pytest.fixture
def command(capsys):
    def compare(*arguments):
        status = main(["compare", *map(str, arguments)])
        return status, *capsys.readouterr()

    return compare


@pytest.fixture
def files(crime, tmp_path):
    crime.data.to_file(tmp_path / "tracts.shp")
    crime.data.drop(columns="geometry").sample(frac=1, random_state=1).to_csv(tmp_path / "areas.csv")
    (tmp_path / "links.gal").write_bytes((ROOT / "datasets" / "columbus_1988.gal").read_bytes())
    (tmp_path / "three.gal").write_text("3\n1 1\n2\n2 2\n1 3\n3 1\n2\n")
    (tmp_path / "broken.gpkg").write_bytes(b"\x00\x01 not a file of areas")
    return tmp_path


def test_the_main_job_writes_everything(command, tmp_path):
    status, out, err = command("columbus", "--out", tmp_path / "results")
    assert status == 0
    assert "warning" not in err
    assert "cannot be told apart" in out
    written = sorted(path.name for path in (tmp_path / "results").iterdir())
    assert written == [
        "areas.gpkg",
        "coefficients.csv",
        "comparison.csv",
        "impacts.csv",
        "pareto_k.png",
        "report.html",
        "table.tex",
    ]
    table = pd.read_csv(tmp_path / "results" / "comparison.csv", index_col="name")
    assert_allclose(table.elpd, EXACT[["sem", "sar", "ols"]].sum(), atol=1e-5)
    assert sorted(pyogrio.list_layers(tmp_path / "results" / "areas.gpkg")[:, 0]) == ["ols", "sar", "sem"]
    layer = gpd.read_file(tmp_path / "results" / "areas.gpkg", layer="sar").set_index("NEIG")
    assert_allclose(layer.elpd, EXACT.sar[layer.index], atol=1e-6)


@pytest.mark.slow
def test_json_lists_every_combination_best_first(command):
    options = ["--models", "ols", "sar", "--weights", "queen", "knn:4", "--family", "normal", "student"]
    status, out, _ = command(
        "columbus", *options, *FORMULA, "--formula", "CRIME ~ INC", "--draws", 100, "--json"
    )
    rows = pd.DataFrame(json.loads(out, parse_constant=pytest.fail)["models"])
    assert status == 0
    assert list(rows.columns[:7]) == ["name", "model", "formula", "weights", "family", "elpd", "se"]
    assert rows.model.value_counts().to_dict() == {"sar": 8, "ols": 4}
    assert rows.name.is_unique
    assert rows.elpd.is_monotonic_decreasing
    assert rows.weight.sum() == pytest.approx(1)


def test_a_shapefile_from_elsewhere_gives_the_librarys_result(command):
    path = libpysal.examples.get_path("sids2.shp")
    status, out, _ = command(
        path, "--formula", "SIDR79 ~ NWR79", "--models", "sem", "--ids", "FIPS", "--json"
    )
    assert status == 0
    assert json.loads(out)["models"][0]["elpd"] == pytest.approx(
        sl.SEM("SIDR79 ~ NWR79", path, "queen").fit().loo().elpd
    )


def test_a_shuffled_table_with_a_weights_file_and_groups(command, files):
    options = ["--weights", files / "links.gal", "--ids", "NEIG", "--groups", "neighbors", "--models", "sar"]
    assert command(files / "areas.csv", *FORMULA, *options, "--out", files / "out")[0] == 0
    areas = pd.read_csv(files / "out" / "areas.csv", index_col="NEIG")
    assert_allclose(areas.elpd, EXACT.sar_neighbors[areas.index], atol=1e-6)
    assert (files / "out" / "pareto_k.png").stat().st_size > 5000


def test_formulas_are_fitted_on_the_same_areas(command, crime, tmp_path):
    crime.data.assign(HOVAL=crime.data.HOVAL.drop([4])).to_file(tmp_path / "gap.gpkg")
    status, out, err = command(tmp_path / "gap.gpkg", *FORMULA, "--formula", "CRIME ~ INC", "--models", "sar")
    assert status == 0
    assert "over 48 areas" in out
    assert "warning: Dropped 1 area" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tracts.shp", "--formula", "CRIME ~ inc"], "INC"),
        (["tracts.shp"], "--formula"),
        (["absent.shp", *FORMULA], "absent.shp"),
        (["broken.gpkg", *FORMULA], "broken.gpkg"),
        (["tracts.shp", *FORMULA, "--weights", "three.gal"], "three.gal"),
        (["areas.csv", *FORMULA], "weights"),
        (["areas.csv", *FORMULA, "--weights", "links.gal", "--out", "."], "areas.csv"),
        (["columbus", "--models", "gwr"], "gwr"),
        (["columbus", "--groups", "ward"], "ward"),
        (["columbus", *FORMULA, "--formula", "log(CRIME) ~ INC"], "different outcomes"),
        (["columbus", "--draws", "3"], "--draws"),
        (["columbus", "--out", "links.gal"], "must be a folder"),
        (["columbus", "--groups", "neighbours", "--weights", "queen", "rook"], "Use one"),
    ],
)
def test_bad_input_exits_2_with_one_message(command, files, monkeypatch, arguments, message):
    monkeypatch.chdir(files)
    status, out, err = command(*arguments)
    assert (status, out) == (2, "")
    [line] = err.splitlines()
    assert line.startswith("spatialloo: error: ")
    assert message in line


def test_one_model_that_cannot_be_fitted_leaves_the_others(command, tmp_path):
    status, out, err = command(
        "columbus", "--models", "car", "sar", "--weights", "knn:4", "--json", "--out", tmp_path
    )
    assert status == 1
    assert [row["name"] for row in json.loads(out)["models"]] == ["sar"]
    assert "car could not be fitted" in err
    assert "symmetric" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_interrupted_run_leaves_earlier_results_whole(command, tmp_path, monkeypatch):
    command("columbus", "--models", "ols", "--out", tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("spatialloo.output.report.write_report", interrupt)
    assert command("columbus", "--models", "sar", "--out", tmp_path)[0] == 130
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_full_disk_is_one_message_that_names_the_file(command, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("spatialloo.output.formats._write_csv", full)
    status, _, err = command("columbus", "--models", "ols", "--quiet", "--out", tmp_path)
    assert (status, len(err.splitlines()), os.listdir(tmp_path)) == (2, 1, [])
    assert f"Cannot write {tmp_path.resolve() / 'comparison.csv'}: No space" in err


def test_long_runs_show_progress_unless_quiet(command, monkeypatch):
    monkeypatch.setattr("spatialloo.runtime.terminal._PATIENCE", 0)
    monkeypatch.setattr("spatialloo.runtime.terminal._BETWEEN_LINES", 0)
    assert "sar: " in command("columbus", "--models", "sar")[2]
    assert command("columbus", "--models", "sar", "--quiet")[2] == ""


def test_names_cannot_command_the_terminal(command, crime, tmp_path):
    crime.data.assign(name=[f"\x1b[2J{i}" for i in np.arange(49) // 2]).to_file(tmp_path / "odd.gpkg")
    status, _, err = command(tmp_path / "odd.gpkg", *FORMULA, "--ids", "name")
    assert status == 2
    assert "\x1b" not in err


@pytest.mark.slow
@pytest.mark.parametrize("arguments", ["columbus --groups 4", "produc --models sar --draws 400"])
def test_a_process_of_its_own_writes_the_same_files(command, tmp_path, arguments):
    here, there = tmp_path / "here", tmp_path / "there"
    _, out, _ = command(*arguments.split(), "--out", here)
    line = [sys.executable, "-m", "spatialloo", "compare", *arguments.split(), "--out", there]
    done = subprocess.run(line, cwd=ROOT, capture_output=True, check=True)
    assert done.stdout.decode().splitlines() == out.splitlines()
    assert sorted(path.name for path in there.iterdir()) == sorted(path.name for path in here.iterdir())
    for name in ("comparison.csv", "impacts.csv", "pareto_k.png", "table.tex"):
        assert (here / name).read_bytes() == (there / name).read_bytes()
    for layer, _ in pyogrio.list_layers(here / "areas.gpkg"):
        first, second = (gpd.read_file(folder / "areas.gpkg", layer=layer) for folder in (here, there))
        assert first.equals(second) and first.crs == second.crs


def test_help_and_import_load_nothing_heavy():
    code = "import sys, spatialloo.cli as c\ntry: c.main(['compare', '--help'])\nfinally: print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    assert "--formula" in done.stdout
    assert not {"libpysal", "matplotlib", "pandas", "scipy"} & set(done.stdout.splitlines()[-1].split())


def test_a_missing_extra_says_how_to_install_it(command, sar, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.setitem(sys.modules, "xarray", None)
    status, _, err = command("columbus", "--scheduler", "tcp://127.0.0.1:1")
    assert status == 2
    assert 'pip install ".[dask]"' in err
    with pytest.raises(ImportError, match=r"pip install .*\[arviz\]"):
        sar.to_datatree()


def test_case_weights_and_sigma_multiply_into_the_combinations_on_the_same_areas(command, crime, tmp_path):
    data = crime.data.assign(DISCBD=crime.data.DISCBD.drop([7]))
    data.to_parquet(tmp_path / "t.parquet")
    options = [
        "--models",
        "ols",
        "--case-weights",
        "none",
        "DISCBD",
        "--sigma",
        "none",
        "~ INC",
        "--draws",
        100,
    ]
    status, out, _ = command(tmp_path / "t.parquet", *FORMULA, *options, "--json")
    rows = {row["name"]: row for row in json.loads(out)["models"]}
    assert (status, set(rows)) == (0, {"ols", "ols s1", "ols by DISCBD", "ols by DISCBD s1"})
    assert (rows["ols"]["sigma"], rows["ols by DISCBD s1"]["sigma"]) == (None, "~ INC")
    alone = sl.OLS("CRIME ~ INC + HOVAL", data.drop(7), case_weights="DISCBD", sigma="~ INC").fit().loo()
    assert rows["ols by DISCBD s1"]["elpd"] == pytest.approx(alone.elpd, abs=1e-6)
    assert "s1: sigma ~ INC" in command(tmp_path / "t.parquet", *FORMULA, *options)[1]
