"""A formula's columns on other rows, with what it learnt from the fitted ones.

Other rows are evaluated below the fitted rows, so that every fitted category is there. An expression that
then gives the fitted rows other values than it did does not go row by row, and is refused.
"""

import re
from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, Note, first_few, recording, warn
from ...linalg.arrays import Floats, Indices, Mask
from ..areas import name_areas
from .expressions import Factor
from .internals import metadata_of, unwrapped
from .lessons import Lessons
from .operators import Value
from .parsing import Formula
from .stacking import Source, on_rows, stack, stored_alike
from .terms import coded_as, coded_matrix, evaluate
from .variables import Variables

# Contrasts in which one more category would change what every coefficient means.
_JOINT_CONTRASTS = re.compile(r"\bcontr\.(?!treatment)|\b(Sum|Helmert|Poly|Diff)\b")


class _Stacked(Variables):
    """The variables of the fitted rows with other rows below them, which are already clean."""

    def __init__(self, columns: dict[Source, pd.Series], labels: pd.Index, fitted: Variables) -> None:
        super().__init__(pd.DataFrame(index=labels))
        self.data.attrs = fitted.data.attrs  # for the codes of value labels
        self._cleaned = columns

    def remedy(self, factor: str) -> str:
        names = first_few(dict.fromkeys(name for name, _ in self._cleaned))
        return f"Give values of {names} for which it is defined, such as those in the fit."


def _array(values: Value) -> Value:
    """What `evaluate` gave, as a categorical or an array."""
    inner: Value = unwrapped(values)
    if isinstance(inner, dict):
        return np.column_stack(list(inner.values()))
    return inner.array if getattr(inner, "dtype", None) == "category" else np.asarray(inner)


def _like(fitted: Value, array: Value) -> Value:
    """`array` in the form of the `fitted` values, with their contrasts and names. It undoes `_array`."""
    from formulaic import FactorValues

    inner = unwrapped(fitted)
    if isinstance(inner, dict):
        array = dict(zip(inner, array.T, strict=True))
    elif isinstance(array, pd.Categorical):
        array = pd.Series(array)
    return array if inner is fitted else FactorValues(array, metadata=metadata_of(fitted))


def _same(found: Value, fitted: Value) -> bool:
    if isinstance(fitted, pd.Categorical):
        return np.array_equal(found.set_categories(fitted.categories).codes, fitted.codes)
    return found.shape == fitted.shape and np.abs(found - fitted).max() <= 1e-12 * np.abs(fitted).max()


