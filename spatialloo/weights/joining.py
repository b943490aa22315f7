"""A table without geometry, joined to a map by id."""

import os
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..errors import InputError, counted, first_few, warn
from ..inputs.areas import (
    SOURCES,
    bare_name,
    find_name,
    geometry_of,
    name_areas,
    value_label_codes,
    variable,
    variable_names,
    variables_of,
)
from ..inputs.tables.files import R_WORKSPACES, read_table
from ..inputs.tables.frames import as_table
from ..inputs.tables.text import FilePath
from ..inputs.tables.workbooks import WORKBOOKS
from ..runtime.terminal import showing
from .matching.ids import Positions, either_rounded, find_ids, integers

if TYPE_CHECKING:
    from pyproj import CRS


def _distinct(column: pd.Series) -> tuple[Positions, pd.Index]:
    """Each row's place among the column's different ids, or −1 if it has none, and those ids."""
    codes, ids = pd.factorize(column)
    return codes, pd.Index(np.asarray(ids), tupleize_cols=False)


def _map_rows(ids: pd.Index, column: pd.Series) -> Positions:
    """For each of `ids`, the first row of the map's `column` that holds it, or −1."""
    codes, theirs = _distinct(column)
    if not len(theirs):
        return np.full(len(ids), -1)
    first = np.flatnonzero(~pd.Index(codes).duplicated() & (codes >= 0))
    return np.append(first, -1)[find_ids(ids, theirs)]


def _could_be_ids(column: pd.Series) -> bool:
    if column.dtype.kind == "f":
        return bool((column.dropna() % 1 == 0).all())
    return column.dtype.kind in "iu" or pd.api.types.infer_dtype(column) in (
        "string",
        "categorical",
        "integer",
    )


def _refuse_rounded(ids: pd.Index, column: pd.Series, key: Hashable) -> None:
    """Refuse ids that fail to match through rounding, since those that do match may be another area's."""
    if note := either_rounded(ids, pd.Index(column)):
        raise InputError(f"The ids in {key!r} only nearly match the map's column {column.name!r}.{note}")


def _map_key(ids: pd.Index, key: Hashable, shapes: pd.DataFrame) -> Hashable:
    """The map's column that holds the ids: the one called `key`, or else the one that has most of them."""
    columns = {name: column for name, column in variables_of(shapes) if _could_be_ids(column)}
    rows = {name: _map_rows(ids, column) for name, column in columns.items()}
    counts = {name: int((found >= 0).sum()) for name, found in rows.items()}
    half = min(len(ids), len(shapes)) / 2
    alike = [name for name in columns if bare_name(name) in (bare_name(key), bare_name(str(key)[:10]))]
    for name in sorted(alike, key=lambda name: name != key):
        if counts[name] > half or 0 < counts[name] == max(counts.values()):
            return name
    best = [name for name in columns if half < counts[name] == max(counts.values())]
    if not best:
        for column in columns.values():
            _refuse_rounded(ids, column, key)
        samples = (f"{name} ({first_few(columns[name].dropna().head(3), 2)})" for name in alike or columns)
        raise InputError(
            f"No column of the map holds the ids in {key!r} ({first_few(ids[:6])}). It has: "
            f"{first_few(samples, 10) or 'none with ids'}. Give both a column of the same ids."
        )
    best = [name for name in best if columns[name].dropna().is_unique] or best
    if any((rows[name] != rows[best[0]]).any() for name in best):
        raise InputError(
            f"The ids in {key!r} match several columns of the map, in different orders: {first_few(best)}. "
            f"Name the right one, as in ids={(key, best[0])!r}, or give the table's column its name."
        )
    numbers = integers(_distinct(columns[best[0]])[1])
    if numbers is not None and numbers.min() in (0, 1) and numbers.max() - numbers.min() == len(numbers) - 1:
        warn(
            f"The map has no column {key!r} with these ids, so its column {best[0]!r} was used. It only "
            "counts, and would match any numbering. If it is right, give the table's column the same name, "
            f"or pass ids={(key, best[0])!r}."
        )
    return best[0]


def _named_key(name: Hashable, shapes: pd.DataFrame) -> Hashable:
    try:
        return find_name(name, variable_names(shapes))
    except InputError as error:
        raise InputError(str(error).replace("The data has", "The map has", 1)) from None


