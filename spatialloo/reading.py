"""Read a table of areas, and join it to a map."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from .errors import InputError
from .inputs.tables.files import read_table
from .inputs.tables.text import FilePath
from .weights.joining import read_with_map, with_geometry

if TYPE_CHECKING:
    from pyproj import CRS


def read_data(
    path: FilePath,
    *,
    coords: Sequence[str] | None = None,
    crs: "CRS | str | int | None" = None,
    layer: str | None = None,
    encoding: str | None = None,
    geometry: FilePath | pd.DataFrame | None = None,
    ids: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Read a table of areas: a GeoDataFrame if it has geometry, and otherwise a DataFrame.

    Parameters
    ----------
    path
        A shapefile (zipped too), GeoPackage, GeoJSON, (Geo)Parquet, Feather, CSV, Excel, Stata, SPSS or R
        file.
    coords
        The columns of x and y, longitude first, from which to make points.
    crs
        What the coordinates are in, such as ``"EPSG:4326"``. Nothing is reprojected.
    layer
        The layer, worksheet or R object, where there are several.
    encoding
        The text encoding, where the file does not say and it is not UTF-8.
    geometry
        A map, as a file or a GeoDataFrame, whose shapes the table's rows get. Every row stays, once, and a
        warning names what is unmatched on either side. `coords` and `crs` then describe the map, and so does
        `layer`, unless `path` is a workbook or an R workspace.
    ids
        The id column that joins them, or a pair of names: the table's, then the map's.

    Examples
    --------
    >>> sales = read_data("sales.csv", coords=("lon", "lat"), crs="EPSG:4326")  # doctest: +SKIP
    >>> tracts = read_data("crime.dta", geometry="tracts.shp", ids=("fips", "GEOID"))  # doctest: +SKIP
    """
    if geometry is None:
        if ids is not None:
            raise InputError("ids= joins the table to a map. Pass the map as geometry=, or leave out ids=.")
        return read_table(path, coords=coords, crs=crs, layer=layer, encoding=encoding)
    keys = _keys(ids)
    table, shapes = read_with_map(path, geometry, coords=coords, crs=crs, layer=layer, encoding=encoding)
    return with_geometry(table, shapes, *keys)


def _keys(ids: object) -> tuple[Hashable, Hashable | None]:
    """The table's id column, and the map's if that is named."""
    if isinstance(ids, str):
        return ids, None
    if isinstance(ids, tuple | list) and len(ids) == 2 and all(isinstance(name, str) for name in ids):
        return ids[0], ids[1]
    raise InputError(
        'geometry= needs the id column that the table and the map share, as in ids="fips", or the '
        f'table\'s and the map\'s, as in ids=("fips", "GEOID"), not ids={ids!r:.60}.'
    )
