"""R's .rds and .RData files: data frames, tibbles and sf objects."""

import codecs
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...errors import InputError, first_few, import_extra, warn
from .gis import choose_layer
from .labelled import with_labels
from .r_stream import Node, parse_r

Attributes = Mapping[str, Any]

# Other attributes can hold anything, such as functions, which the library may fail to convert.
_MEANINGFUL = ("class", "levels", "tzone", "labels", "na_values", "na_range", "crs", "dim")


@dataclass(frozen=True)
class _LabelledVector:
    """A vector with value labels, as haven leaves those of Stata and SPSS."""

    values: np.ndarray
    labels: dict[float, str]


@dataclass(frozen=True)
class _Times:
    """Instants, and the time zone in which R shows them. It is empty if the file names none."""

    utc: pd.DatetimeIndex
    zone: str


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


def _integer64(values: Any, _: Attributes) -> object:
    """bit64 keeps each integer in the bits of a double, and the lowest one means NA."""
    whole = np.ascontiguousarray(values, np.float64).view(np.int64)
    missing = whole == np.iinfo(np.int64).min
    return pd.arrays.IntegerArray(whole, missing) if whole.ndim == 1 and missing.any() else whole


def _factor(values: Any, attributes: Attributes) -> pd.Categorical:
    """A factor. A level that is NA, from addNA(), is a category of its own, as in R's models."""
    names = ["<NA>" if level is None else str(level) for level in attributes["levels"]]
    merged, levels = pd.factorize(pd.Index(names))
    codes = np.append(-1, merged)[np.ma.filled(values, 0)]
    return pd.Categorical.from_codes(codes, levels, ordered="ordered" in attributes["class"])


def _times(seconds: Any, attributes: Attributes) -> _Times:
    zone = next(iter(attributes.get("tzone", ())), "")
    return _Times(pd.to_datetime(_vector(seconds), unit="s"), str(zone or ""))


def _clock_times(times: _Times, where: str) -> pd.DatetimeIndex:
    """The times as R shows them. They keep their zone only if an hour repeats, when the clocks go back."""
    if times.zone:
        with suppress(KeyError, ValueError, OSError):
            zoned = times.utc.tz_localize("UTC").tz_convert(times.zone)
            clock = zoned.tz_localize(None)
            return clock if clock.nunique() == zoned.nunique() else zoned
    hours = (times.utc - times.utc.normalize()).dropna().unique()
    # Midnights of another zone fall at one time of day, or at two with summer time.
    if times.zone or (len(hours) <= 2 and any(hours) and not any(hours % pd.Timedelta(minutes=15))):
        zone = f"the unknown time zone {times.zone!r}" if times.zone else "no time zone"
        warn(
            f"{where} has {zone}, and was read in UTC, where its dates may be a day off. In R, set one "
            'such as attr(x, "tzone") <- "Europe/Paris", and save it again.'
        )
    return times.utc


def _polygon(rings: Any) -> shapely.Polygon:
    outlines = [np.asarray(ring)[:, :2] for ring in rings]
    return shapely.Polygon(outlines[0], outlines[1:]) if outlines else shapely.Polygon()


def _shapes(shapes: Any, attributes: Attributes) -> object:
    import geopandas

    crs = attributes.get("crs") or {}
    known = [text for key in ("wkt", "proj4string") for text in crs.get(key, ()) if text]
    return geopandas.array.from_shapely(list(shapes), crs=str(known[0]) if known else None)


