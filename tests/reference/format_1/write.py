"""Wrote the files beside it, with spatialloo 0.1.0. Do not run it with a later one."""

import shutil
import tempfile
from pathlib import Path

import spatialloo as sl
from spatialloo.cli import main

assert sl.__version__ == "0.1.0"
here = Path(__file__).parent
d = sl.datasets.load("columbus")
data = d.data.assign(CRIME=d.data.CRIME.drop([2, 20]), geometry=d.data.centroid)
loo = sl.SAR(d.formula, data, d.weights).fit(seed=1).loo()
for suffix in ("csv", "gpkg", "shp", "geojson", "parquet"):
    loo.to_file(here / f"scores.{suffix}")
for family in ("normal", "robust"):
    fit = sl.SAR(d.formula, data, d.weights, family=family).fit(draws=40, seed=1)
    fit.to_datatree().to_netcdf(here / f"{family}.nc")
with tempfile.TemporaryDirectory() as folder:
    main(["compare", "columbus", "--out", folder])
    shutil.copy(Path(folder, "comparison.csv"), here)
