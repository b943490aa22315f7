"""A row of totals among the areas, known by its sums whatever it is called and wherever it stands."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import InputError, first_few, recording, warn
from ..areas import variables_of
from ..formulas.variables import Variables
from .statistics import find_statistic

_LABEL = re.compile(r"(?i)\W*((grand |sub-?)?totals?|totale|totaal|sum|summe|(ins)?gesamt)\W*")
# Evidence is roughly the number of digits in the odds against a chance match, and adds up over columns.
_CONVINCING = 3.0


def _rounding(values: NDArray[np.float64]) -> float:
    """The unit of the last decimal that the values have, or 0 if they were not rounded."""
    for digits in range(6):
        scaled = values * 10.0**digits
        if (np.abs(scaled - np.round(scaled)) <= 1e-6).all():
            return 10.0**-digits
    return 0.0


def _sums(column: NDArray[np.float64]) -> Iterator[tuple[int, float]]:
    """Rows that hold the sum of the others, each with the evidence that this is no chance."""
    values = np.where(np.isfinite(column), column, 0)
    sizes, total = np.abs(values), values.sum()
    parts, largest = np.count_nonzero(values) - 1, int(sizes.argmax())
    if parts < 3 or not np.isfinite(total):
        return
    # With subtotals among the rows, every area is counted three times.
    for times in (2, 3):
        gap = abs(total - times * values[largest])
        if gap > 0.02 * sizes[largest]:
            continue
        unit = max(_rounding(values), 1e-6 * sizes[largest])
        lead = sizes[largest] / np.partition(sizes, -2)[-2]
        if gap <= unit * np.sqrt(parts) and lead > 1.05:
            yield largest, max(float(np.log10(lead * sizes[largest] / max(2 * gap, unit))) - 1, 0)
            return
    # Values of both signs can add up to one that is not the largest.
    if values.min() < 0 < values.max() and abs(total) > 1e-6 * sizes[largest]:
        found = np.flatnonzero(np.abs(total - 2 * values) <= 1e-11 * sizes[largest])
        if len(found) == 1:
            yield int(found[0]), 0.5 if _rounding(values) else _CONVINCING


def _numbers(
    table: pd.DataFrame, name: Hashable, column: pd.Series, used: bool
) -> NDArray[np.float64] | None:
    if column.dtype.kind in "iuf":
        return column.to_numpy(np.float64, na_value=np.nan)
    if used and column.dtype != "category" and any(re.match(r"\s*[-+.]?\d", str(v)) for v in column.head(5)):
        # Whatever is wrong with the column is reported when the formula reads it.
        with recording(silent=True), suppress(InputError):
            numbers = Variables(table).get(name, keep_text=False)
            return numbers.to_numpy() if numbers.dtype.kind == "f" else None
    return None


def _label(columns: list[pd.Series], row: int) -> str | None:
    """What calls this row a total. Said of many rows, it is a category, such as both sexes."""
    for column in columns:
        cell = column.iloc[row]
        if isinstance(cell, str) and _LABEL.fullmatch(cell) and column.isin([cell]).sum() == 1:
            return cell
    return None


def warn_of_totals(
    table: pd.DataFrame, used: Collection[Hashable], rows: NDArray[np.intp] | None = None
) -> None:
    """Report a row of totals or of other statistics, known by its values or by its label.

    Text counts in the columns `used`. Only the `rows` given are looked at, such as one period's.
    """
    table = table if rows is None else table.iloc[rows]
    evidence: dict[int, float] = defaultdict(float)
    summed: dict[int, list[Hashable]] = defaultdict(list)
    columns = variables_of(table)
    once = Counter(name for name, _ in columns)
    words = [column for _, column in columns if column.dtype.kind in "OU"]
    words += [table.index.to_series()] if table.index.dtype.kind in "OU" else []
    modelled = []
    with np.errstate(all="ignore"):
        for name, column in columns:
            if (values := _numbers(table, name, column, name in used and once[name] == 1)) is not None:
                modelled += [values] if name in used else []
                for row, weight in _sums(values):
                    evidence[row] += weight
                    summed[row].append(name)
        statistic = find_statistic(modelled, words, len(table))

    def named(row: int) -> str:
        return f"Row {1 + (row if rows is None else rows[row]):,} of the data (index {table.index[row]})"

    for row in sorted({0, len(table) - 1, *evidence}):
        label = _label(words, row)
        if label or evidence[row] >= _CONVINCING:
            sums = f"it holds the sum of the others in {first_few(summed[row])}"
            sign = sums if summed[row] else f"it is called {label!r}"
            warn(
                f"{named(row)} looks like a row of totals: {sign}. "
                "Taken for an area, it would dominate the fit. Remove it."
            )
    if statistic:
        warn(
            f"{named(statistic[0])} looks like a row of statistics: {statistic[1]}. It was taken for an "
            "area. Remove it, and any others like it."
        )
