"""A column's other rows, stored as its fitted rows are, so that they can go below them."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd

from ...errors import InputError, first_few
from ...linalg.arrays import Indices
from ..areas import find_name, name_areas, variable_names
from ..tables.storage import is_text
from .factors import as_character
from .operators import as_number
from .variables import Variables

Source = tuple[Hashable, bool]  # a column, and whether text stays text


def on_rows(column: pd.Series, rows: Indices) -> pd.Series:
    """The `rows` of a clean column, which ascend."""
    return column if len(rows) == len(column) else column.take(rows).reset_index(drop=True)


def _as_labels(column: pd.Series, fitted: pd.Series) -> pd.Series:
    """`column` as text, or as categories that start with the `fitted` ones."""
    levels = fitted.cat.categories if fitted.dtype == "category" else None
    holds_text = levels is None or levels.dtype.kind == "O"
    if holds_text and column.dtype.kind in "biuf":
        column = as_character(column)
    elif not holds_text and column.dtype.kind == "O":
        with suppress(ValueError, TypeError):
            column = pd.to_numeric(column)
    if levels is None:
        return column.astype(fitted.dtype)
    unseen = pd.Index(column.dropna().unique()).difference(levels, sort=False)
    levels = levels.append(unseen) if len(unseen) else levels
    return pd.Series(pd.Categorical.from_codes(levels.get_indexer(column), levels, fitted.cat.ordered))


def _converted(column: pd.Series, kind: str) -> tuple[pd.Series, str]:
    """`column` as the dates, numbers or truth values of NumPy's `kind`, and what those are called.

    A value that cannot be converted is null.
    """
    if kind == "M":
        return pd.to_datetime(column, errors="coerce"), "dates"
    if is_text(column) or column.dtype.kind in "Mm":
        column = column.astype(str).str.lower().replace({"true": "1", "false": "0"})
    numbers = pd.to_numeric(as_number(column), errors="coerce")
    if kind == "b":
        return numbers.where(numbers.isin((0, 1))).astype("boolean"), "true or false"
    return numbers, "numbers"


def stored_alike(fitted: pd.Series, other: Variables, source: Source, rows: Indices) -> pd.Series:
    """The `rows` of a column of `other`, as the `fitted` ones are stored: a file's format decides that."""
    name, kind = find_name(source[0], variable_names(other.data)), fitted.dtype.kind
    column = on_rows(other.get(name, source[1] or kind == "O"), rows)
    if kind not in "ObiufM" or (column.dtype == fitted.dtype and kind != "O"):
        return column
    if column.dtype == "category":
        column = column.astype(object).infer_objects()
    if kind == "O":
        return _as_labels(column, fitted)
    values, wanted = _converted(column, kind)
    if (wrong := np.asarray(values.isna() & column.notna())).any():
        raise InputError(
            f"Column {name!r} held {wanted} in the fit, but is {first_few(column[wrong].unique())} in "
            f"{name_areas(other.data.index[rows], wrong)}. Correct those values."
        )
    return values


def stack(fitted: pd.Series, other: pd.Series) -> pd.Series:
    """The `fitted` rows of a column, and below them the `other` rows that `stored_alike` gave."""
    if fitted.dtype == "category":
        fitted = fitted.cat.set_categories(other.cat.categories)
    return pd.concat([fitted, other], ignore_index=True)
