"""Example data sets, each with its geometry, weights and usual formula."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from .errors import InputError

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from libpysal.graph import Graph
    from scipy import sparse

__all__ = ["NAMES", "Dataset", "load"]

# name -> the weights file, the formula and a description
_CATALOGUE = {
    "columbus": (
        "columbus_1988.gal",
        "CRIME ~ INC + HOVAL",
        "Burglaries and vehicle thefts per thousand households in 49 neighbourhoods of Columbus, Ohio, in "
        "1980, with income and house values. Polygons indexed by NEIG, with Anselin's 1988 neighbours.",
    ),
    "boston": (
        "boston.gal",
        "log(CMEDV) ~ CRIM + ZN + INDUS + CHAS + I(NOX**2) + I(RM**2) + AGE + log(DIS) + log(RAD) + TAX"
        " + PTRATIO + log(LSTAT)",
        "Median house values in 506 census tracts around Boston in 1970, censored at $5,000 and $50,000. "
        "Polygons indexed by tract, with queen neighbours.",
    ),
    "elect80": (
        "elect80.gal",
        "log(pc_turnout) ~ log(pc_college) + log(pc_homeownership) + log(pc_income)",
        "Turnout in the 1980 presidential election in 3,107 US counties. Points indexed by FIPS code, with "
        "the queen neighbours of the counties, of which 4 are islands.",
    ),
    "house": (
        "house.gal",
        "log(price) ~ age + I(age**2) + I(age**3) + log(lotsize) + rooms + log(TLA) + beds + C(syear)",
        "Prices of 25,357 houses sold in Lucas County, Ohio, from 1993 to 1998. Points in metres, with "
        "neighbours that form 1,481 components.",
    ),
    "produc": (
        "produc.gal",
        "log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp",
        "Munnell's panel of output, public and private capital and labour in 48 US states from 1970 to 1986. "
        "One row for each state and year, with polygons, and queen neighbours labelled by state.",
    ),
}
_PANELS = {"produc": ("state", "year")}
NAMES = tuple(_CATALOGUE)


@dataclass(frozen=True, eq=False)
class Dataset:
    """A data set, ready for a model: ``sl.SAR(d.formula, d.data, d.weights, panel=d.panel)``."""

    data: "GeoDataFrame" = field(repr=False)
    weights: "Graph" = field(repr=False)
    formula: str
    description: str
    panel: tuple[str, str] | None = None


def _folder() -> Path:
    """The folder of the data sets: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parent
    return package / "_data" if (package / "_data").is_dir() else package.parent / "datasets"


def panel_columns(name: str) -> tuple[str, str] | None:
    """The area's and the period's columns, if the set is a panel."""
    return _PANELS.get(name)


def load_parts(name: str) -> "tuple[GeoDataFrame, sparse.csr_array, str]":
    """The data, its weights as a matrix in row order, and the formula, without importing libpysal.

    A panel's matrix has one row an area, in their sorted order, which is also that of the data.
    """
    import pandas as pd

    from .inputs.tables.files import read_table
    from .weights.matrix import read_links

    if name not in NAMES:
        raise InputError(f"There is no data set {name!r}. Choose among: {', '.join(NAMES)}.")
    weights, formula, _ = _CATALOGUE[name]
    data = read_table(_folder() / f"{name}.parquet")
    matrix = read_links(_folder() / weights, data).matrix
    if panel := panel_columns(name):
        rows = pd.read_parquet(_folder() / f"{name}_rows.parquet")
        long = data.loc[rows[panel[0]]].reset_index(drop=True).join(rows)
        long.attrs = data.attrs
        data = long[[*rows.columns, "geometry"]]
    return data, matrix, formula


def load(name: str) -> Dataset:
    """Load ``"columbus"``, ``"boston"``, ``"elect80"``, ``"house"`` or the panel ``"produc"``.

    Examples
    --------
    >>> load("columbus").formula
    'CRIME ~ INC + HOVAL'
    """
    from .weights.graphs import to_graph
    from .weights.links import Links

    data, matrix, formula = load_parts(name)
    panel = panel_columns(name)
    labels = data.set_index(panel[0]).index.unique() if panel else data.index
    return Dataset(data, to_graph(Links(matrix), labels), formula, _CATALOGUE[name][2], panel)
