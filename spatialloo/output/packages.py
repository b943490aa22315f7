"""What a GeoPackage holds, read as the SQLite database that it is."""

import json
import os
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from ..errors import InputError
from ..inputs.tables.aliases import plainly_named

_OUR_MARK = "Written by spatialloo"
_HOUSEKEEPING = ("gpkg_", "gpkgext_", "rtree_", "sqlite_")


@dataclass(frozen=True)
class Layer:
    """A table or view in a GeoPackage."""

    marked: bool  # as written by us
    columns: tuple[str, ...]
    later: tuple[str, ...] = ()  # the columns that we wrote after the released ones


def our_mark(later: Sequence[str]) -> str:
    """A layer's description. A panel's last columns have the user's names, so it lists them as ours."""
    return f"{_OUR_MARK}, with {json.dumps(list(later))}" if later else _OUR_MARK


def _described(description: object, columns: tuple[str, ...]) -> Layer:
    later = tuple(name for name in columns if json.dumps(name) in str(description))
    return Layer(str(description).partition(", with [")[0] == _OUR_MARK, columns, later)


def _layers(database: sqlite3.Connection) -> dict[str, Layer]:
    listed = database.execute("SELECT lower(table_name), description FROM gpkg_contents")
    descriptions = dict(listed.fetchall())
    tables = database.execute(
        "SELECT name, lower(name), rootpage FROM sqlite_master WHERE type IN ('table', 'view')"
    )
    layers = {}
    for name, key, stored in tables.fetchall():
        # A table that was made in SQL is not listed in the contents, and is the user's all the same.
        if key in descriptions or not key.startswith(_HOUSEKEEPING):
            # Views and virtual tables can need functions that only GDAL has.
            rows = database.execute("SELECT name FROM pragma_table_info(?)", [name]) if stored else ()
            layers[name] = _described(descriptions.get(key), tuple(column for (column,) in rows))
    return layers


def layers_of(path: Path) -> dict[str, Layer] | None:
    """The layers of a GeoPackage by name, rasters and plain tables too. None if it is not one."""
    if not os.path.isfile(path):
        return None
    try:
        with plainly_named(path) as source, closing(sqlite3.connect(source)) as database:
            return _layers(database)
    except sqlite3.DatabaseError as error:
        if "locked" in str(error):
            raise InputError(
                f"{path} is in use by another program. Close it there, or choose another name."
            ) from error
        return None


def _quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


def is_whole(path: Path, layer: str, rows: int, *, indexed: bool) -> bool:
    """Whether the GeoPackage at the plain `path` lists `layer`, with `rows` rows and any spatial index."""
    lists = ["gpkg_contents", *["gpkg_extensions"] * indexed]
    try:
        with closing(sqlite3.connect(path)) as database:
            for name in lists:
                if not database.execute(f"SELECT 1 FROM {name} WHERE table_name = ?", [layer]).fetchone():
                    return False
            return bool(database.execute(f"SELECT count(*) FROM {_quoted(layer)}").fetchone() == (rows,))
    except sqlite3.DatabaseError:
        return False


def same_rows(first: Path, second: Path, layer: str) -> bool:
    """Whether two GeoPackages hold the same in `layer`. False if SQLite alone cannot read it."""
    query = f"SELECT * FROM {_quoted(layer)}"
    with (
        plainly_named(first) as one,
        plainly_named(second) as other,
        closing(sqlite3.connect(one)) as left,
        closing(sqlite3.connect(other)) as right,
    ):
        try:
            return all(a == b for a, b in zip_longest(left.execute(query), right.execute(query)))
        except sqlite3.DatabaseError:
            return False


def copy_package(source: Path, target: Path) -> None:
    """Copy to a plain `target`, with the edits that QGIS still holds in the write-ahead log."""
    with (
        plainly_named(source) as alias,
        closing(sqlite3.connect(alias)) as old,
        closing(sqlite3.connect(target)) as new,
    ):
        old.backup(new)
