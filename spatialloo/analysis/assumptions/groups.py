"""Find the predictors that are a group's mean outcome, with or without the own row."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...inputs.areas import variable, variable_names
from ...inputs.design import Design
from ...linalg.arrays import Floats, Indices, Mask
from .evidence import Values, beyond_chance, follows_means, rounded_beyond_chance, rounding_unit

_SCREENED = 1000  # rows; of 25,000 shuffled ones in groups of four, 60 pairs share a group
_FEWEST_PAIRS, _MOST_PAIRS = 5, 60
_MOST_COLUMNS, _MARKS = 100, 12


def _codes(column: Any) -> Indices:
    """A number from 0 for each distinct value, a missing one too."""
    codes, found = pd.factorize(column)
    codes[codes < 0] = len(found)
    return codes


def _crossed(first: Indices, second: Indices) -> Indices:
    return _codes(second * (first.max() + 1) + first)


def _members(codes: Indices) -> Indices:
    """For each row, one row of its group: the same for all of them."""
    member = np.empty(codes.max() + 1, np.intp)
    member[codes] = np.arange(len(codes))
    return member[codes]


def _one_way(codes: Indices, y: Floats, X: Floats, ordered: Mask) -> list[int]:
    """The rows of X (P, n) that inside the groups only fall with the outcome, or only rise, as means do.

    Those that stay level count too, if `ordered` (P,) says that they may be means.
    """
    others = _members(codes)
    rows = np.flatnonzero(np.abs(rises := y - y[others]) > 0)[-_MOST_PAIRS:]
    if len(rows) < _FEWEST_PAIRS:
        return []
    moves = (X.take(rows, axis=1) - X.take(others[rows], axis=1)) * rises[rows]
    up, down = (moves > 0).any(axis=1), (moves < 0).any(axis=1)
    return np.flatnonzero((up != down) | (ordered & ~up)).tolist()


def _labels(column: pd.Series) -> Any:
    """What tells a column's groups apart, cheaply sliced; None for measurements and geometry."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.codes
    if not isinstance(column.dtype, np.dtype):
        return None if column.dtype.name == "geometry" else column.array
    values = column.to_numpy()
    return None if values.dtype.kind == "f" and (values[:20] % 1 > 0).any() else values


def _groupings(design: Design, values: Values, ordered: Mask) -> Iterator[tuple[Indices, list[int]]]:
    """The groups of each column of labels, in a panel by period too, and their possible means."""
    table, places, known = design.table, values.places, variable_names(design.table)
    first, y, X = places[:_SCREENED], values.outcomes[:_SCREENED, 0], values.predictors[:_SCREENED].T.copy()
    periods = [_codes(variable(table, design.panel.names[1]))[places]] if design.panel else []
    for name in known[:_MOST_COLUMNS]:
        if known.count(name) > 1:
            continue
        if (labels := _labels(table[name] if name in table.columns else variable(table, name))) is None:
            continue
        try:
            codes = _codes(labels[: first[-1] + 1])[first]
            for period in (None, *periods):
                within = codes if period is None else _crossed(codes, period[:_SCREENED])
                if columns := [j for j in _one_way(within, y, X, ordered) if values.names[j] != name]:
                    whole = _codes(labels)[places]
                    yield whole if period is None else _crossed(whole, period), columns
        except (TypeError, NotImplementedError):  # lists and the like are no labels
            continue


def _noise(design: Design, y: Floats, codes: Indices) -> Floats:
    """What the groups, the predictors and a panel's areas and periods leave of the known outcomes."""
    known = ~np.isnan(y)
    left = np.column_stack([y, design.X])
    if design.panel:
        left = replace(design.panel.cells, effects="both").less_levels(left, known)
    frame = pd.DataFrame(left[known])
    left = (frame - frame.groupby(codes[known]).transform("mean")).to_numpy()
    X = left[:, 1:] / np.maximum(np.abs(design.X).max(axis=0), 1e-300)
    return left[:, 0] - X @ np.linalg.lstsq(X, left[:, 0], rcond=1e-9)[0]