def _report(ids: pd.Index, rows: Positions, column: pd.Series, key: Hashable, blank: int) -> None:
    """Refuse a join that is empty or ambiguous, and say what it leaves unmatched."""
    used = np.isin(np.arange(len(column)), rows)
    if (rows < 0).any():
        _refuse_rounded(ids, column, key)
    if not used.any():
        raise InputError(
            f"None of the ids in {key!r} ({first_few(ids[:6])}) is in the map's column {column.name!r} "
            f"({first_few(column.head(6))}). Give both a column of the same ids."
        )
    if (repeated := used & column.duplicated(keep=False).to_numpy()).any():
        raise InputError(
            f"The map has repeated ids in {column.name!r}: {first_few(column[repeated])}. Keep one shape an "
            f"area, or merge each area's parts with dissolve({column.name!r})."
            + either_rounded(ids, pd.Index(column))
        )
    faults = []
    if (rows < 0).any():
        faults.append(f"The map lacks {name_areas(ids, rows < 0)} of the table, whose rows have no geometry.")
    if blank:
        faults.append(f"{key!r} is empty in {counted(blank, 'row')} of the table, left with no geometry.")
    if not used.all():
        faults.append(f"The table has no row for {name_areas(pd.Index(column), ~used)} of the map.")
    if faults:
        warn(
            f"{' '.join(faults)} If that is not meant, check {key!r} against the map's {column.name!r}."
            + either_rounded(ids, pd.Index(column))
        )


def _labels_or_codes(ids: pd.Index, coded: dict[str, float], columns: list[pd.Series]) -> pd.Index:
    """Ids with value labels are matched by those, unless the map's `columns` have more of their numbers."""
    if not coded:
        return ids
    readings = ids, pd.Index([coded.get(label, label) for label in ids])
    return max(readings, key=lambda each: max(((_map_rows(each, c) >= 0).sum() for c in columns), default=0))


def read_with_map(
    path: FilePath,
    geometry: FilePath | pd.DataFrame,
    *,
    coords: Sequence[str] | None,
    crs: "CRS | str | int | None",
    layer: str | None,
    encoding: str | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table and its map. Coordinates and layers are the map's, but sheets and R's objects the table's."""
    is_file = isinstance(geometry, str | os.PathLike)
    has_parts = isinstance(path, str | os.PathLike) and Path(path).suffix.lower() in WORKBOOKS + R_WORKSPACES
    sheet, layer = (layer, None) if has_parts or not is_file else (None, layer)
    table = read_table(path, layer=sheet, encoding=encoding)
    if is_file:
        return table, read_table(geometry, coords=coords, crs=crs, layer=layer)
    if not isinstance(geometry, pd.DataFrame | pd.Series):
        raise InputError(
            f"geometry must be a GeoDataFrame or the path of a map, not {type(geometry).__name__}."
        )
    if coords is not None or crs is not None:
        raise InputError(
            "coords= and crs= describe a map in a file. Leave them out, or use set_crs on this one."
        )
    return table, as_table(geometry)


@showing("Joining the map")
def with_geometry(
    table: pd.DataFrame | FilePath,
    shapes: pd.DataFrame | FilePath,
    key: Hashable,
    map_key: Hashable | None = None,
) -> pd.DataFrame:
    """`table`, with its own index and rows, and for geometry the shape whose id is each row's `key`.

    `table` and `shapes` are frames or paths. `map_key` is the map's column of ids, found if it is None.
    """
    import geopandas

    data, areas = as_table(table), as_table(shapes)
    if (geometry := geometry_of(areas)) is None:
        raise InputError("The map has no geometry. Use a GIS file, such as a shapefile or a GeoPackage.")
    key = find_name(key, variable_names(data))
    codes, ids = _distinct(variable(data, key))
    if not len(ids):
        raise InputError(f"The id column {key!r} is empty. Fill it in, or choose another.")
    map_key = None if map_key is None else _named_key(map_key, areas)
    usable = {name: column for name, column in variables_of(areas) if _could_be_ids(column)}
    named = [column for name, column in usable.items() if bare_name(name) == bare_name(map_key or key)]
    ids = _labels_or_codes(ids, value_label_codes(data, key), named or list(usable.values()))
    map_key = _map_key(ids, key, areas) if map_key is None else map_key
    column = variable(areas, map_key)
    rows = _map_rows(ids, column)
    _report(ids, rows, column, key, int((codes < 0).sum()))
    joined = pd.DataFrame(data).loc[:, [kind.name != "geometry" for kind in data.dtypes]].copy()
    name = "geometry"
    while name in variable_names(joined):
        name += "_"
    joined[name] = geometry.take(np.append(rows, -1)[codes], allow_fill=True)
    joined = geopandas.GeoDataFrame(joined, geometry=name)
    joined.attrs = {**data.attrs, SOURCES: [*data.attrs.get(SOURCES, ()), *areas.attrs.get(SOURCES, ())]}
    return joined