class LearntFormula:
    """A formula that gives other rows their columns, by what it learnt from the rows `kept`."""

    def __init__(
        self, formula: Formula, variables: Variables, kept: Indices, row_sums: Floats | None
    ) -> None:
        kept = kept.astype(np.intp, copy=False)
        self._formula, self._row_sums, self._size = formula, row_sums, len(kept)
        self._variables, self._kept = variables, kept
        self._lessons = {f.text: Lessons(f.text, len(kept)) for f in formula.factors}
        self._row_by_row: set[str] = set()
        with recording(silent=True) as notes:
            self._values = {
                f.text: evaluate(f, variables, kept, row_sums, self._lessons[f.text].learning)
                for f in formula.factors
            }
        self._said: list[Note] = notes
        sources = {source for f in formula.factors for source in f.inputs.values()}
        self._columns = {source: on_rows(variables.get(*source), kept) for source in sources}

    @cached_property
    def _coded(self) -> Any:
        return coded_matrix(self._formula, self._values, self._size)

    def fitted(self) -> Floats:
        """All the formula's columns on the fitted rows."""
        return np.asarray(unwrapped(self._coded), np.float64)

    def positions(self, terms: Collection[str]) -> Indices:
        """The positions of the columns of `terms` among all the formula's."""
        widths = [len(part.columns) for part in self._coded.model_spec.structure]
        return np.flatnonzero(np.repeat([label in terms for label in self._formula.terms], widths))

    def on(self, other: Variables, rows: Indices, row_sums: Floats | None, terms: Collection[str]) -> Floats:
        """The columns of `terms` for the `rows` of `other`, coded as they are among all."""
        values, labels, spec = {}, other.data.index[rows], self._coded.model_spec
        chosen = {label: factors for label, factors in self._formula.terms.items() if label in terms}
        coded = [term for label, term in zip(self._formula.terms, spec.terms, strict=True) if label in terms]
        with self._new_warnings():
            for factor in Formula(self._formula.outcome, chosen).factors:
                fitted = self._values[factor.text]
                found = self._factor(factor, other, rows, row_sums)
                values[factor.text] = _like(fitted, _among_fitted(factor, found, _array(fitted), labels))
        matrix = coded_as(spec.subset(coded, ordering="none"), values, len(rows))
        X = np.asarray(unwrapped(matrix), np.float64)
        if not (finite := np.asarray(np.isfinite(X).all(axis=1))).all():
            raise InputError(
                f"An interaction overflows in {name_areas(labels, ~finite)}. Check their values."
            )
        return X

    def gaps(self, other: Variables) -> dict[Hashable, Mask]:
        """For each column that is read and has gaps in `other`, the rows where it has them."""
        rows, factors = np.arange(len(other.data)), self._formula.factors
        sources = [s for f in factors for s in f.inputs.values() if s[0] not in f.may_be_missing]
        gaps = {s[0]: stored_alike(self._columns[s], other, s, rows).isna().to_numpy() for s in sources}
        return {name: missing for name, missing in gaps.items() if missing.any()}

    def extended(self, factor: Factor, other: Variables, rows: Indices, row_sums: Floats | None) -> Value:
        """The factor on the fitted rows and then the `rows` of `other`. `row_sums` are those of both.

        A category that the fit did not see comes after the others, with a warning.
        """
        fitted, labels = self._values[factor.text], other.data.index[rows]
        own_sums, other_sums = (None, None) if row_sums is None else np.split(row_sums, [self._size])
        own = self._factor(factor, self._variables, self._kept, own_sums)
        with self._new_warnings():
            found = self._factor(factor, other, rows, other_sums)
        if not isinstance(found, pd.Categorical):
            return _like(fitted, np.concatenate([own, found]))
        if _JOINT_CONTRASTS.search(factor.text):
            found = _among_fitted(factor, found, _array(fitted), labels)
        if unseen := _unseen(factor, found, _array(fitted), labels):
            warn(f"{unseen}, so the data say nothing of its effect. Check its spelling.")
        levels, both = _array(fitted).categories, pd.concat([pd.Series(own), pd.Series(found)]).astype(object)
        levels = pd.Index([*levels, *(level for level in both.unique() if level not in levels)])
        return _like(fitted, pd.Categorical(both, levels))

    @contextmanager
    def _new_warnings(self) -> Iterator[None]:
        """Pass on the warnings of this block, but for those that the fitted rows gave too."""
        with recording(silent=True) as notes:
            yield
        for note in notes:
            if note not in self._said:
                warn(*note)

    def _factor(self, factor: Factor, other: Variables, rows: Indices, row_sums: Floats | None) -> Value:
        """The values of `factor` on the `rows` of `other`, as a categorical or an array."""
        columns = {s: stored_alike(self._columns[s], other, s, rows) for s in factor.inputs.values()}
        labels = other.data.index[rows]
        same_sums = "row_sum" not in factor.text or np.array_equal(
            np.asarray(row_sums), np.asarray(self._row_sums)
        )
        if (
            len(rows) == self._size
            and same_sums
            and all(self._columns[s].equals(c) for s, c in columns.items())
        ):
            return _array(self._values[factor.text])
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
        return found

    def _below_fitted(
        self, factor: Factor, columns: dict[Source, pd.Series], labels: pd.Index, row_sums: Floats | None
    ) -> Value:
        """The factor on the other rows, or None if they change it on the fitted ones."""
        size, rows = self._size, np.arange(self._size + len(labels))
        stacked = {source: stack(self._columns[source], column) for source, column in columns.items()}
        sums = None if row_sums is None or self._row_sums is None else np.append(self._row_sums, row_sums)
        variables = _Stacked(stacked, labels[np.maximum(rows - size, 0)], self._variables)
        found = _array(evaluate(factor, variables, rows, sums, self._lessons[factor.text].recalling()))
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


def _unseen(factor: Factor, found: pd.Categorical, fitted: pd.Categorical, labels: pd.Index) -> str:
    """A clause on the categories that are not among the `fitted`, if there are any."""
    unseen = found.set_categories(fitted.categories).codes < 0
    if not unseen.any():
        return ""
    return (
        f"{factor.text} is {first_few(map(repr, found[unseen].unique().tolist()))} in "
        f"{name_areas(labels, unseen)}, a category that the fit did not see"
    )


def _among_fitted(factor: Factor, found: Value, fitted: Value, labels: pd.Index) -> Value:
    """`found`, with just the `fitted` categories if it has any."""
    if not isinstance(found, pd.Categorical):
        return found
    if unseen := _unseen(factor, found, fitted, labels):
        known = first_few(map(repr, fitted.categories.tolist()), 10)
        raise InputError(f"{unseen} and has no coefficient for. Use one of the fit's: {known}.")
    return found.set_categories(fitted.categories)
