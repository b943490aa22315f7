"""Open a data file by its suffix, and give it geometry."""

import gzip
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...errors import InputError, warn
from ...runtime.terminal import show_now, showing
from ..areas import CODES, SOURCES, bare_name, find_column, geometry_of
from .cells import to_frame
from .delimited import parse_delimited
from .gis import SHAPEFILE_PARTS, choose_layer, read_gis, shapefile_parts
from .labelled import read_spss, read_stata
from .numerals import text_to_numbers
from .text import FilePath, check_encoding, decode, locate, read_bytes, read_text
from .workbooks import WORKBOOKS, sheet_rows

if TYPE_CHECKING:
    from pyproj import CRS

DELIMITED = (".csv", ".tsv", ".txt", ".dat", ".psv")
R_WORKSPACES = (".rdata", ".rda")
_MANY_BYTES = 20e6  # GDAL, or the reader of workbooks, may take two seconds to read more
_LONGITUDE = re.compile(r"(intpt|centroid)?(lon|long|lng|longitude)(dd|deg)?\d*")
_LATITUDE = re.compile(r"(intpt|centroid)?(lat|latitude)(dd|deg)?\d*")


def _read_feather(path: Path) -> pd.DataFrame:
    import pyarrow.feather

    with path.open("rb") as file:
        table = pyarrow.feather.read_table(file)
        if b"geo" not in (table.schema.metadata or {}):
            return table.to_pandas()
        import geopandas

        return geopandas.read_feather(file)


def _read_parquet(path: Path) -> pd.DataFrame:
    import pyarrow.parquet

    # Given a name, Arrow and pandas look in it for an address and for partitions.
    with path.open("rb") as file:
        if b"geo" not in (pyarrow.parquet.read_schema(file).metadata or {}):
            return pd.read_parquet(file)
        import geopandas

        return geopandas.read_parquet(file)


def _parts(path: Path) -> list[Path]:
    """The files that reading `path` takes in."""
    parts = [*shapefile_parts(path).values()] if path.suffix.lower() in SHAPEFILE_PARTS else [path]
    if path.is_dir():
        parts += [part for part in path.iterdir() if part.suffix.lower() in SHAPEFILE_PARTS]
    return parts


def _open(path: Path, layer: str | None, encoding: str | None) -> pd.DataFrame:
    suffix = "" if path.is_dir() else path.suffix.lower()
    if sum(part.stat().st_size for part in _parts(path) if part.is_file()) > _MANY_BYTES:
        show_now()
    if suffix in DELIMITED:
        return parse_delimited(read_text(path, encoding), path.name)
    if suffix == ".gz" and Path(path.stem).suffix.lower() in DELIMITED:
        return parse_delimited(decode(gzip.decompress(read_bytes(path)), path.name, encoding), path.name)
    if suffix in WORKBOOKS:
        return to_frame(sheet_rows(path, layer), path.name)
    if suffix == ".dta":
        return read_stata(path, encoding)
    if suffix in (".sav", ".zsav"):
        return read_spss(path, encoding)
    if suffix in (".rds", *R_WORKSPACES):
        from .r import read_r

        return read_r(path, layer, encoding)
    if suffix in (".feather", ".arrow", ".ipc"):
        return _read_feather(path)
    if suffix in (".parquet", ".geoparquet", ".pq"):
        return _read_parquet(path)
    if suffix in (".gal", ".gwt", ".kwt", ".swm"):
        raise InputError(f"{path.name} holds weights, not data. Pass it as the weights (--weights).")
    if suffix == ".zip":
        # GDAL would read a zipped CSV too, but by other rules than an unzipped one.
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
            tables = [name for name in names if Path(name).suffix.lower() in (".csv", ".tsv")]
            if tables and not any(name.lower().endswith(".shp") for name in names):
                name = choose_layer(tables, layer, path.name)
                return parse_delimited(decode(archive.read(name), name, encoding), name)
    return read_gis(path, layer, encoding)


def _coordinate(frame: pd.DataFrame, name: str) -> np.ndarray:
    column = frame[find_column(frame, name)]
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    if (numbers := text_to_numbers(column, frame.index)) is None:
        raise InputError(
            f"The coordinate column {name!r} holds text such as {column.dropna().iloc[0]!r}. "
            "Coordinates must be numbers: for longitude and latitude, decimal degrees."
        )
    return numbers.astype(float)


