"""Rows of text cells, from a CSV file or a worksheet, to a typed table."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from .numerals import NUMBER, Numerals

NumberedRow = tuple[int, Sequence[str]]  # the line number and the cells

_ANY_NUMBER = re.compile("|".join(NUMBER.values()), re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.IGNORECASE)


def _filled(cells: Sequence[str]) -> list[str]:
    return [text for cell in cells if (text := cell.strip())]


def _numbers(cells: Sequence[str]) -> int:
    return sum(bool(_ANY_NUMBER.match(cell)) for cell in _filled(cells))


def _header_position(rows: list[NumberedRow]) -> int:
    """The first row that is about as full as the table: titles and notes above it are not."""
    top = [cells for _, cells in rows[:100]]
    # pandas and R leave the corner above the row names empty.
    counts = [len(_filled(cells)) + (not cells[0].strip()) for cells in top]
    usual = max(Counter(counts).items(), key=lambda item: (item[1], item[0]))[0]
    position = next(i for i, count in enumerate(counts) if 2 * count > usual)
    for below in range(position + 1, len(top) - 1):
        comment = top[position][0].startswith("#")
        if (counts[below] > counts[position] or comment) and not _numbers(top[below]):
            position = below
        else:
            break
    return position


def _without_footer(body: list[NumberedRow], width: int, name: str) -> list[NumberedRow]:
    """Drop a closing row of totals, and notes that are shorter than a row or stand below a gap."""

    def is_note(cells: Sequence[str]) -> bool:
        alone = width > 1 and len(_filled(cells)) == 1
        return (alone or 2 * len(cells) < width) and not _numbers(cells)

    end = len(body)
    while end > 1 and is_note(body[end - 1][1]):
        end -= 1
    # A name alone on a full row, straight under the others, is an area whose values are missing.
    while end < len(body) and len(body[end][1]) >= width and body[end][0] == body[end - 1][0] + 1:
        end += 1
    if end > 1 and _TOTAL.fullmatch(_filled(body[end - 1][1])[0]):
        end -= 1
    if end < len(body):
        line, cells = body[end]
        warn(f"{name}: from line {line} on ({_filled(cells)[0][:40]!r}) is a footer, and was left out.")
    return body[:end]


def _without_units(body: list[NumberedRow], name: str) -> list[NumberedRow]:
    """Drop a first row of units or descriptions: words in several columns that hold only numbers below."""
    line, first = body[0]
    below = [cells for _, cells in body[1:20] if len(cells) == len(first)]
    if len(below) < 2 or _numbers(first):
        return body
    numeric = [j for j in range(len(first)) if _numbers([cells[j] for cells in below]) == len(below)]
    words = [first[j].strip() for j in numeric if Numerals.of([first[j]]).cells.null_count == 0]
    if len(words) < 2:
        return body
    warn(f"{name}: line {line} ({first_few(words)}) holds units or notes, and was left out.")
    return body[1:]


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
    pointed = any("." in cell and _ANY_NUMBER.match(cell.strip()) for _, row in body[:100] for cell in row)
    return pointed and all(name.isdecimal() for name in names)


def _check_widths(body: list[NumberedRow], header: list[str], name: str) -> None:
    needed = max(i for i, cell in enumerate(header) if cell) + 1
    for line, cells in body:
        if len(cells) != len(header) and (len(cells) < needed or _filled(cells[len(header) :])):
            raise InputError(
                f"{name}, line {line}: {len(cells)} values under {len(header)} column names. Give every "
                "row one value a column, and put quotes around values that contain the separator."
            )


def _typed(cells: Sequence[str], numerals: Numerals, mark: str | None) -> object:
    # Leading zeros and long runs of digits are ids, which a number would not keep.
    is_id = numerals.all(r"^\d+$") and numerals.any(r"^0\d|^\d{16}")
    if mark and not is_id:
        return numerals.values(mark)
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
    position = _header_position(rows)
    line, first = rows[position]
    header = [cell.strip() for cell in first]
    # Years can be column names, but a row of nothing but numbers, or with fractions, is data.
    if (
        _numbers(header) == len(_filled(header))
        or _numbers([c for c in header if re.search(r"\d[.,]\d", c)]) > 1
    ):
        raise InputError(
            f"{name}, line {line}: expected column names, found {first_few(_filled(header))}. "
            "Put a row of names above the numbers."
        )
    body = _without_footer([row for row in rows[position + 1 :] if row[1] != first], len(header), name)
    if not body:
        raise InputError(f"{name} has no rows under its column names ({first_few(_filled(header))}).")
    if _has_row_names(body, header, bare_commas):
        header = ["", *header]
    body = _without_units(body, name)
    _check_widths(body, header, name)
    # Rows can differ in their trailing empty cells.
    texts = [[cells[i] if i < len(cells) else "" for _, cells in body] for i in range(len(header))]
    used = [i for i, column in enumerate(texts) if header[i] or _filled(column)]
    # Repeated names stay: they are an error only if the model uses one.
    names = [" ".join(header[i].split()) or f"column_{i + 1}" for i in used]
    numerals = [Numerals.of(texts[i]) for i in used]
    marks = _decimal_marks(numerals, names, name, usual_mark)
    frame = pd.DataFrame(
        {i: _typed(texts[i], n, mark) for i, n, mark in zip(used, numerals, marks, strict=True)}
    )
    return frame.set_axis(names, axis=1)
