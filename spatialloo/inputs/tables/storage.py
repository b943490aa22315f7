"""Columns in any of pandas' storage types, as the few that the rest of the package handles."""

import numpy as np
import pandas as pd
import pyarrow as pa

_NUMBERS = ("decimal", "floating", "mixed-integer-float")


def _from_arrow(column: pd.Series) -> pd.Series:
    kind = column.dtype.pyarrow_dtype
    if pa.types.is_dictionary(kind):
        return pa.array(column.array).to_pandas().set_axis(column.index).rename(column.name)
    if column.dtype.kind in "iufbMm":
        return column
    # Arrow's own cast of a decimal can miss the nearest float, so that 0.3 would not equal 0.3.
    return pd.Series(pa.array(column.array).to_pylist(), column.index, object, column.name)


def plainly_stored(column: pd.Series) -> pd.Series:
    """Decimals as floats, truth values as `bool` or `boolean`, and nothing sparse. Text stays text."""
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    elif isinstance(column.dtype, pd.ArrowDtype):
        column = _from_arrow(column)
    kind = pd.api.types.infer_dtype(column) if column.dtype == object else None
    if kind == "boolean" or column.dtype.kind == "b":
        return column.astype("boolean" if column.hasnans else bool)
    if kind in _NUMBERS:
        return column.where(column.notna(), np.nan).astype(np.float64)
    if kind == "bytes":
        return column.str.decode("utf-8", "replace")
    return column.infer_objects() if kind else column


def is_text(column: pd.Series) -> bool:
    """Whether a plainly stored column holds text, or objects that only their text can describe."""
    return column.dtype == object or isinstance(column.dtype, pd.StringDtype)