def _with_points(frame: pd.DataFrame, coords: Sequence[str], crs: "CRS | None") -> pd.DataFrame:
    import geopandas

    if not isinstance(coords, Sequence | pd.Index) or isinstance(coords, str) or len(coords) != 2:
        raise InputError(f'coords must name two columns, as in coords=("lon", "lat"), not {coords!r}.')
    if coords[0] == coords[1]:
        raise InputError(f"coords names {coords[0]!r} twice. Name the x column, then the y column.")
    x, y = (_coordinate(frame, name) for name in coords)
    first, second = map(bare_name, coords)
    if _LATITUDE.fullmatch(first) and _LONGITUDE.fullmatch(second):
        raise InputError(f"coords takes longitude first. Give {coords[1]!r}, then {coords[0]!r}.")
    named_degrees = _LONGITUDE.fullmatch(first) and _LATITUDE.fullmatch(second)
    if crs is None and named_degrees and not ((np.abs(x) > 360) | (np.abs(y) > 90)).any():
        crs = _parse_crs("EPSG:4326")
    points = geopandas.points_from_xy(x, y, crs=crs)
    points[~np.isfinite(x + y)] = None
    if geometry_of(frame) is not None:
        frame = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
    return geopandas.GeoDataFrame(frame.rename(columns={"geometry": "geometry_"}), geometry=points)


def _with_wkt(frame: pd.DataFrame) -> pd.DataFrame:
    """A table whose geometry was saved as text, as GeoPandas and QGIS do in a CSV, gets it back."""
    for name in frame.columns[~frame.columns.duplicated(keep=False)]:
        present = (
            [*frame[name].dropna().head(1)]
            if bare_name(name) in ("geometry", "geom", "thegeom", "wkt")
            else []
        )
        if present and re.match(r"(?i)(multi)?(point|polygon|linestring)\b", str(present[0])):
            import geopandas

            shapes = geopandas.GeoSeries.from_wkt(frame[name], on_invalid="ignore")
            return geopandas.GeoDataFrame(frame.drop(columns=name), geometry=shapes)
    return frame


def _parse_crs(crs: object) -> "CRS":
    import pyproj

    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise InputError(
            f"Unknown crs {crs!r}. Give a code such as 'EPSG:4326', which is longitude and latitude."
        ) from error


@showing("Reading")
def read_table(
    path: FilePath,
    *,
    coords: Sequence[str] | None = None,
    crs: "CRS | str | int | None" = None,
    layer: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """The table in one file, with its geometry if it has any. See `read_data`."""
    source = locate(path)
    crs = None if crs is None else _parse_crs(crs)
    try:
        frame = _open(source, layer, encoding and check_encoding(encoding))
    except (InputError, Warning, ImportError, MemoryError):
        raise
    except UnicodeError as error:
        raise InputError(
            f"{source.name} is not in the encoding that it names ({error}). Pass encoding= (--encoding)."
        ) from error
    except Exception as error:
        # GDAL, Arrow, zipfile and calamine each have their own errors for a damaged file.
        reason = re.sub(
            r"'(/vsimem/|[^']*spatialloo-\w+/input_)[^']+'", "it is", str(error).split("; It might help")[0]
        ).rstrip(".")
        raise InputError(
            f"Cannot read {source.name}: {reason}. Check that it is a whole shapefile, GeoPackage, "
            "GeoJSON, Parquet, Feather, CSV, Excel, Stata, SPSS or R file, with the suffix to match."
        ) from error
    if len(frame) == 0:
        raise InputError(f"{source.name} has no rows.")
    codes = {CODES: frame.attrs[CODES]} if CODES in frame.attrs else {}
    frame = frame.rename(columns=lambda name: name.strip() if isinstance(name, str) else name)
    if coords is not None:
        frame = _with_points(frame, coords, crs)
    elif geometry_of(frame) is None:
        frame = _with_wkt(frame)
    if crs is not None:
        if geometry_of(frame) is None:
            raise InputError(
                f"{source.name} has no geometry for crs to describe. Also pass coords (--coords)."
            )
        if frame.crs is not None and not frame.crs.equals(crs, ignore_axis_order=True):
            warn(f"{source.name} says it is in {frame.crs.name}. Its coordinates were taken as {crs.name}.")
        frame = frame.set_crs(crs, allow_override=True)
    frame.attrs = {SOURCES: [str(part.resolve()) for part in _parts(source)], **codes}
    return frame
