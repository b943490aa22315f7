"""The `data` argument, as a frame that a model can use."""

import os
import sys
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from .files import read_table


def _holds_shapes(column: pd.Series) -> bool:
    if column.dtype != object:
        return column.dtype.name == "geometry"
    shapely = sys.modules.get("shapely")
    first = next((cell for cell in column.to_numpy() if pd.isna(cell) is not True), None)
    return shapely is not None and isinstance(first, shapely.Geometry)


def _with_geometry(data: pd.DataFrame) -> pd.DataFrame:
    """`data` with an active geometry, if it holds any. A merge can leave none, or two under other names."""
    active = getattr(data, "active_geometry_name", None) if type(data) is not pd.DataFrame else None
    if [kind.name for name, kind in data.dtypes.items() if name == active] == ["geometry"]:
        return data
    if not (found := [i for i, (_, column) in enumerate(data.items()) if _holds_shapes(column)]):
        return data
    names = list(data.columns[found])
    import geopandas
    import shapely

    first, *others = (geopandas.GeoSeries(data.iloc[:, i].array).array for i in found)
    shapes = np.array(first)
    for other in map(np.asarray, others):
        both = ~(shapely.is_missing(shapes) | shapely.is_missing(other))
        if not shapely.equals_exact(shapely.normalize(shapes[both]), shapely.normalize(other[both])).all():
            warn(
                f"The data has several geometries ({first_few(names)}) that differ, and the first was used. "
                f"To choose, pass geopandas.GeoDataFrame(data, geometry={names[-1]!r})."
            )
            break
        # After an outer join each side lacks the other's areas.
        shapes = np.where(shapely.is_missing(shapes), other, shapes)
    table = pd.DataFrame(data).iloc[:, np.delete(np.arange(data.shape[1]), found)].copy()
    table[names[0]] = geopandas.array.from_shapely(shapes, crs=first.crs)
    table = geopandas.GeoDataFrame(table, geometry=names[0])
    table.attrs = dict(data.attrs)
    return table


def _from_polars(data: Any, polars: ModuleType) -> pd.DataFrame:
    """A polars frame in pandas. An Enum keeps its order, and a Categorical, which has none, is sorted."""
    unordered = [name for name, kind in data.schema.items() if kind == polars.Categorical]
    table = data.cast(dict.fromkeys(unordered, polars.String)).to_pandas()
    return table.astype(dict.fromkeys(unordered, "category")) if unordered else table


def as_table(data: object) -> pd.DataFrame:
    """The `data` argument of a model or of a weights builder, as a frame with rows."""
    if isinstance(data, str | os.PathLike):
        return read_table(data)
    polars = sys.modules.get("polars")
    if polars and isinstance(data, polars.DataFrame | polars.LazyFrame):
        data = _from_polars(data.lazy().collect(), polars)
    if isinstance(data, pd.Series) and data.dtype.name == "geometry":
        data = data.to_frame("geometry")
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"data must be a GeoDataFrame, a DataFrame or the path of a file, not {type(data).__name__}."
        )
    if len(data) == 0:
        raise InputError("The data has no rows. Check the filter that produced it.")
    if isinstance(data.columns, pd.MultiIndex):
        raise InputError("The data has several levels of column names. Flatten them to one name a column.")
    return _with_geometry(data)
