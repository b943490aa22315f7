"""Rebuild the files in this folder from R's spData and spdep, and Python's linearmodels and libpysal.

Needs Debian's r-cran-spdata, r-cran-spdep and r-cran-sf, and PyPI's linearmodels.
Run: python datasets/make.py
"""

import subprocess
import tempfile
from importlib.metadata import distribution
from pathlib import Path

import geopandas as gpd
import libpysal
import pandas as pd

# A GeoPackage carries doubles and the CRS across unchanged, which a CSV would not.
EXPORT = """
suppressMessages({library(sp); library(sf); library(spData); library(spdep)})
shapes <- function(name) st_read(system.file("shapes", name, package = "spData"), quiet = TRUE)
export <- function(name, table, nb) {
  st_write(table, paste0(name, ".gpkg"), quiet = TRUE)
  writeLines(sapply(nb, paste, collapse = " "), paste0(name, ".txt"))
}
data(oldcol); data(elect80); data(house)
columbus <- shapes("columbus.shp")
export("columbus", columbus[order(columbus$NEIG), ], COL.nb)
boston <- shapes("boston_tracts.shp")
sf_use_s2(FALSE)
export("boston", boston[names(boston) != "B"], poly2nb(boston))
export("elect80", st_as_sf(elect80), e80_queen)
export("house", st_as_sf(house), LO_nb)
"""
IDS = {"columbus": "NEIG", "boston": "poltract", "elect80": "FIPS", "house": "sale"}


def make_produc(folder: Path) -> None:
    """The states' shapes, once each, their queen neighbours, and the long table."""
    source = distribution("linearmodels").locate_file("linearmodels/datasets/munnell/munnell.csv.bz2")
    rows = pd.read_csv(str(source)).drop(columns="STATE").rename(columns=str.lower)
    rows = rows.rename(columns={"st_abb": "state", "yr": "year", "p_cap": "pcap"})
    rows = rows.sort_values(["state", "year"], ignore_index=True)
    rows.to_parquet(folder / "produc_rows.parquet", compression="zstd", compression_level=19, index=False)
    states = gpd.read_file(libpysal.examples.get_path("us48.shp")).rename(columns={"STATE_ABBR": "state"})
    states = states.set_index("state").sort_index()[["geometry"]].set_crs("EPSG:4269")
    states.to_parquet(folder / "produc.parquet", compression="zstd", compression_level=19)
    lines = [f"0 {len(states)} produc state"]
    for state, neighbours in libpysal.graph.Graph.build_contiguity(states, rook=False).neighbors.items():
        lines += [f"{state} {len(neighbours)}", " ".join(sorted(neighbours))]
    (folder / "produc.gal").write_text("\n".join(lines) + "\n")


def main() -> None:
    folder = Path(__file__).parent
    make_produc(folder)
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(["Rscript", "-"], input=EXPORT, text=True, cwd=scratch, check=True)
        for name, key in IDS.items():
            data = gpd.read_file(Path(scratch, f"{name}.gpkg"))
            if name == "columbus":
                data = data.set_crs(None, allow_override=True).astype({"NEIG": "int64"})
            if name == "boston":
                data = data.astype({"CHAS": "int32"})
            if name == "house":
                data = data.assign(sale=range(1, len(data) + 1)).astype({"syear": "int32"})
            data = data.set_index(key)
            data.to_parquet(folder / f"{name}.parquet", compression="zstd", compression_level=19)

            lines = [f"0 {len(data)} {name} {key}"]
            for label, row in zip(
                data.index, Path(scratch, f"{name}.txt").read_text().splitlines(), strict=True
            ):
                # spdep numbers rows from 1, and gives an island the neighbour 0.
                neighbours = [str(data.index[int(word) - 1]) for word in row.split() if word != "0"]
                lines += [f"{label} {len(neighbours)}", " ".join(neighbours)]
            gal = "columbus_1988.gal" if name == "columbus" else f"{name}.gal"
            (folder / gal).write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
