"""Numbers written as text, with a decimal point or a decimal comma."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, counted, first_few

# These mean "missing" among numbers. Among words only the first few do: "none" can be a category.
MISSING_WORDS = ("", "na", "n/a", "#n/a", "nan", "null", "<na>")
_MISSING = pa.array(
    [
        *MISSING_WORDS,
        "n.a.",
        "n.a",
        "#na",
        "none",
        "missing",
        "-nan",
        ".",
        "..",
        "...",
        "-",
        "--",
        "–",
        "—",
        "?",
    ]
)
_SPACES = " '’\u00a0\u202f\u2009"


def _pattern(decimal: str, group: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    digits = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return rf"^[-+−]?(?:(?:{digits})(?:e[-+]?\d+)?|inf|infinity)$"


_OTHER = {".": ",", ",": "."}
NUMBER = {mark: _pattern(mark, _OTHER[mark]) for mark in _OTHER}

# What statistical offices print in place of a number that they withhold.
_MARK = (
    r"^(?:(?:[<>≤≥]=?|(?:less|fewer) than|under|below) ?[\d.,]+%?|[^\pL\pN]+"
    r"|[(\[]\pL{1,3}[)\]]|\.*[cdsxz]|n\.?[dpr]\.?"
    r"|.*(?:suppr|withheld|confidential|masked|redacted|censored|unreliable|not (?:available|disclosed)).*)$"
)


@dataclass(frozen=True)
class Numerals:
    """A column of text, and the decimal marks under which all of it is numbers."""

    cells: pa.Array  # trimmed and in lower case; null where missing
    marks: tuple[str, ...]  # none: not numbers; both: the cells allow two readings that differ

    @classmethod
    def of(cls, texts: object) -> Self:
        cells = pc.utf8_lower(pc.utf8_trim_whitespace(pa.array(texts, pa.large_string(), from_pandas=True)))
        cells = pc.if_else(pc.is_in(cells, _MISSING), None, cells)
        column = cls(cells, ())
        if not column.any("[.,]"):
            return cls(cells, (".",)) if column.all(NUMBER["."]) else column
        return cls(cells, tuple(mark for mark in NUMBER if column.all(NUMBER[mark])))

    def matches(self, pattern: str) -> np.ndarray:
        """Which cells match the pattern. Missing ones do not."""
        return np.asarray(pc.fill_null(pc.match_substring_regex(self.cells, pattern), False))

    def any(self, pattern: str) -> bool:
        """Whether a cell matches. Here and in `all`, the first cells usually settle it."""
        parts = (self.cells[:50], self.cells)
        return any(pc.any(pc.match_substring_regex(part, pattern), min_count=0).as_py() for part in parts)

    def all(self, pattern: str) -> bool:
        """Whether every cell that is not missing matches."""
        parts = (self.cells[:50], self.cells)
        return all(pc.all(pc.match_substring_regex(part, pattern), min_count=0).as_py() for part in parts)

    def has_words(self) -> bool:
        """Whether a cell is neither a number, nor missing, nor a mark for a suppressed number."""
        return not self.all("|".join([*NUMBER.values(), _MARK]))

    def example(self) -> str:
        """A cell with a point or a comma in it."""
        return str(self.cells[int(self.matches("[.,]").argmax())])

    def values(self, mark: str) -> np.ndarray:
        """The cells under the decimal `mark`: integers if all are, and otherwise floats, NaN if missing."""
        cells = self.cells
        if self.any(r"[^-\d.e]") or mark == ",":
            cells = pc.replace_substring_regex(cells, rf"^\+|[{_OTHER[mark]}{_SPACES}]", "")
            cells = pc.replace_substring(pc.replace_substring(cells, ",", "."), "−", "-")
        whole = cells.null_count == 0 and Numerals(cells, ()).all(r"^-?\d{1,18}$")
        return pc.cast(cells, pa.int64() if whole else pa.float64()).to_numpy(False, writable=True)


def as_text(column: pd.Series) -> pd.Series:
    """Every value as trimmed text, with None where it is missing."""
    # The same word can be saved with composed or separate accents, and with a no-break space.
    text = column.astype(str).str.normalize("NFC").str.replace("\u00a0", " ").str.strip().astype(object)
    return text.where(column.notna(), None)


def suppression_marks(values: pd.Index) -> list[str]:
    """Of a column's different values, those that stand in for numbers. None do if it holds categories."""
    numerals = Numerals.of(values.astype(str))
    numbers = numerals.matches("|".join(NUMBER.values()))
    words = np.asarray(numerals.cells.is_valid()) & ~numbers
    unknown = (words & ~numerals.matches(_MARK)).sum()
    # Any word can be a mark, if the numbers are more varied than the words.
    mixed = numbers.any() and (unknown == 0 or words.sum() == 1 or numbers.sum() > 2 * unknown)
    return [str(value) for value in values[words]] if mixed else []


def text_to_numbers(column: pd.Series, labels: pd.Index) -> np.ndarray | None:
    """The numbers in a column of text, or None if it holds words. A mixture is an error."""
    text = as_text(column)
    numerals = Numerals.of(text)
    if "." in numerals.marks and not (len(numerals.marks) == 2 and numerals.any(",")):
        return numerals.values(".")
    if numerals.marks == (",",):
        return numerals.values(",")
    if numerals.marks:
        raise InputError(
            f"In column {column.name!r}, the comma in {numerals.example()!r} could mark decimals or "
            "thousands. Save the numbers with a decimal point and no thousands separator."
        )
    present = np.asarray(numerals.cells.is_valid())
    best = max((numerals.matches(pattern) for pattern in NUMBER.values()), key=np.sum)
    # Amounts such as "$1,200" and "12%" are numbers to their author, and must not become categories.
    amounts = best | numerals.matches(rf"^[-(]?[$€£¥]? ?-?\pN[\pN.,．{_SPACES}]*[%$€£]?[-)]?$")
    if 2 * amounts.sum() < present.sum() and not (
        best.any() and suppression_marks(pd.Index(text.dropna().unique()))
    ):
        return None
    stray = present & ~best
    first = stray & ~text.duplicated().to_numpy()
    cells = (f"{cell!r} (area {label})" for label, cell in zip(labels[first], text[first], strict=True))
    raise InputError(
        f"Column {column.name!r} looks like numbers, but has other text in {counted(stray.sum())}: "
        f"{first_few(cells)}. Make these plain numbers or empty cells, or write C({column.name}) if the "
        "values are categories."
    )
