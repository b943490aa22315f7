"""The columns that a formula reads, as numbers or as categories."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ...errors import first_few, warn
from ..areas import name_areas, variable
from ..tables.numerals import MISSING_WORDS, as_text, suppression_marks, text_to_numbers
from ..tables.storage import is_text, plainly_stored

_UNDEFINED = {
    "cut(": "Widen the breaks, add include.lowest=TRUE, or",
    "levels": "List every category among the levels, or",
    "log": "The log of zero or less is undefined: use log1p, or",
}


def _warn_of_marks(column: pd.Series) -> None:
    """Warn if a column of categories holds numbers mixed with marks for suppressed ones.

    R and pandas can store any text as categories, so that type does not show that they were meant.
    """
    levels = column.cat.categories
    # A last class such as ">3" is usual among true categories.
    if levels.dtype.kind == "O" and (marks := [m for m in suppression_marks(levels) if m[0] not in ">≥"]):
        warn(
            f"Column {column.name!r} is stored as categories, and was used so, but holds numbers mixed with "
            f"{first_few(map(repr, marks))}. Make it numbers, or write C({column.name}) "
            "if categories are meant."
        )


class Variables:
    """Cleans each column of `data` on first use. The series are indexed by row number.

    `panel` names the area's and the period's columns, if the rows are a panel's.
    """

    def __init__(self, data: pd.DataFrame, panel: tuple[Hashable, Hashable] | None = None) -> None:
        self.data, self.panel = data, panel
        self._cleaned: dict[tuple[Hashable, bool], pd.Series] = {}

    def get(self, name: Hashable, keep_text: bool) -> pd.Series:
        """Column `name`, null where missing. Numbers stored as text become numbers unless `keep_text`."""
        if (name, keep_text) not in self._cleaned:
            self._cleaned[name, keep_text] = self._clean(variable(self.data, name), keep_text)
        return self._cleaned[name, keep_text]

    def remedy(self, factor: str) -> str:
        """What to do where `factor` is undefined."""
        advice = next((text for call, text in _UNDEFINED.items() if call in factor), "Correct or")
        return f"{advice} set those values to missing."

    def _clean(self, column: pd.Series, keep_text: bool) -> pd.Series:
        column = plainly_stored(column)
        if column.dtype.kind in "iuf":
            # Integers would overflow silently in I(x**3).
            if keep_text and column.dtype.kind != "f":
                return column
            return pd.Series(column.to_numpy(np.float64, na_value=np.nan), copy=False)
        if column.dtype == "category" and not (keep_text or column.cat.ordered):
            _warn_of_marks(column)
        if not is_text(column):
            return column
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