def _is_mean(design: Design, values: Values, x: Floats, codes: Indices) -> bool:
    """Whether `x`, which is constant in each group, is its mean outcome."""
    of_group, rows = np.empty(codes.max() + 1), values.modelled
    of_group[codes] = x
    for y in values.outcomes.T:
        gaps = np.isnan(y)
        members, known = (codes[~gaps], y[~gaps]) if gaps.any() else (codes, y)
        sizes = np.bincount(members, minlength=len(of_group)).astype(float)
        used = (sizes > 0) & np.isfinite(of_group)
        # A mean may have been taken before some of its outcomes were hidden.
        if gaps.any() and (whole := used & (sizes == np.bincount(codes))).sum() >= _MARKS:
            used = whole
        own, sizes, means = (
            of_group[used],
            sizes[used],
            (np.bincount(members, known, len(used)) / sizes)[used],
        )
        if len(means) < 2 or sizes.max() < 2:
            continue
        if (np.abs(own - means) <= 1e-7 * np.ptp(means)).all():
            return True
        unit, fit = rounding_unit(own, means), follows_means(own, means, sizes)
        if unit or fit:
            noise = _noise(design, y[rows], codes[rows])
            if (unit and rounded_beyond_chance(unit, sizes, noise)) or (
                fit and beyond_chance(*fit, len(own), noise)
            ):
                return True
    return False


def _of_others(values: Floats, codes: Indices) -> Floats:
    """Each column's mean over the other rows of the group that have a value; NaN if there are none."""
    known, filled = ~np.isnan(values), np.nan_to_num(values)
    sums, sizes = (
        np.column_stack([np.bincount(codes, column)[codes] - column for column in each.T])
        for each in (filled, known)
    )
    return sums / np.where(sizes > 0, sizes, np.nan)


def _may_be_mean(x: Floats, outcomes: Floats) -> bool:
    """Whether a few of the groups that `x` itself marks have their mean outcomes in its order."""
    if len(x) <= _SCREENED:
        return True
    marks = np.unique(x[:: len(x) // _MARKS])
    rising = falling = np.ones(outcomes.shape[1], bool)
    before = np.full(outcomes.shape[1], np.nan)
    for mark in marks:
        own = outcomes.T.take(np.flatnonzero(x == mark), axis=1)
        means = own.sum(axis=1, where=own == own) / (own == own).sum(axis=1)
        rising, falling, before = rising & ~(means < before), falling & ~(means > before), means
        if not (rising | falling).any():
            return False
    return True


def _is_graded(x: Floats) -> bool:
    """Whether `x` is a few whole numbers, which as rounded means only another column's groups could show."""
    some = x[:: len(x) // 100 + 1]
    return bool((some % 1 == 0).all() and np.ptp(some) <= _MARKS)


def group_means(design: Design, values: Values, rows: Indices) -> set[int]:
    """The predictors that are means of the outcome over groups that they, or another column, mark.

    Means without the own row are judged on the sample `rows`.
    """
    found, ordered = set(), np.array([_may_be_mean(x, values.outcomes) for x in values.predictors.T])
    for j, x in enumerate(values.predictors.T):
        if ordered[j] and not _is_graded(x) and _is_mean(design, values, x, _codes(x)):
            found.add(j)
    for codes, columns in _groupings(design, values, ordered):
        for j in set(columns) - found:
            x = values.predictors[:, j]
            if not (np.abs(x - x[_members(codes)]) > 0).any():
                found |= {j} if ordered[j] and _is_mean(design, values, x, codes) else set()
            else:
                made, rivals = (_of_others(v, codes)[rows] for v in (values.outcomes, values.predictors))
                found.update(values.copies(made, rows, [j], rivals))
    return found
