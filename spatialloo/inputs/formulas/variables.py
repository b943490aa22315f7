"""The columns that a formula reads, as numbers or as categories."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ...errors import first_few, warn
from ..areas import name_areas, variable
from ..tables.numerals import MISSING_WORDS, as_text, text_to_numbers


class Variables:
    """Cleans each column of `data` on first use. The series are indexed by row number."""

    def __init__(self, data: pd.DataFrame) -> None:
        self.data = data
        self._cleaned: dict[tuple[Hashable, bool], pd.Series] = {}

    def get(self, name: Hashable, keep_text: bool) -> pd.Series:
        """Column `name`, null where missing. Numbers stored as text become numbers unless `keep_text`."""
        if (name, keep_text) not in self._cleaned:
            self._cleaned[name, keep_text] = self._clean(variable(self.data, name), keep_text)
        return self._cleaned[name, keep_text]

    def _clean(self, column: pd.Series, keep_text: bool) -> pd.Series:
        if column.dtype == object:
            column = column.infer_objects()
        if column.dtype.kind in "iuf":
            # Integers would overflow silently in I(x**3).
            if keep_text and column.dtype.kind != "f":
                return column
            return pd.Series(column.to_numpy(np.float64, na_value=np.nan), copy=False)
        if not (column.dtype == object or pd.api.types.is_string_dtype(column.dtype)):
            return column
        if pd.api.types.infer_dtype(column) == "boolean":
            return column.astype("boolean")
        text = as_text(column)
        numbers = None if keep_text else text_to_numbers(column, self.data.index)
        missing = text.str.lower().isin(MISSING_WORDS).to_numpy() if numbers is None else np.isnan(numbers)
        marked = missing & (text.fillna("") != "").to_numpy()
        if marked.any():
            warn(
                f"In column {column.name!r}, {first_few(map(repr, text[marked].unique()))} was read as a "
                f"missing value in {name_areas(self.data.index, marked)}."
                + (" If it is a category, give it another name." if numbers is None else "")
            )
        return text.where(~missing, None) if numbers is None else pd.Series(numbers, dtype=np.float64)


def categories(values: object, term: str) -> pd.Series:
    """`values` as a categorical series with no unused level."""
    series = pd.Series(values)
    if series.dtype.kind == "f" and ((series % 1 == 0) & (series.abs() < 2**53)).all():
        series = series.astype(np.int64)
    series = series.astype("category")
    levels = series.cat.categories
    if not np.bincount(series.cat.codes + 1, minlength=len(levels) + 1)[1:].all():
        series = series.cat.remove_unused_categories()
        levels = series.cat.categories
    if levels.dtype.kind == "O":
        words = levels.astype(str).str.normalize("NFKC").str.casefold().str.rstrip(".")
        if (alike := words.duplicated(keep=False)).any():
            spellings = sorted(map(repr, levels[alike]), key=str.casefold)
            warn(
                f"{term} has categories that differ only in letter case or a final stop: "
                f"{first_few(spellings)}. They were kept apart. If they are the same, spell them alike."
            )
    return series
