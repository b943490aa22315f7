"""How the model's columns move with each numeric variable, row by row."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ...errors import InputError, recording
from ...inputs.areas import variable
from ...inputs.design import Design
from ...inputs.formulas.variables import Variables
from ...inputs.replaying import Replay, numeric_variables, stepwise_variables
from ...linalg.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Slopes:
    """The derivatives in one variable of the columns that read it, but for their lags."""

    columns: Indices  # (k,) of X
    values: Floats  # (N, k)

    def among(self, columns: list[int]) -> "Slopes":
        """The slopes of these columns alone."""
        kept = np.isin(self.columns, columns)
        return Slopes(self.columns[kept], self.values[:, kept])


class KnownSlopes:
    """`variable_slopes`, found once for a run of models that have the same predictors."""

    def __init__(self) -> None:
        self._design: Design | None = None

    def __call__(self, design: Design) -> dict[Hashable, Slopes | None]:
        if self._design is None or not _same_predictors(self._design, design):
            self._design, self._found = design, variable_slopes(design)
        return self._found


def _same_predictors(first: Design, second: Design) -> bool:
    """Whether both have one formula's columns, from the same values. Lags do not count."""
    own = len(first.recipe.positions)
    return (
        (first.recipe.formula, first.reads) == (second.recipe.formula, second.reads)
        and np.array_equal(first.recipe.positions, second.recipe.positions)
        and np.array_equal(first.kept, second.kept)
        and np.array_equal(first.X[:, :own], second.X[:, :own])
        and not any("row_sum" in term for term in first.terms)
        and all(
            variable(first.table, name).equals(variable(second.table, name))
            for read in first.reads.values()
            for name in read
        )
    )


def variable_slopes(design: Design) -> dict[Hashable, Slopes | None]:
    """Each numeric variable's slopes: None for rank(x), x beside C(x), and sqrt(x) at zero."""
    replay, found = Replay(design), dict[Hashable, Slopes | None]()
    stepwise = stepwise_variables(design)
    for name, values in numeric_variables(design).items():
        terms = {term for term, read in design.reads.items() if name in read}
        columns = np.flatnonzero([term in terms for term in design.terms[: len(design.recipe.positions)]])
        if terms == {name} and not terms & design.categorical:  # it enters as itself alone
            found[name] = Slopes(columns, np.ones((len(design.kept), len(columns))))
            continue
        ranges = np.ptp(design.X[:, columns], axis=0)
        change = partial(_change, replay, terms, design.table, name)
        try:
            slopes, finer = (
                _differences(change, values, design.kept, size, ranges if name in stepwise else None)
                for size in (1e-5, 1e-6)
            )
        except InputError:
            found[name] = None
        else:
            infinite = np.abs(finer).max(axis=0) > 1.2 * np.abs(slopes).max(axis=0)
            noise = np.abs(finer).max(axis=0) * values[design.kept].std() < 1e-4 * ranges
            found[name] = None if (infinite & ~noise).any() else Slopes(columns, slopes)
    return found


def two_valued_slopes(design: Design, name: Hashable) -> tuple[str, Slopes] | None:
    """What going from a variable's first value to its second adds to the columns, and a label for that.

    None unless it has just two values, for both of which every row's columns can be computed.
    """
    with recording(silent=True):
        column = Variables(design.table).get(name, True).iloc[design.kept]
    if column.nunique() != 2:
        return None
    rows = column.dropna().drop_duplicates().sort_values().index
    terms = {term for term, read in design.reads.items() if name in read}
    columns = np.flatnonzero([term in terms for term in design.terms[: len(design.recipe.positions)]])
    replay, stored = Replay(design), variable(design.table, name).array
    try:
        first, second = (
            _change(replay, terms, design.table, name, stored.take(np.full(len(stored), row))) for row in rows
        )
    except InputError:
        return None
    low, high = column[rows].tolist()
    return str(name) if (low, high) == (0, 1) else f"{name}[T.{high}]", Slopes(columns, second - first)


def _differences(
    change: Callable[[Floats], Floats], values: Floats, kept: Indices, size: float, ranges: Floats | None
) -> Floats:
    """Central differences, which stay within the variable's range.

    Columns that may have steps come with their `ranges`. Where a step lies between the two ends of a
    difference, the side without the step counts.
    """
    own = values[kept]
    step = size * np.clip(np.abs(values), 1e-3 * own.std(), own.std())
    ends = [np.clip(values + sign * step, own.min(), own.max()) for sign in (1, 0, -1)]
    up, down = map(change, ends[::2])
    ahead, behind = ((first - second)[kept, None] for first, second in (ends[:2], ends[1:]))
    with np.errstate(divide="ignore", invalid="ignore"):
        central = np.nan_to_num((up - down) / (ahead + behind))
        if ranges is None:
            return central
        sides = np.array([up / ahead, -down / behind])
    # What covers a hundredth of a column's range in so short a distance is a step.
    sides[np.abs(sides) * (ahead + behind) > 0.01 * ranges] = np.nan
    return np.where(np.isnan(sides).any(axis=0), np.nan_to_num(np.fmin(*sides)), central)


def _change(replay: Replay, terms: set[str], table: pd.DataFrame, name: Hashable, values: object) -> Floats:
    """What other values of a variable add to `terms`. A column hides a level of the index of its name."""
    changed = table.copy(deep=False)
    changed[name] = values
    return replay.change_in(terms, changed)
