"""A formula's columns on other rows, with what it learnt from the fitted ones.

Other rows are evaluated below the fitted rows, so that every fitted category is there. An expression that
then gives the fitted rows other values than it did does not go row by row, and is refused.
"""

from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
import pandas as pd

from ...errors import InputError, Note, first_few, recording, warn
from ...linalg.arrays import Floats, Indices
from ..areas import find_name, name_areas, variable_names
from ..tables.storage import is_text
from .expressions import Factor
from .factors import as_character
from .memory import Memory
from .operators import Value, number
from .parsing import Formula
from .terms import coded_matrix, evaluate
from .variables import Variables

Source = tuple[Hashable, bool]  # a column, and whether text stays text


class _Stacked(Variables):
    """Columns that are already clean."""

    def __init__(self, columns: dict[Source, pd.Series], labels: pd.Index) -> None:
        super().__init__(pd.DataFrame(index=labels))
        self._cleaned = columns

    def remedy(self, factor: str) -> str:
        names = first_few(dict.fromkeys(name for name, _ in self._cleaned))
        return f"Give values of {names} for which it is defined, such as those in the fit."


def _on_rows(column: pd.Series, rows: Indices) -> pd.Series:
    return column if len(rows) == len(column) else column.take(rows).reset_index(drop=True)


def _stored_alike(fitted: pd.Series, other: Variables, source: Source, rows: Indices) -> pd.Series:
    """The other rows of a column, as the fitted ones are stored: a file's format decides that."""
    name, kind = find_name(source[0], variable_names(other.data)), fitted.dtype.kind
    column = _on_rows(other.get(name, source[1] or kind == "O"), rows)
    if column.dtype == fitted.dtype and kind != "O":
        return column
    if column.dtype == "category":
        column = column.astype(object).infer_objects()
    if kind == "O":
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
    if kind == "M":
        values, wanted = pd.to_datetime(column, errors="coerce"), "dates"
    elif kind in "biuf":
        spelt = (
            column.astype(str).str.lower().replace({"true": "1", "false": "0"})
            if is_text(column)
            else number(column)
        )
        values, wanted = pd.to_numeric(spelt, errors="coerce"), "numbers"
        if column.dtype.kind in "Mm":
            values = pd.Series(np.nan, column.index)
        if kind == "b":
            values, wanted = values.where(values.isin((0, 1))).astype("boolean"), "true or false"
    else:
        return column
    if (wrong := (values.isna() & column.notna()).to_numpy()).any():
        raise InputError(
            f"Column {name!r} held {wanted} in the fit, but is {first_few(column[wrong].unique())} in "
            f"{name_areas(other.data.index[rows], wrong)}. Correct those values."
        )
    return values


def _stack(fitted: pd.Series, other: pd.Series) -> pd.Series:
    if fitted.dtype == "category":
        fitted = fitted.cat.set_categories(other.cat.categories)
    return pd.concat([fitted, other], ignore_index=True)


def _array(values: Value) -> Value:
    """What `evaluate` gave, as a categorical or an array."""
    inner: Value = getattr(values, "__wrapped__", values)
    if isinstance(inner, dict):
        return np.column_stack(list(inner.values()))
    return inner.array if getattr(inner, "dtype", None) == "category" else np.asarray(inner)


def _like(fitted: Value, array: Value) -> Value:
    """The reverse of `_array`, with the contrasts and names of the `fitted` values."""
    from formulaic.materializers.types import FactorValues

    inner = getattr(fitted, "__wrapped__", fitted)
    if isinstance(inner, dict):
        array = dict(zip(inner, array.T, strict=True))
    elif isinstance(array, pd.Categorical):
        array = pd.Series(array)
    return array if inner is fitted else FactorValues(array, metadata=fitted.__formulaic_metadata__)


def _same(found: Value, fitted: Value) -> bool:
    if isinstance(fitted, pd.Categorical):
        return np.array_equal(found.set_categories(fitted.categories).codes, fitted.codes)
    return found.shape == fitted.shape and np.abs(found - fitted).max() <= 1e-12 * np.abs(fitted).max()


