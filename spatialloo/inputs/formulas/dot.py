"""What the `.` of a formula stands for, and which columns are codes rather than quantities."""

import re
from collections.abc import Collection, Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import first_few, warn
from ..tables.storage import plainly_stored

_ID_NAME = re.compile(
    r"(?i:(.*[\W_])?((poly|geo|object|f|g|u)?id|fips|index|code)\d*([\W_].*)?|column_1|unnamed: 0)|.*ID"
)
# Whole numbers under these names may also be repeated: the state of each county, say.
_CODE_NAME = re.compile(
    r"(?i:(.*[\W_])?((poly|geo|object)?id|key|zip|zcta|plz|insee|ags|nuts|\w*fips(no)?|\w*code)\d*"
    r"|(state|county|cnty|tract|region|district|ward|province|municipality|town)(fp|ce|_?no|_?id|_)?\d*)"
    r"|.*[a-z]I[Dd]"
)


@dataclass(frozen=True)
class DotColumns:
    """The columns that a formula's `.` stands for, and those that it leaves out."""

    columns: list[str]  # what it stands for
    codes: list[str]  # left out, because they name the rows
    doubtful: list[str]  # among `columns`, although they look like codes


def _spaced_as_codes(values: np.ndarray) -> bool:
    """Whether different whole numbers were handed out in steps, or are all as long as only codes are."""
    ordered = np.sort(values)
    if len(values) < 12 or ordered[0] < 0:
        return False
    digits = {len(f"{end:.0f}") for end in ordered[[0, -1]]}
    steps = np.unique(np.diff(ordered), return_counts=True)[1]
    long_enough = 4 if (ordered == values).all() else 9
    return 2 * steps.max() >= len(values) or (len(digits) == 1 and min(digits) >= long_enough)


def _role(name: str, column: pd.Series) -> str:
    """What a `.` takes the column for: "code", "doubtful" or "predictor"."""
    declared = column.dtype == "category"
    padded = False
    if column.dtype.kind == "O":
        text = column.dropna().astype(str)
        if declared and not text.is_unique:
            return "predictor"
        numbers = pd.to_numeric(text.str.replace(",", "."), errors="coerce")
        if numbers.hasnans:
            words = numbers.isna().all() or _ID_NAME.fullmatch(name) or text.str.match(r"0\d").any()
            return "code" if words and text.is_unique else "predictor"
        column, padded = numbers, text.str.match(r"0\d").any()
    if column.dtype.kind not in "iuf":
        return "predictor"
    present = column.dropna()
    values = present.to_numpy(np.float64)
    if not (np.isfinite(values) & (np.floor(values) == values)).all() or present.nunique() < 3:
        return "predictor"
    unique = present.is_unique
    counts = values.min() in (0, 1) and np.ptp(values) == len(values) - 1
    if unique and (counts or padded or _ID_NAME.fullmatch(name)):
        return "code"
    return (
        "doubtful"
        if padded or _CODE_NAME.fullmatch(name) or (unique and _spaced_as_codes(values))
        else "predictor"
    )


def expand_dot(data: pd.DataFrame, outcome: Collection[Hashable], ids: Collection[Hashable]) -> DotColumns:
    """Every column but the outcome's, the geometry, `ids` and the others that only name the rows."""
    roles = [
        (str(name), "code" if name in ids else _role(str(name), plainly_stored(column)))
        for name, column in data.items()
        if name not in outcome and column.dtype.name != "geometry"
    ]
    return DotColumns(
        [name for name, role in roles if role != "code"],
        [name for name, role in roles if role == "code"],
        [name for name, role in roles if role == "doubtful"],
    )


def report_dot(dot: DotColumns, named: Collection[str]) -> None:
    """Say what was taken for a code, and what may be one. The formula settles those that it has `named`."""
    if codes := [name for name in dot.codes if name not in named]:
        warn(
            f"The . in the formula leaves out what it took for codes, names or row numbers: "
            f"{first_few(codes, 20)}. Name a column to use it."
        )
    if doubtful := [name for name in dot.doubtful if name not in named]:
        first = doubtful[0] if doubtful[0].isidentifier() else f"`{doubtful[0]}`"
        warn(
            f"The . in the formula takes as a quantity what looks like a code: {first_few(doubtful, 20)}. "
            f'Add "- {first}" to leave it out, "- {first} + C({first})" for categories, '
            f'or "+ {first}" to keep it.'
        )
