"""Rows at either end of a table that hold the mean, the spread or the extremes of the areas."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..tables.margins.footer import names_statistic

_DEPTH = 8  # rows looked at from each end
_FEWEST = 8  # areas that a statistic describes
# Evidence is roughly the number of digits in the odds against a chance match, and adds up over columns.
_CONVINCING = 5.0


def _last_decimals(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """The unit of each value's last decimal, down to a millionth."""
    scaled = values[:, None] * 10.0 ** np.arange(6)
    return 10.0 ** -(np.abs(scaled - np.round(scaled)) > 1e-7).sum(axis=1)


def _evidence(column: NDArray[np.float64], depth: int) -> dict[str, NDArray[np.float64]]:
    """For each of the last `depth` values, the evidence that it is a statistic of all those before it.

    It is minus infinity where the value is not that statistic, and 0 where it is missing.
    """
    core, last = column[:-depth], column[-depth:]
    missing = ~np.isfinite(last)
    if not np.isfinite(core.sum()):
        core = core[np.isfinite(core)]
    if len(core) < _FEWEST:
        return {}

    def before(start: float, steps: NDArray[np.float64], combine: np.ufunc = np.add) -> NDArray[np.float64]:
        return combine.accumulate(np.concatenate([[start], steps[:-1]]))

    centre = core.mean()
    centred, steps = core - centre, np.where(missing, 0, last - centre)
    count = before(len(core), 1.0 * ~missing)
    shift = before(0, steps) / count
    squares = before(np.square(centred).sum(), steps**2) - count * shift**2
    spread, unit = np.sqrt(squares / (count - 1)), _last_decimals(last)
    digits = np.clip(np.nan_to_num(np.log10(spread / unit)), 0, 4)
    found = {
        "mean": np.where(np.abs(last - centre - shift) <= 0.6 * unit, digits, -np.inf),
        "standard deviation": np.where(np.abs(last - spread) <= 0.6 * unit, digits, -np.inf),
    }
    for name, pick in (("minimum", np.fmin), ("maximum", np.fmax)):
        tied = last == before(core.min() if pick is np.fmin else core.max(), last, pick)
        found[name] = np.full(depth, -np.inf)
        for i in np.flatnonzero(tied):
            # An extreme that areas share, such as zero, is no surprise in one more.
            found[name][i] = np.log10(count[i]) if np.count_nonzero(column == last[i]) == 2 else 0
    return {name: np.where(missing, 0, weights) for name, weights in found.items()}


def _closing_statistic(columns: Sequence[NDArray[np.float64]], depth: int) -> tuple[int, str] | None:
    """The first of the last `depth` rows that is, in every column, one statistic of the rows before it."""
    totals: dict[str, NDArray[np.float64]] = {}
    for column in columns:
        totals |= {name: totals.get(name, 0) + found for name, found in _evidence(column, depth).items()}
        if totals and max(total.max() for total in totals.values()) < 0:
            return None
    for i in range(depth):
        row = len(columns[0]) - depth + i
        for name in (name for name, total in totals.items() if total[i] >= _CONVINCING):
            # A copy of the largest area ties with it everywhere too.
            if not np.all([column[:row] == column[row] for column in columns], axis=0).any():
                return row, name
    return None


def find_statistic(
    columns: Sequence[NDArray[np.float64]], words: Sequence[pd.Series], size: int
) -> tuple[int, str] | None:
    """The position of a row of statistics near either end of `size` rows, and what shows it to be one.

    `columns` are the numbers that the model uses, and `words` the columns of text.
    """
    depth = min(_DEPTH, size - _FEWEST)
    if depth < 1:
        return None
    ends = np.unique(np.r_[:depth, size - depth : size])
    for column in words:
        cells = list(column.array.take(ends))
        for row, cell in zip(ends, cells, strict=True):
            # Among values that repeat it is a category, such as a rating of "Average".
            named = isinstance(cell, str) and names_statistic(cell)
            if named and column.isin([cell]).sum() == 1 and 2 * column.astype(str).nunique() > size:
                return int(row), f"it is called {cell!r}"
    for step in (1, -1) if columns else ():
        if found := _closing_statistic([column[::step] for column in columns], depth):
            row, statistic = found
            side = "above" if step == 1 else "below"
            return range(size)[::step][row], f"it holds the {statistic} of the rows {side} it"
    return None