class LearntFormula:
    """`formula` as the rows `kept` of `variables` taught it. Only the columns of `terms` are of use."""

    def __init__(
        self,
        formula: Formula,
        variables: Variables,
        kept: Indices,
        row_sums: Floats | None,
        terms: Collection[str],
    ) -> None:
        kept = kept.astype(np.intp, copy=False)
        self._formula, self._row_sums, self._size = formula, row_sums, len(kept)
        self._needed = {f.text for term, factors in formula.terms.items() if term in terms for f in factors}
        self._memories = {f.text: Memory(f.text, len(kept)) for f in formula.factors}
        self._row_by_row: set[str] = set()
        with recording(silent=True) as notes:
            self._values = {
                f.text: evaluate(f, variables, kept, row_sums, self._memories[f.text].learning)
                for f in formula.factors
            }
        self._said: list[Note] = notes
        sources = {source for f in formula.factors for source in f.inputs.values()}
        self._columns = {source: _on_rows(variables.get(*source), kept) for source in sources}

    def fitted(self) -> Floats:
        """All the formula's columns on the fitted rows."""
        return np.asarray(coded_matrix(self._formula, self._values, self._size).__wrapped__, np.float64)

    def on(self, other: Variables, rows: Indices, row_sums: Floats | None) -> Floats:
        """The same columns for the `rows` of `other`."""
        values, labels = {}, other.data.index[rows]
        with self._new_warnings():
            for factor in self._formula.factors:
                fitted = self._values[factor.text]
                if factor.text in self._needed:
                    values[factor.text] = self._factor(factor, other, rows, row_sums)
                else:
                    values[factor.text] = _like(fitted, _array(fitted)[np.zeros(len(rows), np.intp)])
        X = np.asarray(coded_matrix(self._formula, values, len(rows)).__wrapped__, np.float64)
        if not (finite := np.asarray(np.isfinite(X).all(axis=1))).all():
            raise InputError(
                f"An interaction overflows in {name_areas(labels, ~finite)}. Check their values."
            )
        return X

    @contextmanager
    def _new_warnings(self) -> Iterator[None]:
        """Leave out those that the fit gave."""
        with recording(silent=True) as notes:
            yield
        for note in notes:
            if note not in self._said:
                warn(*note)

    def _factor(self, factor: Factor, other: Variables, rows: Indices, row_sums: Floats | None) -> Value:
        columns = {s: _stored_alike(self._columns[s], other, s, rows) for s in factor.inputs.values()}
        fitted, labels = self._values[factor.text], other.data.index[rows]
        same_sums = "row_sum" not in factor.text or np.array_equal(
            np.asarray(row_sums), np.asarray(self._row_sums)
        )
        if (
            len(rows) == self._size
            and same_sums
            and all(self._columns[s].equals(c) for s, c in columns.items())
        ):
            return fitted
        for (name, _), column in columns.items():
            if name not in factor.may_be_missing and column.hasnans:
                areas = name_areas(labels, column.isna().to_numpy())
                raise InputError(f"Column {name!r} is missing in {areas}. Fill in the values.")
        self._require_row_by_row(factor)
        found = self._below_fitted(factor, columns, labels, row_sums)
        if found is None:
            raise InputError(
                f"{factor.text} depends on which values occur, and there are some that the fit did not see. "
                "Compute it as a column of the data, and fit again."
            )
        if isinstance(found, pd.Categorical):
            found = _among_fitted(factor, found, _array(fitted).categories, labels)
        return _like(fitted, found)

    def _below_fitted(
        self, factor: Factor, columns: dict[Source, pd.Series], labels: pd.Index, row_sums: Floats | None
    ) -> Value:
        """The factor on the other rows, or None if they change it on the fitted ones."""
        size, rows = self._size, np.arange(self._size + len(labels))
        stacked = {source: _stack(self._columns[source], column) for source, column in columns.items()}
        sums = None if row_sums is None or self._row_sums is None else np.append(self._row_sums, row_sums)
        variables = _Stacked(stacked, labels[np.maximum(rows - size, 0)])
        found = _array(evaluate(factor, variables, rows, sums, self._memories[factor.text].recalling()))
        return found[size:] if _same(found[:size], _array(self._values[factor.text])) else None

    def _require_row_by_row(self, factor: Factor) -> None:
        """The fitted rows, once more and in reverse, must get the values that they had."""
        if factor.text in self._row_by_row:
            return
        columns = {source: self._columns[source].iloc[::-1] for source in factor.inputs.values()}
        sums, found = None if self._row_sums is None else self._row_sums[::-1], None
        with suppress(InputError), recording(silent=True):
            found = self._below_fitted(factor, columns, pd.RangeIndex(self._size), sums)
        if found is None or not _same(found[::-1], _array(self._values[factor.text])):
            raise InputError(
                f"{factor.text} does not go row by row: a row's value depends on the other rows, so the fit "
                "cannot give it for other values. Compute it as a column of the data, and fit again."
            )
        self._row_by_row.add(factor.text)


def _among_fitted(
    factor: Factor, found: pd.Categorical, levels: pd.Index, labels: pd.Index
) -> pd.Categorical:
    known = found.set_categories(levels)
    if (unseen := known.codes < 0).any():
        raise InputError(
            f"{factor.text} is {first_few(map(repr, found[unseen].unique().tolist()))} in "
            f"{name_areas(labels, unseen)}, a category that the fit did not see and has no coefficient for. "
            f"Use one of the fit's: {first_few(map(repr, levels.tolist()), 10)}."
        )
    return known
