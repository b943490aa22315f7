"""Ids that only count, from 0 or from 1. They fit any table of their size, so a match proves nothing."""

from collections.abc import Hashable

import pandas as pd

from ...errors import InputError, counted, first_few, warn
from ...inputs.areas import geometry_of
from ..links import SuppliedWeights, reordered
from .ids import Positions, integers, matching_columns
from .locality import mean_length

IF_POSITIONS = "If they are row numbers of the table as it is now, pass data.reset_index(drop=True)."


def _starts(numbers: pd.Index | None, size: int) -> list[int]:
    """Which of 1 and 0 `numbers` could be counting `size` areas from."""
    if numbers is None or not numbers.is_unique:
        return []
    return [start for start in (1, 0) if numbers.min() >= start and numbers.max() < start + size]


def counting_ids(weights: SuppliedWeights) -> pd.Index | None:
    """The ids as integers, if they only count."""
    numbers = integers(weights.ids)
    return numbers if _starts(numbers, weights.size) else None


def _at(places: pd.Index, numbers: pd.Index, weights: SuppliedWeights, data: pd.DataFrame) -> Positions:
    """For each row of the data, its position among the weights' `numbers`. Its `places` count from 0."""
    readings = [numbers.get_indexer(places + start) for start in _starts(numbers, weights.size)]
    if len(readings) == 1:
        return readings[0]
    # An unlisted island is first or last. The map tells which, and without one, R and GeoDa count from 1.
    return min(readings, key=lambda found: mean_length(reordered(weights.matrix, found), data))


def _in_row_order(labels: pd.Index | None, numbers: pd.Index) -> bool:
    """Whether labels that do not count leave only the order of the rows to go by."""
    # Shuffled labels that are mostly among the ids were meant to match them, and have a mistake.
    return labels is None or labels.is_monotonic_increasing or labels.isin(numbers).mean() <= 0.5


def warn_unchecked(weights: SuppliedWeights, data: pd.DataFrame, assumption: str, advice: str = "") -> None:
    """Say how the ids were read, if there is no map to check that against."""
    numbers = counting_ids(weights)
    if numbers is not None and geometry_of(data) is None:
        warn(
            f"The ids in {weights.name} only count ({first_few(numbers.sort_values()[:4], 3)}), so "
            f"{assumption}, and there is no geometry to check it against. {weights.remedy} {advice}".strip()
        )


def by_column(
    labels: pd.Index, weights: SuppliedWeights, data: pd.DataFrame, *, chosen: bool
) -> Positions | None:
    """Match counting ids to a column that does not hold them: the header's, or one that was `chosen`."""
    numbers, own = counting_ids(weights), integers(labels)
    if numbers is None or len(labels) != weights.size:
        return None
    if own is not None and (starts := _starts(own, weights.size)):
        return _at(own - starts[0], numbers, weights, data)
    if chosen or not _in_row_order(own, numbers):
        return None
    # R's write.sn2gwt writes row numbers under any header, unless it is told useInd = TRUE.
    warn_unchecked(weights, data, f"row order was assumed in place of column {labels.name!r}")
    return _at(pd.RangeIndex(len(data)), numbers, weights, data)


def _rival(found: Positions, weights: SuppliedWeights, data: pd.DataFrame) -> Hashable | None:
    """A column that holds the ids in another order than `found`."""
    readings = matching_columns(weights, data)
    return next((name for name in readings if (readings[name] != found).any()), None)


def _of_part(
    own: pd.Index, numbers: pd.Index, weights: SuppliedWeights, data: pd.DataFrame
) -> Positions | None:
    """Match an index that could be what a filter left of a count."""
    starts, own_starts = _starts(numbers, weights.size), _starts(own, weights.size)
    shifts = {start - own_start for start in starts for own_start in own_starts}
    unnamed = data.index.name is None
    if weights.is_file and unnamed and (len(shifts) > 1 or own.max() == len(data) - 1):
        raise InputError(
            f"{weights.name} has {counted(weights.size)} and the data has {len(data):,}. Its ids "
            f"({first_few(numbers[:6])}) only count, so they do not say which are left out. {weights.remedy}"
        )
    if 0 not in shifts:
        return numbers.get_indexer(own + min(shifts)) if weights.is_file and unnamed else None
    found = numbers.get_indexer(own)
    # What a filter leaves of the row numbers 0..N−1 can pass for ids from 1.
    if unnamed and 1 in shifts and (column := _rival(found, weights, data)) is not None:
        raise InputError(
            f"The ids in {weights.name} ({first_few(numbers[:6])}) match both the data's index and "
            f"its column {column!r}, in different ways. {weights.remedy}"
        )
    return found


def _doubt(
    own: pd.Index, numbers: pd.Index, found: Positions, weights: SuppliedWeights, data: pd.DataFrame
) -> None:
    """Warn if ids that were matched to an index that counts could as well be read another way."""
    same = own.isin(numbers).all()
    if not own.is_monotonic_increasing:
        # libpysal and pandas number the rows of a bare array from 0.
        positions = numbers.is_monotonic_increasing and (numbers[0] == 0 or data.index.name is None)
        if weights.is_file or not same or (positions and not weights.made_here):
            advice = f"{IF_POSITIONS} If the index is right, data.sort_index() ends this warning."
            assumption = "the order of the data's index was assumed, which is not that of its rows"
            warn_unchecked(weights, data, assumption, IF_POSITIONS if weights.is_file else advice)
    elif weights.is_file:
        column = _rival(found, weights, data) if geometry_of(data) is None else None
        rival = "" if column is None else f", though column {column!r} has them in another"
        warn_unchecked(weights, data, f"row order was assumed{rival}")
    elif not same and geometry_of(data) is None and (column := _rival(found, weights, data)) is not None:
        warn_unchecked(weights, data, f"row order was assumed, though column {column!r} has them in another")


def by_index(weights: SuppliedWeights, data: pd.DataFrame) -> Positions | None:
    """Match counting ids to an index that counts too, or else to the rows in order."""
    numbers, index = counting_ids(weights), data.index
    if numbers is None:
        return None
    own = integers(index) if index.nlevels == 1 and index.is_unique else None
    if own is not None and (starts := _starts(own, weights.size)):
        whole = len(data) == weights.size
        found = (
            _at(own - starts[0], numbers, weights, data) if whole else _of_part(own, numbers, weights, data)
        )
        if found is not None:
            _doubt(own, numbers, found, weights, data)
        return found
    if len(data) != weights.size or not _in_row_order(own, numbers):
        return None
    warn_unchecked(weights, data, "row order was assumed")
    return _at(pd.RangeIndex(len(data)), numbers, weights, data)
