"""Write a layer through GDAL, and keep the other layers of a GeoPackage."""

import re
import shutil
import warnings
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ..errors import InputError, first_few, warn
from ..inputs.areas import geometry_of
from ..inputs.tables.aliases import plain_folder, plainly_named
from ..runtime.terminal import show_now
from .columns import free_name, objects_as_text
from .guard import is_our_layer, later_columns, refuse_layer
from .packages import copy_package, layers_of, our_mark

if TYPE_CHECKING:
    from pyproj import CRS

DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".geojson": "GeoJSON"}
_PLAIN_TYPES = ("int64", "float64", "bool", "boolean", "object", "str", "geometry")
_MANY_ROWS = 100_000  # GDAL may take two seconds to write more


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
            raise InputError(
                f"Cannot write {name}: {str(error).rstrip('.')}. Try .gpkg or .parquet."
            ) from error
    if said := [remark.message for remark in remarks if remark.category is RuntimeWarning]:
        warn(
            f"While writing {name}, GDAL said: {first_few(said, 1)} "
            "A .gpkg or .parquet file keeps every value."
        )


def write_gis(layers: Mapping[str, pd.DataFrame], path: Path, onto: Path | None = None) -> None:
    """Write `layers` to `path` in a scratch folder, added to a copy of the GeoPackage `onto` if given."""
    with plain_folder(path.parent) as folder:
        draft = folder / f"draft{path.suffix.lower()}"
        if onto:
            coming = {name.lower(): list(frame) for name, frame in layers.items()}
            for name, layer in (layers_of(onto) or {}).items():
                if name.lower() in coming:
                    refuse_layer(onto, name, layer, coming[name.lower()])
            copy_package(onto, draft)
        for name, frame in layers.items():
            _write_layer(frame, draft, name, path.name)
        for part in folder.iterdir():
            shutil.move(part, path if part == draft else path.with_suffix(part.suffix))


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
