"""R's .rds and .RData files: data frames, tibbles and sf objects."""

import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...errors import InputError, first_few, import_extra, warn
from .gis import choose_layer
from .labelled import with_labels
from .text import read_bytes

Attributes = Mapping[str, Any]


@dataclass(frozen=True)
class _LabelledVector:
    """A vector with value labels, as haven leaves those of Stata and SPSS."""

    values: np.ndarray
    labels: dict[float, str]


@dataclass(frozen=True)
class _RDataFrame:
    """A data frame, whose columns are looked at only if it is the one that is wanted."""

    columns: Mapping[str, Any]
    attributes: Attributes


def _vector(values: Any) -> np.ndarray:
    """An R vector as an array, with NaN where it is missing. Whole numbers and truth values arrive masked."""
    if np.ma.is_masked(values):
        return values.astype(float).filled(np.nan)
    array = np.asarray(values)
    if array.dtype.kind == "f":  # R's NA is a signalling NaN, at which NumPy warns
        return np.where(np.isnan(array), np.nan, array)
    return array.astype(np.int64) if array.dtype.kind == "i" else array


def _coded(values: Any, attributes: Attributes) -> _LabelledVector:
    codes, labels = _vector(values), attributes.get("labels")
    if "na_values" in attributes:
        codes = pd.Series(codes).mask(np.isin(codes, attributes["na_values"])).to_numpy()
    if "na_range" in attributes:
        low, high = attributes["na_range"]
        codes = np.where((codes >= low) & (codes <= high), np.nan, codes)
    # A named vector arrives as an xarray, if the library keeps its names at all.
    names = [*getattr(labels, "coords", {}).values()]
    return _LabelledVector(
        codes, dict(zip(np.asarray(labels), names[0].values, strict=True)) if names else {}
    )


def _polygon(rings: Any) -> shapely.Polygon:
    outlines = [np.asarray(ring)[:, :2] for ring in rings]
    return shapely.Polygon(outlines[0], outlines[1:]) if outlines else shapely.Polygon()


def _shapes(shapes: Any, attributes: Attributes) -> object:
    import geopandas

    crs = attributes.get("crs") or {}
    known = [text for key in ("wkt", "proj4string") for text in crs.get(key, ()) if text]
    return geopandas.array.from_shapely(list(shapes), crs=str(known[0]) if known else None)


_CLASSES: dict[str, Callable[[Any, Attributes], object]] = {
    "data.frame": _RDataFrame,
    "Date": lambda days, _: pd.to_datetime(_vector(days), unit="D"),
    "POSIXct": lambda seconds, _: pd.to_datetime(_vector(seconds), unit="s"),
    "haven_labelled": _coded,
    "sfc": _shapes,
    "POINT": lambda xy, _: None if np.isnan(xy[0]) else shapely.Point(xy[:2]),
    "MULTIPOINT": lambda xy, _: shapely.MultiPoint(np.asarray(xy)[:, :2]),
    "LINESTRING": lambda xy, _: shapely.LineString(np.asarray(xy)[:, :2]),
    "MULTILINESTRING": lambda lines, _: shapely.MultiLineString([np.asarray(xy)[:, :2] for xy in lines]),
    "POLYGON": lambda rings, _: _polygon(rings),
    "MULTIPOLYGON": lambda parts, _: shapely.MultiPolygon([_polygon(rings) for rings in parts]),
    "GEOMETRYCOLLECTION": lambda parts, _: shapely.GeometryCollection(list(parts)),
}


def _frame(table: _RDataFrame, name: str) -> pd.DataFrame:
    labels: dict[Hashable, dict[float, str]] = {}
    columns, nested = {}, []
    for column, values in ((str(key), values) for key, values in table.columns.items()):
        if isinstance(values, _LabelledVector):
            columns[column], labels[column] = values.values, values.labels
        elif isinstance(values, pd.api.extensions.ExtensionArray | pd.Index):
            columns[column] = values
        elif getattr(values, "shape", None) and values.shape[1:] in ((), (1,)):  # scale() gives a matrix
            columns[column] = _vector(values).ravel()
        else:
            nested.append(column)
    if nested:
        warn(f"{name}: {first_few(nested)} holds lists or a matrix, and was left out.")
    frame = with_labels(pd.DataFrame(columns), labels, name)
    rows = np.asarray(table.attributes.get("row.names", ()))
    # Row names that are numbers only record where the rows once stood.
    if rows.dtype.kind in "OU" and not all(str(row).isdigit() and row[0] != "0" for row in rows):
        frame.index = pd.Index(rows.tolist())
    elif rows.dtype.kind in "OU" and list(rows) != [str(i + 1) for i in range(len(frame))]:
        frame.index = pd.Index(rows.astype(np.int64))
    if shapes := [column for column in frame if frame[column].dtype.name == "geometry"]:
        import geopandas

        attrs, active = frame.attrs, str(table.attributes.get("sf_column", shapes)[0])
        frame = geopandas.GeoDataFrame(frame, geometry=active if active in shapes else shapes[0])
        frame.attrs = attrs
    return frame


def read_r(path: Path, layer: str | None, encoding: str | None) -> pd.DataFrame:
    """The data frame called `layer`, or the only one."""
    rdata = import_extra("rdata", "formats")
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, **_CLASSES}
    with warnings.catch_warnings():
        # It warns of each class that it has no constructor for, such as a tibble's.
        warnings.filterwarnings("ignore", module="rdata")
        warnings.filterwarnings("ignore", "Missing constructor")
        parsed = rdata.parser.parse_data(read_bytes(path), extension=path.suffix.lower())
        content = rdata.conversion.convert(parsed, classes, default_encoding=encoding or "utf-8")
    objects = content if isinstance(content, dict) else {path.stem: content}
    tables = {str(name): table for name, table in objects.items() if isinstance(table, _RDataFrame)}
    if not tables:
        raise InputError(
            f"{path.name} holds no data frame. In R, convert the object with as.data.frame(), or with "
            "sf::st_as_sf() if it has geometry, and save that."
        )
    return _frame(tables[choose_layer(list(tables), layer, path.name, "data frame")], path.name)
