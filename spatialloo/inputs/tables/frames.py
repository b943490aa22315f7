"""The `data` argument, as a frame that a model can use."""

import os

import pandas as pd

from ...errors import InputError
from .files import read_data


def as_table(data: object) -> pd.DataFrame:
    """The `data` argument of a model or of a weights builder, as a frame with rows."""
    if isinstance(data, str | os.PathLike):
        return read_data(data)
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
    return data
