"""Long panels: the same areas in several periods, which a cross-section would take for different areas."""

import re
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ...errors import counted, warn
from ..areas import variables_of
from .places import Codes, are_polygons, codes_of, count_distinct, joint_codes

_TIME_NAME = re.compile(
    r"(?i)(.*[\W_])?(t|yr|time|wave|round|day|qtr|jahr|a[nñ]n?o|ann[eé]e)\d*([\W_].*)?"
    r"|.*(year|date|period|month|quarter|week|season).*"
)
_TIME_VALUE = re.compile(
    r"(?i)[a-z]{0,3}[ _]?(1[89]|20)\d\d(\.0|[-/ ]?[qm]?\d\d?([-/]\d\d?\b.*)?|[-/]\d{4})?"
)
# The share of areas × periods that must be present. Repeat sales of houses fill far less.
_FILLED = 0.7
_FILLED_POLYGONS = 0.3


@dataclass(frozen=True)
class SuspectedPanel:
    """The areas and periods that the rows of a supposed cross-section seem to form."""

    areas: int
    column: Hashable | None  # that holds the period, if one does
    area_column: Hashable | None
    periods: Codes  # of each row


def _is_time(name: Hashable, column: pd.Series) -> bool:
    if (
        column.dtype.kind == "M"
        or isinstance(column.dtype, pd.PeriodDtype)
        or _TIME_NAME.fullmatch(str(name))
    ):
        return True
    head = column.iloc[:: max(len(column) // 5, 1)].dropna().tolist()
    return bool(head) and all(_TIME_VALUE.fullmatch(str(value)) for value in head)


def _crossed(areas: Codes, periods: Codes, filled: float) -> bool:
    """Whether most areas recur, about once in each period."""
    n, count = len(areas), count_distinct(areas)
    return (
        count >= 3
        and n >= max(1.4 * count, filled * count * count_distinct(periods))
        and count_distinct(joint_codes(areas, periods)) >= 0.95 * n
    )


def _naming(rows: pd.DataFrame, areas: Codes, otherwise: Hashable | None) -> Hashable | None:
    """The column that has one label for each area. Words and whole numbers go before measurements."""
    columns = sorted(variables_of(rows), key=lambda pair: pair[1].dtype.kind == "f")
    for name, column in columns:
        if (
            count_distinct(codes := codes_of(column))
            == count_distinct(areas)
            == count_distinct(joint_codes(codes, areas))
        ):
            return otherwise if column.dtype.kind == "f" and (column % 1 != 0).any() else name
    return otherwise


def find_panel(rows: pd.DataFrame, places: Codes | None) -> SuspectedPanel | None:
    """The panel that `rows` form, with areas known by their `places` or else by a column."""
    if places is not None and len(rows) < 1.4 * count_distinct(places):
        return None
    columns = variables_of(rows)
    polygons = places is not None and are_polygons(rows)
    for name, column in columns:
        if not _is_time(name, column) or count_distinct(periods := codes_of(column)) < 2:
            continue
        # Without geometry the area is a label: not a measurement, nor another part of the date.
        labels = (
            (other, codes_of(values))
            for other, values in columns
            if not (_is_time(other, values) and (other == name or _TIME_NAME.fullmatch(str(other))))
            and not (values.dtype.kind == "f" and (values.head(100) % 1 != 0).any())
        )
        for label, areas in labels if places is None else [(None, places)]:
            if _crossed(areas, periods, _FILLED_POLYGONS if polygons else _FILLED):
                return SuspectedPanel(count_distinct(areas), name, _naming(rows, areas, label), periods)
    if places is not None and polygons:
        counts = np.bincount(places)
        if np.bincount(counts)[2:].max() >= _FILLED * len(counts):
            periods = pd.Series(places).groupby(places).cumcount().to_numpy()
            return SuspectedPanel(len(counts), None, _naming(rows, places, None), periods)
    return None


def warn_of_panel(panel: SuspectedPanel, W: sparse.csr_array | None) -> None:
    """Report the panel, unless its weights keep the periods apart, which shows that it was meant."""
    if W is not None and (np.repeat(panel.periods, np.diff(W.indptr)) == panel.periods[W.indices]).all():
        return
    harm = "so that each is predicted from its own other periods"
    harm += (
        "" if W is None else ", and the weights link different periods, which can even reverse the dependence"
    )
    names = {"area": panel.area_column, "period": panel.column}
    pair = ", ".join(
        role if name is None else f'"{name}"' if isinstance(name, str) else str(name)
        for role, name in names.items()
    )
    unnamed = " and ".join(f"each {role}" for role, name in names.items() if name is None)
    remedy = f"Add a column that names {unnamed}, and pass" if unnamed else "Pass"
    by = "" if panel.column is None else f" by {panel.column}"
    warn(
        f"The data looks like a long panel: {counted(panel.areas)}, repeated{by} in "
        f"{counted(len(panel.periods), 'row')}. Every row is taken for an area, {harm}. {remedy} "
        f"panel=({pair}) (--panel), or keep one row an area."
    )
