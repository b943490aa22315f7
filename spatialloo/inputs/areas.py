"""What a table says about its areas: their columns, labels, geometry and source files."""

import difflib
import json
import sys
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import InputError, counted, first_few

if TYPE_CHECKING:
    from geopandas.array import GeometryArray

# Keys of `frame.attrs`. Their values are plain text, because pandas writes attrs to Parquet as JSON.
SOURCES = "spatialloo.sources"
IDS = "spatialloo.ids"
CODES = "spatialloo.codes"

_FLOAT_LIMIT = 2**24

ADD_GEOMETRY = (
    'Use a GIS file or a GeoDataFrame, name the coordinate columns with read_data(path, coords=("X", "Y")) '
    "(--coords X Y), or give the weights as a file."
)


def sources_of(data: pd.DataFrame) -> tuple[Path, ...]:
    """The files that `data` was read from, if `read_data` read it."""
    return tuple(Path(name) for name in data.attrs.get(SOURCES, ()))


def value_label_codes(data: pd.DataFrame, name: Hashable) -> dict[str, float]:
    """The number behind each label, if variable `name` had value labels in a Stata or SPSS file."""
    return json.loads(data.attrs.get(CODES, "{}")).get(name, {})


def geometry_of(data: pd.DataFrame) -> "GeometryArray | None":
    """The active geometry as a geopandas array, or None."""
    # A GeoDataFrame cannot exist before geopandas is imported, so plain tables never pay for the import.
    geopandas = sys.modules.get("geopandas")
    if geopandas and isinstance(data, geopandas.GeoDataFrame) and data.active_geometry_name in data.columns:
        return data.geometry.array
    return None


def name_areas(labels: pd.Index, chosen: np.ndarray) -> str:
    """The areas where `chosen` is true, for a message: "2 areas (4, 7)"."""
    return f"{counted(int(chosen.sum()))} ({first_few(labels[chosen][:6])})"


def bare_name(name: object) -> str:
    """`name` without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", str(name)))).casefold()


def find_name(name: Hashable, known: Iterable[Hashable], noun: str = "column") -> Hashable:
    """The one of `known` that is spelt as `name`, or an error that suggests the nearest."""
    known = list(known)
    # An accent is one character or two, depending on the system that saved it.
    wanted = unicodedata.normalize("NFC", str(name))
    found = [label for label in known if unicodedata.normalize("NFC", str(label)) == wanted]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"The data has {counted(len(found), noun)} called {name!r}. Rename all but one.")
    by_plain = {bare_name(label): label for label in known}
    cut = (
        by_plain.get(bare_name(wanted[:10])) if len(wanted) > 10 and bare_name(name) not in by_plain else None
    )
    if cut is not None:
        hint = f"Did you mean {cut!r}? Shapefiles cut names to ten characters."
    elif near := difflib.get_close_matches(bare_name(name), by_plain, n=1):
        hint = f"Did you mean {by_plain[near[0]]!r}?"
    else:
        hint = f"The {noun}s are: {first_few(known, 20)}."
    raise InputError(f"{'The data has' if noun == 'column' else 'There is'} no {noun} {name!r}. {hint}")


def find_column(data: pd.DataFrame, name: Hashable) -> Hashable:
    """The label of column `name`, or an error that suggests the near name."""
    return find_name(name, data.columns)


def variable_names(data: pd.DataFrame) -> list[Hashable]:
    """The columns, then the named levels of the index."""
    levels = [name for name in data.index.names if name is not None and name not in data.columns]
    return [*data.columns, *levels]


def variable(data: pd.DataFrame, name: Hashable) -> pd.Series:
    """A column or a level of the index, by exact label, indexed by row number."""
    values = data[name] if name in data.columns else data.index.get_level_values(name)
    return pd.Series(values.array, name=name, copy=False)


def variables_of(data: pd.DataFrame) -> list[tuple[Hashable, pd.Series]]:
    """Each column but the geometry, then each named level of the index. Names can repeat."""
    # A GeoDataFrame is slower to take columns from.
    columns = [pair for pair in pd.DataFrame(data, copy=False).items() if pair[1].dtype.name != "geometry"]
    return columns + [(name, variable(data, name)) for name in variable_names(data)[data.shape[1] :]]


def rounding_note(ids: pd.Index, exact: pd.Index | None = None) -> str:
    """A sentence for a message, if `ids` are long numbers that 32 bits have rounded, and otherwise "".

    Given the `exact` ids, some of those must round to them.
    """

    def numbers(labels: pd.Index) -> np.ndarray:
        values = pd.to_numeric(pd.Series(np.asarray(labels, object)), errors="coerce").to_numpy(float)
        return np.unique(values[(np.abs(values) >= _FLOAT_LIMIT) & (np.abs(values) < 1e38)])

    long = numbers(ids)
    if not len(long) or (long.astype(np.float32) != long).any():
        return ""
    if exact is not None:
        lost = np.setdiff1d(numbers(exact), long)
        if not np.isin(lost.astype(np.float32), long).any():
            return ""
    return (
        f" Ids such as {long[0]:.0f} seem to have been rounded: a float, Stata's default type, holds whole "
        f"numbers only up to {_FLOAT_LIMIT:,}. Make them again from their source, as double or as text."
    )


def area_ids(data: pd.DataFrame, name: Hashable) -> pd.Index:
    """The values of variable `name`, checked to identify every row."""
    ids = pd.Index(variable(data, find_name(name, variable_names(data))))
    blank = ids.isna() if ids.dtype.kind in "iuf" else ids.isna() | (ids.astype(str).str.strip() == "")
    if blank.any():
        raise InputError(
            f"The id column {name!r} is empty in {counted(blank.sum(), 'row')} "
            f"({first_few(np.flatnonzero(blank) + 1)}, counting from 1). Fill it in, or choose another."
        )
    if not ids.is_unique:
        raise InputError(
            f"The id column {name!r} has repeated values: {first_few(ids[ids.duplicated()].unique())}. "
            "Keep one row an area, or choose another column. A model of a long table needs panel=."
            + rounding_note(ids)
        )
    if ids.dtype.kind == "f" and ((ids % 1 == 0) & (np.abs(ids) < 2**53)).all():
        return ids.astype(np.int64)
    return ids


def label_areas(data: pd.DataFrame, ids: Hashable) -> pd.DataFrame:
    """`data` indexed by its column `ids`. Weights files are then matched to that index."""
    labels = area_ids(data, ids)
    # An earlier named index may be what other weights are keyed by, so it becomes a column.
    earlier = [name for name in variable_names(data)[data.shape[1] :] if name != labels.name]
    labelled = (data.reset_index(earlier) if earlier else data).drop(columns=labels.name, errors="ignore")
    labelled.index = labels
    labelled.attrs = {**data.attrs, IDS: str(labels.name)}
    return labelled


def default_weights(data: pd.DataFrame) -> str:
    """The weights used when none are named: "queen" for polygons, and "knn:6" otherwise."""
    geometry = geometry_of(data)
    if geometry is None:
        raise InputError(f"The data has no geometry to find neighbours from. {ADD_GEOMETRY}")
    import shapely

    dimensions = shapely.get_dimensions(np.asarray(geometry))
    return "queen" if (dimensions[dimensions >= 0] == 2).all() else "knn:6"


def by_area(areas: pd.DataFrame, columns: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """A table of the columns given, with the index, geometry and CRS of `areas`."""
    table = pd.DataFrame(dict(columns), index=areas.index)
    if (geometry := geometry_of(areas)) is None:
        return table
    from geopandas import GeoDataFrame

    return GeoDataFrame(table, geometry=geometry.copy())
