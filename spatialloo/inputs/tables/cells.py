"""Rows of text cells, from a CSV file or a worksheet, to a typed table."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from .margins.footer import without_footer
from .margins.header import split_header, without_subheadings
from .margins.lines import NumberedRow, filled, is_number
from .numerals import Numerals

__all__ = ["NumberedRow", "to_frame"]


def _has_row_names(body: list[NumberedRow], header: list[str], doubtful: bool) -> bool:
    """Whether each row starts with a name that has no header cell, as R's write.table saves them."""
    if not header[-1] or any(len(cells) != len(header) + 1 for _, cells in body):
        return False
    names = {cells[0].strip() for _, cells in body}
    if len(names) < len(body) or not any(cells[-1].strip() for _, cells in body):
        return False
    if not doubtful:
        return True
    # A decimal comma or a name such as "Kent, OH" also adds a cell to every row.
    pointed = any("." in cell and is_number(cell) for _, row in body[:100] for cell in row)
    return pointed and all(name.isdecimal() for name in names)


def _check_widths(body: list[NumberedRow], header: list[str], name: str) -> None:
    needed = max(i for i, cell in enumerate(header) if cell) + 1
    for line, cells in body:
        if len(cells) != len(header) and (len(cells) < needed or filled(cells[len(header) :])):
            raise InputError(
                f"{name}, line {line}: {len(cells)} values under {len(header)} column names. Give every "
                "row one value a column, and put quotes around values that contain the separator."
            )


def _dotted_codes(numerals: Numerals) -> list[str | None] | None:
    """The cells as text if they are codes such as 1.1 and 1.10, which are one number.

    A measurement can be written in both ways too, but its values neither recur much nor count 1.9, 1.10.
    """
    # A workbook may hold some of them as numbers, which come with an exponent.
    padded = r"^\d+[.,]\d*[1-9]0+$"
    if not (numerals.all(r"^\d+([.,]\d{1,3})?$|^\d\.\d{17}e") and numerals.any(padded)):
        return None
    spelt = {c: repr(float(c)) if "e" in c else c for c in numerals.cells.unique().drop_null().to_pylist()}
    codes = set(spelt.values())
    twins = [code for code in codes if code.rstrip("0") in codes and re.match(padded, code)]
    parts = {tuple(re.split("[.,]", code)) for code in codes}
    counting = not any(re.search(r"[.,]0\d", code) for code in codes) and any(
        (whole, str(int(part) + step)) in parts
        for whole, part in (re.split("[.,]", code) for code in twins)
        for step in (-1, 1)
    )
    if twins and (counting or 2 * len(codes) <= len(numerals.cells)):
        return [spelt.get(cell) for cell in numerals.cells.to_pylist()]
    return None


def _typed(cells: Sequence[str], numerals: Numerals, mark: str | None) -> object:
    # Leading zeros and long runs of digits are ids, which a number would not keep.
    is_id = numerals.all(r"^\d+$") and numerals.any(r"^0\d|^\d{16}")
    if mark and not is_id:
        return _dotted_codes(numerals) or numerals.values(mark)
    if numerals.all("^(true|false)$"):
        truth = numerals.matches("true")
        return np.where(numerals.cells.is_valid(), truth, np.nan) if numerals.cells.null_count else truth
    return [cell.strip() or None for cell in cells]


def _decimal_marks(columns: list[Numerals], names: list[str], name: str, usual: str) -> list[str | None]:
    """Each column's decimal mark. One such as 1,234 follows the columns that have only one reading."""
    shown = {column.marks[0] for column in columns if len(column.marks) == 1 and column.any("[.,]")}
    marks: list[str | None] = []
    doubtful = []
    for column, label in zip(columns, names, strict=True):
        if len(column.marks) < 2:
            marks.append(column.marks[0] if column.marks else None)
        elif shown == {"."} or (shown == {","} and (usual == "," or column.any(","))):
            marks.append(next(iter(shown)))
        elif column.any(","):
            # It stays text, so that it is refused only if the model uses it.
            marks.append(None)
        else:
            marks.append(".")
            if shown or usual == ",":
                doubtful.append(f"{label} ({column.example()})")
    if doubtful:
        warn(
            f"{name}: the point in {first_few(doubtful)} could mark decimals or thousands, and was read "
            "as a decimal point. If it marks thousands, save the file without them."
        )
    return marks


def to_frame(
    rows: list[NumberedRow], name: str, usual_mark: str = ".", bare_commas: bool = False
) -> pd.DataFrame:
    """The table among `rows`.

    `usual_mark` is the decimal mark that goes with the file's separator. `bare_commas` says that commas part
    the cells, and that the rows do not start with a quotation mark.
    """
    rows = [row for row in rows if "".join(row[1]).strip()]
    if not rows:
        raise InputError(f"{name} is empty. It needs a row of column names and one row an area.")
    header, body = split_header(rows, name)
    body = without_footer(body, len(header), name)
    if not body:
        raise InputError(f"{name} has no rows under its column names ({first_few(filled(header))}).")
    if _has_row_names(body, header, bare_commas):
        header = ["", *header]
    body = without_subheadings(body, name)
    _check_widths(body, header, name)
    # Rows can differ in their trailing empty cells.
    texts = [[cells[i] if i < len(cells) else "" for _, cells in body] for i in range(len(header))]
    used = [i for i, column in enumerate(texts) if header[i] or filled(column)]
    # Repeated names stay: they are an error only if the model uses one.
    names = [" ".join(header[i].split()) or f"column_{i + 1}" for i in used]
    numerals = [Numerals.of(texts[i]) for i in used]
    marks = _decimal_marks(numerals, names, name, usual_mark)
    frame = pd.DataFrame(
        {i: _typed(texts[i], n, mark) for i, n, mark in zip(used, numerals, marks, strict=True)}
    )
    return frame.set_axis(names, axis=1)
