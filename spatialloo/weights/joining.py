"""A table without geometry, joined to a map by id."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..errors import InputError, counted, first_few, warn
from ..inputs.areas import (
    SOURCES,
    find_name,
    geometry_of,
    name_areas,
    plain,
    variable,
    variable_names,
    variables_of,
)
from ..inputs.tables.frames import as_table
from ..inputs.tables.text import FilePath
from .matching.ids import Positions, find, integers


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
    return np.append(first, -1)[find(ids, theirs)]


def _could_be_ids(column: pd.Series) -> bool:
    if column.dtype.kind == "f":
        return bool((column.dropna() % 1 == 0).all())
    return column.dtype.kind in "iu" or pd.api.types.infer_dtype(column) in (
        "string",
        "categorical",
        "integer",
    )


def _map_key(ids: pd.Index, key: Hashable, shapes: pd.DataFrame) -> Hashable:
    """The map's column that holds the ids: the one called `key`, or else the one that has most of them."""
    columns = {name: column for name, column in variables_of(shapes) if _could_be_ids(column)}
    rows = {name: _map_rows(ids, column) for name, column in columns.items()}
    counts = {name: int((found >= 0).sum()) for name, found in rows.items()}
    half = min(len(ids), len(shapes)) / 2
    alike = [name for name in columns if plain(name) in (plain(key), plain(str(key)[:10]))]
    for name in sorted(alike, key=lambda name: name != key):
        if counts[name] > half or 0 < counts[name] == max(counts.values()):
            return name
    best = [name for name in columns if half < counts[name] == max(counts.values())]
    if not best:
        samples = (f"{name} ({first_few(columns[name].dropna().head(3), 2)})" for name in alike or columns)
        raise InputError(
            f"No column of the map holds the ids in {key!r} ({first_few(ids[:6])}). It has: "
            f"{first_few(samples, 10) or 'none with ids'}. Give both a column of the same ids."
        )
    best = [name for name in best if columns[name].dropna().is_unique] or best
    if any((rows[name] != rows[best[0]]).any() for name in best):
        raise InputError(
            f"The ids in {key!r} match several columns of the map, in different orders: {first_few(best)}. "
            "Give the table's column the name of the right one."
        )
    numbers = integers(_distinct(columns[best[0]])[1])
    if numbers is not None and numbers.min() in (0, 1) and numbers.max() - numbers.min() == len(numbers) - 1:
        warn(
            f"The map has no column {key!r} with these ids, so its column {best[0]!r} was used. It only "
            "counts, and would match any numbering. If it is right, give the table's column the same name."
        )
    return best[0]


def _report(ids: pd.Index, rows: Positions, column: pd.Series, key: Hashable, blank: int) -> None:
    """Refuse a join that is empty or ambiguous, and say what it leaves unmatched."""
    used = np.isin(np.arange(len(column)), rows)
    if not used.any():
        raise InputError(
            f"None of the ids in {key!r} ({first_few(ids[:6])}) is in the map's column {column.name!r} "
            f"({first_few(column.head(6))}). Give both a column of the same ids."
        )
    if (repeated := used & column.duplicated(keep=False).to_numpy()).any():
        raise InputError(
            f"The map has repeated ids in {column.name!r}: {first_few(column[repeated])}. Keep one shape an "
            f"area, or merge each area's parts with dissolve({column.name!r})."
        )
    faults = []
    if (rows < 0).any():
        faults.append(f"The map lacks {name_areas(ids, rows < 0)} of the table, whose rows have no geometry.")
    if blank:
        faults.append(f"{key!r} is empty in {counted(blank, 'row')} of the table, left with no geometry.")
    if not used.all():
        faults.append(f"The table has no row for {name_areas(pd.Index(column), ~used)} of the map.")
    if faults:
        warn(f"{' '.join(faults)} If that is not meant, check {key!r} against the map's {column.name!r}.")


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
    map_key = _map_key(ids, key, areas) if map_key is None else find_name(map_key, variable_names(areas))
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
