"""A full disk, as a limit on the size of a child's files."""

import subprocess
import sys

import pandas as pd
import pyogrio
import pytest

import spatialloo as sl
from spatialloo.output.formats import write_table
from tests.examples import ROOT

LIMITED = """
import resource, sys
from pathlib import Path
import spatialloo as sl

d = sl.datasets.load("columbus")
loo = sl.OLS(d.formula, d.data.set_crs(32617), d.weights).fit(draws=400, seed=1).loo()
folder, table = Path(sys.argv[1]), sl.table({"ols": loo})
writers = {f"a.{suffix}": loo.to_file for suffix in ("csv", "parquet", "gpkg", "shp", "geojson")}
writers |= {f"b.{suffix}": table.to_file for suffix in ("tex", "md", "html", "docx", "csv")}
writers["shared.gpkg"] = loo.to_file
d.data.set_crs(32617).to_file(folder / "shared.gpkg", layer="mine")
unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
for name, write in writers.items():
    write(folder / name)
    before, size = {path: path.read_bytes() for path in folder.iterdir()}, (folder / name).stat().st_size
    for limit in (0, size // 2, size - 50):
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, unlimited[1]))
        try:
            write(folder / name)
            print(name, "was written")
        except sl.InputError as error:
            print(error)
        resource.setrlimit(resource.RLIMIT_FSIZE, unlimited)
        assert {path: path.read_bytes() for path in folder.iterdir()} == before, name
"""


@pytest.mark.slow
def test_a_full_disk_is_the_same_error_in_every_format_and_changes_nothing(tmp_path):
    done = subprocess.run([sys.executable, "-c", LIMITED, tmp_path], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    lines = done.stdout.splitlines()
    assert len(lines) == 33
    assert [line for line in lines if "The disk is full" not in line or ".spatialloo-" in line] == []


@pytest.mark.parametrize(
    ("said", "message"),
    [("sqlite3_exec(COMMIT) failed: database or disk is full", "Make room"), ("Bad field", r"Try \.parquet")],
)
def test_a_geopackage_is_never_the_remedy_for_a_geopackage(tmp_path, monkeypatch, said, message):
    def fail(*_, **__):
        raise pyogrio.errors.DataLayerError(said)

    monkeypatch.setattr(pyogrio, "write_dataframe", fail)
    with pytest.raises(sl.InputError, match=message):
        write_table(pd.DataFrame({"elpd": [1.0]}), tmp_path / "t.gpkg")
