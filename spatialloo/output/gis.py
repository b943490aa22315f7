"""Write a layer through GDAL, and keep the other layers of a GeoPackage."""

import re
import sqlite3
import warnings
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

import pandas as pd

from ..errors import InputError, first_few, warn
from ..inputs.areas import geometry_of
from .columns import free_name, objects_as_text

DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".geojson": "GeoJSON"}
_OUR_LAYER = "Written by spatialloo"


def write_gis(frame: pd.DataFrame, path: Path, layer: str) -> None:
    import pyogrio

    driver, options = DRIVERS[path.suffix.lower()], {}
    if driver == "GPKG":
        # A column called fid would otherwise become the key, which must hold distinct integers.
        options = {
            "FID": free_name("fid", frame),
            "GEOMETRY_NAME": free_name("geom", frame),
            "DESCRIPTION": _OUR_LAYER,
        }
    elif geometry_of(frame) is None:
        raise InputError(f"{path.name} needs geometry, and the data has none. Write a .csv or .parquet file.")
    elif driver == "GeoJSON" and frame.crs is not None and frame.crs.to_epsg(100) is None:
        # GeoJSON can name only a CRS with a code, and is otherwise read as longitude and latitude.
        frame = frame.to_crs(4326)
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        try:
            pyogrio.write_dataframe(
                objects_as_text(frame), path, layer=layer, driver=driver, layer_options=options
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise InputError(
                f"Cannot write {path.name}: {str(error).rstrip('.')}. Try .gpkg or .parquet."
            ) from error
    if said := [remark.message for remark in remarks if remark.category is RuntimeWarning]:
        warn(
            f"While writing {path.name}, GDAL said: {first_few(said, 1)} "
            "A .gpkg or .parquet file keeps every value."
        )


def layer_name(name: str, taken: Iterable[str] = ()) -> str:
    """GeoPackage keeps some prefixes for itself, and GDAL refuses a name that starts with a symbol."""
    allowed = re.match(r"(?!gpkg|sqlite_|rtree_)\w", name, re.IGNORECASE)
    return free_name(name if allowed else f"layer_{name}", taken)


def layers_of(path: Path) -> dict[str, bool]:
    """The layers of a GeoPackage, rasters too, and whether we wrote each. Empty if it is not one."""
    if not path.is_file():
        return {}
    try:
        with closing(sqlite3.connect(path)) as database:
            rows = database.execute("SELECT table_name, description FROM gpkg_contents").fetchall()
    except sqlite3.DatabaseError as error:
        if "locked" in str(error):
            raise InputError(
                f"{path} is in use by another program. Close it there, or choose another name."
            ) from error
        return {}
    return {name: description == _OUR_LAYER for name, description in rows}


def copy_package(source: Path, target: Path) -> None:
    # A plain copy would miss edits that QGIS still holds in the write-ahead log.
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)


def keep_other_layers(new: Path, old: Path) -> None:
    """If `old` has layers of the user's own, turn `new` into a copy of it with the new layers added."""
    written = layers_of(new)
    names = {name.lower() for name in written}
    others = {name: ours for name, ours in layers_of(old).items() if name.lower() not in names}
    if all(others.values()):
        return
    import pyogrio

    frames = {name: pyogrio.read_dataframe(new, layer=name) for name in written}
    new.unlink()
    copy_package(old, new)
    for name, frame in frames.items():
        write_gis(frame, new, name)
    warn(f"{old.name} already held other layers, which were kept: {first_few(others)}.")