_CLASSES: dict[str, Callable[[Any, Attributes], object]] = {
    "factor": _factor,
    "integer64": _integer64,
    "Date": lambda days, _: pd.to_datetime(_vector(days), unit="D"),
    "POSIXct": _times,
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


def _pairs(node: Node) -> Iterator[tuple[str, Node]]:
    """The name of each cell of a pairlist, and the cell. Workspaces and attributes are pairlists."""
    while node is not None and node.info.type.name == "LIST":
        if node.tag is not None:
            yield (node.tag.referenced_object or node.tag).value.value.decode("utf-8", "replace"), node
        node = node.value[1]


def _attributes(node: Node) -> dict[str, Node]:
    return {name: cell.value[0] for name, cell in _pairs(node.attributes)}


def _inherits(node: Node, kind: bytes) -> bool:
    return any(name.value == kind for name in getattr(_attributes(node).get("class"), "value", ()))


def _is_frame(node: Node) -> bool:
    return node.info.type.name == "VEC" and _inherits(node, b"data.frame")


def _essence(node: Node) -> Node:
    """A column with only the attributes that bear on its values."""
    cells = list(_pairs(node.attributes))
    kept = None
    for name, cell in cells:
        if name in _MEANINGFUL:
            kept = replace(cell, value=(cell.value[0], kept or cells[-1][1].value[1]))
    return replace(node, attributes=kept)


def _columns(table: Node, convert: Callable[[Node], Any], name: str) -> pd.DataFrame:
    """The columns of a data frame. Those that share a name all stay, unless they are copies."""
    names = convert(_attributes(table)["names"]) if "names" in _attributes(table) else [""] * len(table.value)
    labels: dict[Hashable, dict[float, str]] = {}
    columns: dict[str, Any] = {}
    repeats, nested = [], []
    for i, (given, node) in enumerate(zip(names, table.value, strict=True)):
        column, values = str(given or f"column_{i + 1}"), None
        if node.info.type.name != "VEC" or _inherits(node, b"sfc"):
            values = convert(_essence(node))
        if isinstance(values, _Times):
            values = _clock_times(values, f"{name}: {column}")
        elif isinstance(values, _LabelledVector):
            labels |= {} if column in columns else {column: values.labels}
            values = values.values
        elif not isinstance(values, pd.api.extensions.ExtensionArray | pd.Index):
            if not (shape := getattr(values, "shape", ())) or shape[1:] not in ((), (1,)):
                nested.append(column)
                continue
            values = _vector(values).ravel()  # scale() gives a matrix
        if column not in columns:
            columns[column] = values
        elif not pd.Series(values).equals(pd.Series(columns[column])):
            repeats.append((column, values))
    if nested:
        warn(f"{name}: {first_few(nested)} holds lists or a matrix, and was left out.")
    frame = with_labels(pd.DataFrame(columns), labels, name)
    for column, values in repeats:
        frame.insert(frame.shape[1], column, values, allow_duplicates=True)
    return frame


def _frame(table: Node, convert: Callable[[Node], Any], name: str) -> pd.DataFrame:
    frame, known = _columns(table, convert, name), _attributes(table)
    about = {key: convert(known[key]) for key in ("row.names", "sf_column") if key in known}
    rows = np.asarray(about.get("row.names", ()))
    # Row names that are numbers only record where the rows once stood.
    if rows.dtype.kind in "OU" and not all(str(row).isdigit() and row[0] != "0" for row in rows):
        frame.index = pd.Index(rows.tolist())
    elif rows.dtype.kind in "OU" and list(rows) != [str(i + 1) for i in range(len(frame))]:
        frame.index = pd.Index(rows.astype(np.int64))
    if shapes := [column for column, kind in frame.dtypes.items() if kind.name == "geometry"]:
        import geopandas

        attrs, active = frame.attrs, str(about.get("sf_column", shapes)[0])
        frame = geopandas.GeoDataFrame(frame, geometry=active if active in shapes else shapes[0])
        frame.attrs = attrs
    return frame


def _native_encoding(declared: str | None) -> str:
    """The encoding of unmarked text: that of the session that saved it, unless that was plain ASCII."""
    with suppress(LookupError):
        if declared and codecs.lookup(declared).name != "ascii":
            return declared
    return "utf-8"


def _objects(root: Node, convert: Callable[[Node], Any], stem: str) -> dict[str, Node]:
    """By name, the objects of a workspace or of a named list, or else the one object."""
    if root.info.type.name == "LIST":
        return {name: cell.value[0] for name, cell in _pairs(root)}
    if root.info.type.name == "VEC" and not _is_frame(root) and "names" in _attributes(root):
        return dict(zip(map(str, convert(_attributes(root)["names"])), root.value, strict=True))
    return {stem: root}


def read_r(path: Path, layer: str | None, encoding: str | None) -> pd.DataFrame:
    """The data frame called `layer`, or the only one. Nothing else in the file is converted."""
    rdata = import_extra("rdata", "formats")
    with warnings.catch_warnings():
        # It warns of each class that it has no constructor for, such as a tibble's.
        warnings.filterwarnings("ignore", module="rdata")
        warnings.filterwarnings("ignore", "Missing constructor")
        parsed = parse_r(path)
        native = encoding or _native_encoding(parsed.extra.encoding)

        def convert(node: Node) -> Any:
            return rdata.conversion.convert(node, _CLASSES, default_encoding=native)

        objects = _objects(parsed.object, convert, path.stem)
        tables = {name: node for name, node in objects.items() if _is_frame(node)}
        if not tables:
            raise InputError(
                f"{path.name} holds no data frame. In R, convert the object with as.data.frame(), or with "
                "sf::st_as_sf() if it has geometry, and save that."
            )
        return _frame(tables[choose_layer(list(tables), layer, path.name, "data frame")], convert, path.name)
