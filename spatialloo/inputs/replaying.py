"""A model's predictors for other values of its variables."""

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from ..errors import InputError, counted, first_few, recording, warn
from ..linalg.arrays import Floats, Indices
from .areas import find_name, name_areas, variable, variable_names, variables_of
from .design import Design
from .formulas.expressions import Factor
from .formulas.factors import as_character
from .formulas.learnt import LearntFormula
from .formulas.parsing import Formula, parse_formula
from .formulas.variables import Variables
from .panels.effects import without_dummies
from .tables.frames import as_table


def formula_of(design: Design) -> Formula:
    """The model's formula, with all its terms."""
    recipe, panel = design.recipe, design.panel
    with recording(silent=True):
        return parse_formula(recipe.formula, design.table, recipe.ids, panel.names if panel else ())


def learnt_formula(design: Design) -> LearntFormula:
    """The formula among whose columns `design.recipe.positions` counts."""
    formula = without_dummies(formula_of(design), design.panel) if design.panel else formula_of(design)
    return LearntFormula(formula, Variables(design.table), design.kept, design.recipe.row_sums)


class Replay:
    """How a design's X changes for tables that have its rows, in order, with other values.

    What the formula learnt from the fitted rows stays, as do row_sum(), the weights and a panel's levels.
    """

    def __init__(self, design: Design) -> None:
        self._design, self._formula = design, learnt_formula(design)

    def change_in(self, terms: Collection[str], table: pd.DataFrame) -> Floats:
        """(N, k) what `table` adds to the k columns of X that belong to `terms` and are not lags."""
        design, recipe, positions = self._design, self._design.recipe, self._formula.positions(terms)
        own = self._formula.on(Variables(table), design.kept, recipe.row_sums, terms)
        used = recipe.positions[np.isin(recipe.positions, positions)]
        return own[:, np.searchsorted(positions, used)] - self._formula.fitted()[:, used]

    def change(self, table: pd.DataFrame) -> Floats:
        """(N, K) what `table` adds to X: exactly zero where nothing changed."""
        design = self._design
        own = self.change_in({"1", *design.terms}, table)  # "1" is the intercept's term
        change = np.zeros(design.X.shape, order="F")
        change[:, : own.shape[1]] = own
        for column, lag in design.lags.items():
            if design.W is not None and change[:, column].any():
                change[:, lag] = design.W @ change[:, column]
        return change


def _kept_factors(design: Design) -> list[Factor]:
    return [f for term, factors in formula_of(design).terms.items() if term in design.terms for f in factors]


def numeric_variables(design: Design) -> dict[Hashable, Floats]:
    """Each variable that a term of X reads as a number, on all the table's rows; NaN where missing.

    Those that are also among `stepwise_variables` move X by jumps, which no derivative shows.
    """
    variables = Variables(design.table)
    names = [name for f in _kept_factors(design) for name, as_text in f.inputs.values() if not as_text]
    with recording(silent=True):
        columns = {name: variables.get(name, False) for name in names}
    return {name: column.to_numpy(copy=True) for name, column in columns.items() if column.dtype.kind == "f"}


def stepwise_variables(design: Design) -> set[Hashable]:
    """The variables that a term of X compares, rounds, cuts or makes categories of."""
    return {name for factor in _kept_factors(design) for name in factor.steps}


def _keys(table: pd.DataFrame, names: list[Hashable], *, as_text: bool = False) -> pd.Index:
    """The rows' values of the variables `names`, or with none their labels."""
    levels = range(table.index.nlevels)
    parts = [variable(table, n) for n in names] or [
        pd.Series(table.index.get_level_values(i)) for i in levels
    ]
    parts = [as_character(part) for part in parts] if as_text else parts
    return pd.MultiIndex.from_arrays(parts) if len(parts) > 1 else pd.Index(parts[0])


def _matching_rows(table: pd.DataFrame, changed: pd.DataFrame, names: list[Hashable]) -> Indices:
    """For each row of `table`, the row of `changed` with the same values of `names`, or the same label."""
    own, other = _keys(table, names), _keys(changed, names)
    if own.equals(other):
        return np.arange(len(table))
    by = " and ".join(map(str, names)) or "index label"
    if not own.is_unique:
        raise InputError(
            "The data's index repeats labels, so changed must have the same index in the same order. "
            "Start from a copy of the data."
        )
    if not other.is_unique:
        raise InputError(
            f"changed repeats rows, by {by}: {first_few(other[other.duplicated()])}. Keep one of each."
        )
    rows = np.full(len(own), -1)
    if own.nlevels == other.nlevels and (rows := other.get_indexer(own)).min() < 0:
        # A file's format decides whether 7 is a number or text.
        spelt = _keys(changed, names, as_text=True)
        rows = spelt.get_indexer(_keys(table, names, as_text=True)) if spelt.is_unique else rows
    extra = ~np.isin(np.arange(len(other)), rows)
    faults = [f"lacks {name_areas(own, rows < 0)}"] * bool((rows < 0).any())
    if extra.any():
        faults.append(f"has {counted(extra.sum(), 'other row')} ({first_few(other[extra][:6])})")
    if faults:
        raise InputError(
            f"changed must have the data's rows, matched by {by}, but it {' and '.join(faults)}. Start from "
            "a copy of the data. For other locations, use fit.predict(new)."
        )
    if not names and changed.index.identical(pd.RangeIndex(len(changed))):
        warn(
            "changed is labelled 0, 1, 2, ... and was matched to the data's index, which is in another "
            "order. If it is in the order of the rows, pass changed.set_axis(data.index)."
        )
    return rows


def named_table(argument: str, rows: object) -> pd.DataFrame:
    """`as_table`, whose errors name the `argument`."""
    try:
        return as_table(rows)
    except InputError as error:
        raise InputError(f"In {argument}: {error}") from error


def changed_table(design: Design, changed: object) -> pd.DataFrame:
    """The data, with the columns of `changed`: a frame or file of the same rows, in any order."""
    if isinstance(changed, pd.Series) and changed.name is not None:
        changed = changed.to_frame()
    table, given = design.table, named_table("changed", changed)
    available = variable_names(given)
    choices = [list(design.panel.names)] if design.panel else []
    keys = next((k for k in [*choices, list(table.index.names)] if all(n in available for n in k)), [])
    rows, known = _matching_rows(table, given, keys), variable_names(table)
    result = table.copy()
    for label, column in variables_of(given):
        if label in keys or label not in given.columns:
            continue
        # Columns that share a name are in no model.
        if known.count(label) < 2:
            if available.count(label) > 1:
                raise InputError(f"changed has several columns called {label!r}. Keep one.")
            try:
                result[find_name(label, known)] = column.array.take(rows)
            except InputError as error:
                raise InputError(f"changed has a column that the fit's data lacks. {error}") from None
    return result
