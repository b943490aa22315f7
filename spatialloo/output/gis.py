"""Write a layer through GDAL, and keep the other layers of a GeoPackage."""

import errno
import os
import re
import shutil
import sqlite3
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import shapely

from ..errors import InputError, first_few, warn
from ..inputs.areas import geometry_of
from ..inputs.tables.aliases import is_plain, plain_folder, plainly_named
from ..runtime.terminal import show_now
from .columns import free_name, objects_as_text
from .disk.room import is_full, require_room
from .disk.scratch import scratch_folder
from .guard import is_our_layer, later_columns, refuse_layer
from .packages import copy_package, is_whole, layers_of, our_mark

if TYPE_CHECKING:
    from pyproj import CRS

DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".geojson": "GeoJSON"}
_PLAIN_TYPES = ("int64", "float64", "bool", "boolean", "object", "str", "geometry")
_MANY_ROWS = 100_000  # GDAL may take two seconds to write more
_BLOCK = 4096  # bytes
_SQLITE_CACHE = 4_000_000  # bytes, twice what SQLite holds back before it writes


@lru_cache(1)
def epsg_code(crs: "CRS") -> int | None:
    """The EPSG code of `crs`, if it has one, looked up once.

    pyogrio would search for it again for each layer, which takes as long as writing 15,000 rows.
    """
    return crs.to_epsg()


def _same_through_arrow(frame: pd.DataFrame) -> bool:
    """Whether `frame` has only types that are known to be written the same through Arrow.

    Arrow halves the time, but makes unsigned integers real.
    """
    import pyogrio

    return (
        pyogrio.__gdal_version__ >= (3, 8)
        and geometry_of(frame) is not None
        and all(column.dtype.name in _PLAIN_TYPES for _, column in frame.items())
        and frame.select_dtypes(exclude="number").notna().any().all()  # empty text has no type
    )


def _blame_the_disk(error: Exception | None, frame: pd.DataFrame, path: Path) -> None:
    """Raise the system's error if writing `frame` to `path` failed for lack of room.

    GDAL often reports only a consequence, such as a missing table, and SQLite has by then given back the room
    that it took. So the disk is asked for as much again.
    """
    if error and is_full(error):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from error
    shapes = geometry_of(frame)
    points = 0 if shapes is None else int(shapely.get_num_coordinates(shapes).sum())
    require_room(path.parent, _SQLITE_CACHE + 16 * points + 16 * frame.size + 100 * len(frame))


def _write_layer(frame: pd.DataFrame, path: Path, layer: str, name: str) -> None:
    """Write to the plain `path`, which the user knows as `name`."""
    import pyogrio

    driver, options = DRIVERS[path.suffix.lower()], {}
    if driver == "GPKG":
        if geometry_of(frame) is not None and frame.crs and (code := epsg_code(frame.crs)):
            frame = frame.set_crs(code, allow_override=True)
        # A column called fid would otherwise become the key, which must hold distinct integers.
        options = {
            "FID": free_name("fid", frame),
            "GEOMETRY_NAME": free_name("geom", frame),
            "DESCRIPTION": our_mark(later_columns(frame)),
            "OVERWRITE": "YES",  # also a layer whose name differs in case
        }
    elif geometry_of(frame) is None:
        raise InputError(f"{name} needs geometry, and the data has none. Write a .csv or .parquet file.")
    elif driver == "GeoJSON" and frame.crs is not None and frame.crs.to_epsg(100) is None:
        # GeoJSON can name only a CRS with a code, and is otherwise read as longitude and latitude.
        frame = frame.to_crs(4326)
    if len(frame) > _MANY_ROWS:
        show_now()
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        try:
            pyogrio.write_dataframe(
                objects_as_text(frame),
                path,
                layer=layer,
                driver=driver,
                layer_options=options,
                use_arrow=driver == "GPKG" and _same_through_arrow(frame),
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            _blame_the_disk(error, frame, path)
            others = ".parquet" if driver == "GPKG" else ".gpkg or .parquet"
            raise InputError(f"Cannot write {name}: {str(error).rstrip('.')}. Try {others}.") from error
        except Exception as error:  # pyogrio also lets GDAL's own errors through, which have no public class
            _blame_the_disk(error, frame, path)
            raise
    # A failure while GDAL closes the file is not raised.
    if driver != "GPKG":
        require_room(path.parent, _BLOCK)
    elif not is_whole(path, layer, len(frame), indexed=geometry_of(frame) is not None):
        _blame_the_disk(None, frame, path)
        raise OSError(errno.EIO, "GDAL left it incomplete")
    if said := [remark.message for remark in remarks if remark.category is RuntimeWarning]:
        warn(
            f"While writing {name}, GDAL said: {first_few(said, 1)} "
            "A .gpkg or .parquet file keeps every value."
        )


@contextmanager
def _drafting(parent: Path) -> Iterator[Path]:
    """Yield an empty folder that GDAL can write to, inside `parent` if that has a plain path."""
    if is_plain(parent):
        with scratch_folder(parent) as work:
            yield work / "new"
        return
    with plain_folder() as folder:
        try:
            yield folder
        except (OSError, sqlite3.Error) as error:
            if is_full(error) and shutil.disk_usage(folder).free < shutil.disk_usage(parent).free:
                raise InputError(
                    f"The disk for temporary files, {folder.parent}, is full. Make room there, or set TMPDIR "
                    "to a folder on another disk."
                ) from error
            raise


def write_gis(layers: Mapping[str, pd.DataFrame], path: Path, onto: Path | None = None) -> None:
    """Write `layers` to `path` in a scratch folder, added to a copy of the GeoPackage `onto` if given."""
    with _drafting(path.parent) as folder:
        draft = folder / f"draft{path.suffix.lower()}"
        if onto:
            coming = {name.lower(): list(frame) for name, frame in layers.items()}
            for name, layer in (layers_of(onto) or {}).items():
                if name.lower() in coming:
                    refuse_layer(onto, name, layer, coming[name.lower()])
            try:
                copy_package(onto, draft)
            except sqlite3.OperationalError:  # a quota is just a "disk I/O error" to SQLite
                require_room(folder, onto.stat().st_size)
                raise
        for name, frame in layers.items():
            _write_layer(frame, draft, name, path.name)
        # On Windows, a file that was moved out of a private temporary folder would stay private.
        bring = os.replace if folder.is_relative_to(path.parent) else shutil.copyfile
        for part in folder.iterdir():
            bring(part, path if part == draft else path.with_suffix(part.suffix))


def layer_name(name: str, taken: Iterable[str] = ()) -> str:
    """`name`, made legal for a layer and different from those `taken`.

    GeoPackage keeps some prefixes for itself, and GDAL refuses a name that starts with a symbol.
    """
    allowed = re.match(r"(?!gpkg|sqlite_|rtree_)\w", name, re.IGNORECASE)
    return free_name(name if allowed else f"layer_{name}", taken)


def keep_other_layers(new: Path, old: Path) -> None:
    """If `old` has layers of the user's own, turn `new` into a copy of it with the new layers added."""
    written = layers_of(new) or {}
    names = {name.lower() for name in written}
    coming = {column for layer in written.values() for column in layer.columns}
    others = {name: layer for name, layer in (layers_of(old) or {}).items() if name.lower() not in names}
    if not written or all(is_our_layer(layer, coming) for layer in others.values()):
        return
    import pyogrio

    with plainly_named(new) as source:
        frames = {name: pyogrio.read_dataframe(source, layer=name) for name in written}
    write_gis(frames, new, onto=old)
    warn(f"{old.name} already held other layers, which were kept: {first_few(others)}.")
