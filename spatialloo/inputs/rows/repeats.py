"""Rows that a join or a concatenation has copied."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ...errors import counted, first_few, warn
from ..areas import variables_of
from .places import Codes, codes_of, count_distinct, joint_codes

_HEAD = 2000


def _pairs(codes: Codes) -> float:
    counts = np.bincount(codes)
    return float(counts @ (counts - 1.0)) / 2


def _shown_by_places(outcomes: Codes, places: Codes, records: Codes) -> bool:
    """Whether copies are why rows share places. Flats in one building share one too, and are seldom alike."""
    n = len(records)
    copied, together = _pairs(records), _pairs(places)
    # The outcome alone gives the chance of being alike, since predictors often belong to the place.
    chance = (_pairs(outcomes) - copied) / max(n * (n - 1) / 2 - together, 1)
    beyond_chance = copied > 10 * together * chance or (copied == together and chance**copied < 1e-4)
    return beyond_chance and 2 * (n - count_distinct(records)) >= n - count_distinct(places)


def _is_key(column: pd.Series, records: Codes) -> bool:
    """Whether `column` tells all different records apart, and yet has the same value in some copies."""
    head = codes_of(column.iloc[:_HEAD])
    if count_distinct(joint_codes(head, records[:_HEAD])) > count_distinct(head):
        return False
    codes = codes_of(column)
    repeated = column[np.bincount(codes)[codes] > 1]
    # Empty areas are alike in having nothing, and are no copies.
    telling = repeated.notna() & (repeated != 0 if column.dtype.kind in "iuf" else True)
    return bool(
        count_distinct(codes) >= 5
        and telling.any()
        and count_distinct(joint_codes(codes, records)) == count_distinct(codes)
    )


def _shown_by_a_key(rows: pd.DataFrame, records: Codes, used: Sequence[Hashable]) -> bool:
    """Whether copies share an id, or share another key and all the rest of the row."""
    columns = variables_of(rows)
    keys = [(name, column) for name, column in columns if name != used[0] and _is_key(column, records)]
    labels = [column for name, column in keys if name not in used and column.dtype.kind != "f"]
    # With the outcome alone, a label may be just another spelling of it.
    if len(used) > 1 and any(count_distinct(codes_of(label)) == count_distinct(records) for label in labels):
        return True
    return bool(keys) and count_distinct(
        joint_codes(records, *(codes_of(column) for _, column in columns))
    ) < len(rows)


def _is_coordinate(column: pd.Series, rows: pd.DataFrame) -> bool:
    """Whether `column` is a coordinate of `rows`, in which those in one place agree, copies or not."""
    if column.dtype.kind not in "iuf":
        return False
    bounds = rows.geometry.array[:_HEAD].bounds
    values = column.iloc[:_HEAD].to_numpy(np.float64, na_value=np.nan)[:, None]
    inside = np.isclose(values, np.clip(values, bounds[:, :2], bounds[:, 2:]))
    return bool((inside.mean(axis=0) > 0.9).any())


def warn_of_copies(rows: pd.DataFrame, places: Codes | None, used: Sequence[Hashable]) -> bool:
    """Whether rows repeat another's place and its values of `used`, the outcome first. If so, say it."""
    if not used or (places is not None and count_distinct(places) == len(rows)):
        return False
    columns = dict(variables_of(rows))
    outcomes = codes_of(columns[used[0]])
    records = outcomes if places is None else joint_codes(outcomes, places)
    for name in used[1:]:
        if count_distinct(records) < len(rows):
            records = joint_codes(records, codes_of(columns[name]))
    copies = pd.Series(records).duplicated().to_numpy()
    if not copies.any() or (places is not None and _is_coordinate(columns[used[0]], rows)):
        return False
    by_places = places is not None and _shown_by_places(outcomes, places, records)
    if not (by_places or _shown_by_a_key(rows, records, used)):
        return False
    subset = [name for name in used if name in rows.columns]
    subset += [] if places is None else [rows.active_geometry_name]
    warn(
        f"The data has {counted(copies.sum(), 'repeated row')} ({first_few(rows.index[copies][:6])}), as a "
        "join or a concatenation leaves. Each counts as an area and is predicted from its own copy, so the "
        "scores are too high and the intervals too narrow. Keep one row an area, as with "
        f"data.drop_duplicates({subset})."
    )
    return True
