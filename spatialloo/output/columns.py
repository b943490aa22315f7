"""A labelled table as columns that any file format can hold."""

from collections.abc import Iterable

import pandas as pd

from ..inputs.areas import geometry_of


def free_name(name: str, taken: Iterable[str], limit: int | None = None) -> str:
    """`name`, cut to `limit` bytes and numbered if need be. GIS formats ignore letter case."""
    used = {other.lower() for other in taken}
    for number in range(len(used) + 1):
        ending = f"_{number}" if number else ""
        stem = name.encode(errors="replace")[: limit and limit - len(ending)].decode(errors="ignore")
        if (stem + ending).lower() not in used:
            break
    return stem + ending


def flattened(frame: pd.DataFrame, limit: int | None = None) -> pd.DataFrame:
    """`frame` with its index as the first columns, and every name distinct text of at most `limit` bytes."""
    levels = ["area" if name is None else str(name) for name in frame.index.names]
    geometry = frame.active_geometry_name if geometry_of(frame) is not None else None
    values = [frame.iloc[:, j].array for j in range(frame.shape[1])]
    values += [frame.index.get_level_values(k).array for k in range(len(levels))]
    # The results are named first, so that it is the index that gives way in a clash.
    columns: dict[str, pd.Series] = {}
    for name, array in zip([*map(str, frame.columns), *levels], values, strict=True):
        column = pd.Series(array)
        if column.dtype == "category":
            column = column.astype(object)
        if column.dtype == object:
            column = column.infer_objects()
        if column.dtype == object and pd.api.types.infer_dtype(column) == "boolean":
            column = column.astype("boolean")
        columns[free_name(name, list(columns), limit)] = column
    names = list(columns)
    flat = pd.DataFrame({name: columns[name] for name in names[frame.shape[1] :] + names[: frame.shape[1]]})
    return flat if geometry is None else flat.set_geometry(names[list(frame.columns).index(geometry)])


def objects_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with mixed labels, periods and intervals as text, since a typed format cannot hold them."""
    loose = [name for name, dtype in frame.dtypes.items() if dtype.kind in "Om" and dtype.name != "geometry"]
    return frame.assign(**{name: frame[name].astype(object).map(str, na_action="ignore") for name in loose})
