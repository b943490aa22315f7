"""Comparisons of text and labelled columns, which are silently false for a value that never occurs."""

from collections.abc import Mapping

import pandas as pd

from ....errors import first_few, warn
from .. import operators
from ..factors import as_numeric
from ..operators import Value, holds_numbers


class Comparisons:
    """The comparisons in the factor `text`, which warn of a value that a column never has."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._labelled: list[tuple[pd.Series, Mapping[str, float]]] = []

    def add_codes(self, column: pd.Series, codes: Mapping[str, float]) -> None:
        """Let numbers be compared with the `codes` of the column's labels, unless those spell numbers."""
        if codes and column.dtype.kind == "O":
            labels = pd.Series(column.dropna().unique(), dtype=object)
            if labels.isin(codes).all() and pd.to_numeric(labels, errors="coerce").hasnans:
                self._labelled.append((column, codes))

    def _against(self, values: Value, other: Value) -> Value:
        """`values`, or their codes if they are a labelled column and `other` holds numbers."""
        for column, codes in self._labelled:
            if values is column and holds_numbers(other):
                return column.astype(object).map(codes).astype(float)
        return values

    def compare_values(self, name: str, left: Value, right: Value) -> Value:
        """`operators.compare_values`, where a labelled column equals both its labels and their codes."""
        for column, value in ((left, right), (right, left)):
            if name in ("eq", "ne") and isinstance(column, pd.Series) and pd.api.types.is_scalar(value):
                self._warn_of_absent(column, [value])
        return operators.compare_values(name, self._against(left, right), self._against(right, left))

    def among(self, values: Value, choices: Value) -> pd.Series:
        """`operators.among`, where a labelled column equals both its labels and their codes."""
        wanted = list(choices) if pd.api.types.is_list_like(choices) else [choices]
        # Another column is not expected to occur in full.
        if isinstance(values, pd.Series) and not isinstance(choices, pd.Series):
            self._warn_of_absent(values, wanted)
        return operators.among(self._against(values, wanted), wanted)

    def as_numeric(self, x: Value) -> pd.Series:
        """`factors.as_numeric`, with a warning if it gives a labelled column other numbers than its codes."""
        numbers, codes = as_numeric(x), self._against(x, 0)
        if codes is not x and not numbers.equals(codes):
            warn(
                f"{self._text} numbers the labels from 1, and those are not their codes in the file "
                f"({first_few(f'{code:g}' for code in sorted(codes.dropna().unique()))}). Compare the column "
                f"itself with a code, as in I(x == {codes.min():g}), or save it without labels."
            )
        return numbers

    def _warn_of_absent(self, column: pd.Series, wanted: list[Value]) -> None:
        if column.dtype.kind != "O":
            wanted = [value for value in wanted if isinstance(value, str)]
        if not wanted:
            return
        found = column.dropna().drop_duplicates()
        codes = next((codes for each, codes in self._labelled if each is column), None)

        def occurs(value: Value) -> bool:
            among = self._against(column, value)[found.index] if codes else found
            return bool(operators.compare_values("eq", among, value).any())

        absent = [value for value in wanted if not occurs(value)]
        # Numbers such as 1990:1999 give a range, in which gaps are no mistake.
        if not absent or (len(absent) < len(wanted) and holds_numbers(wanted) and holds_numbers(found)):
            return
        known = [f"{v!r} (code {codes[v]:g})" if codes else repr(v) for v in sorted(found.tolist(), key=str)]
        warn(
            f"{self._text} looks for {first_few(map(repr, absent))}, which no area in the model has. "
            f"The values are {first_few(known, 10)}. Use one of those, or remove it."
        )
