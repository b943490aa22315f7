"""Recognise a wide table, which has a row for each area and a column for each variable and period."""

import re
from collections import defaultdict
from collections.abc import Hashable

import pandas as pd

from ...errors import first_few
from ..areas import variable_names

_PERIOD = r"\d+(?:[QqMm_-]\d+)?"
_LAST, _FIRST = (
    rf"(?P<stub>.*?)(?P<sep>[_. -]?)(?P<period>{_PERIOD})",
    rf"(?P<period>{_PERIOD})[_. -]?(?P<stub>.+)",
)


def _families(table: pd.DataFrame, pattern: str) -> dict[str, list[re.Match[str]]]:
    """The columns whose names differ only in a period, by what they share."""
    found = defaultdict(list)
    for name in table.columns:
        if match := re.fullmatch(pattern, str(name)):
            found[match["stub"]].append(match)
    return {stub: matches for stub, matches in found.items() if len(matches) > 1}


def advice_if_wide(table: pd.DataFrame, area: Hashable, period: Hashable) -> str:
    """How to make the table long, if it lacks the column `period` and looks wide; else nothing."""
    names = variable_names(table)
    if period in names or (
        area in table.columns and names.count(area) == 1 and table[area].duplicated().any()
    ):
        return ""
    last, first = _families(table, _LAST), _families(table, _FIRST)
    if not (families := last or first):
        return ""
    matches = [match for family in families.values() for match in family]
    data = "data" if area in table.columns else f"data.reset_index(names={area!r})"
    if last and "" not in last and len(separators := {match["sep"] for match in matches}) == 1:
        suffix = "" if all(match["period"].isdigit() for match in matches) else r', suffix=r"\d.*"'
        options = f"i={area!r}, j={period!r}, sep={separators.pop()!r}{suffix}"
        how = f"pandas.wide_to_long({data}, {list(last)!r}, {options})"
    else:
        columns = [
            name for name in table.columns if str(name) in {m[0] for m in next(iter(families.values()))}
        ]
        stub = next(iter(families)) or "value"
        how = f"{data}.melt({area!r}, {columns!r}, var_name={period!r}, value_name={stub!r})"
        how += ", and likewise for the other variables" * (len(families) > 1)
    return (
        f"The table looks wide, with a column for each period ({first_few(match[0] for match in matches)}), "
        f"but a panel needs a row for each area and period. Reshape it with {how}."
    )
