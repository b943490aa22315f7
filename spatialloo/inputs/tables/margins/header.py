"""The column names, and the rows about them that are no areas."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from ....errors import InputError, first_few, warn
from ..numerals import Numerals
from .lines import NumberedRow, cell_at, count_numbers, filled, is_number

_YEAR = re.compile(r"(1[89]|20)\d\d")
# A spreadsheet takes (1) for -1. A column that is worked out from others can say so: 4=2+3.
_COLUMN_NUMBER = re.compile(r"[-(\[]?(\d{1,3})[.)\]]?(\s*\(?=.*)?")
_SAMPLE = 200  # rows that show what a column holds


def _position(rows: list[NumberedRow]) -> int:
    """The first row that is about as full as the table: titles and notes above it are not."""
    top = [cells for _, cells in rows[:100]]
    # pandas and R leave the corner above the row names empty.
    counts = [len(filled(cells)) + (not cells[0].strip()) for cells in top]
    usual = max(Counter(counts).items(), key=lambda item: (item[1], item[0]))[0]
    position = next(i for i, count in enumerate(counts) if 2 * count > usual)
    for below in range(position + 1, len(top) - 1):
        aside = top[position][0].startswith("#") or (
            count_numbers(top[position]) == len(filled(top[position])) and _column_numbers(top[position])
        )
        if (counts[below] > counts[position] or aside) and not count_numbers(top[below]):
            position = below
        else:
            break
    return position


def _spanning(upper: Sequence[str], lower: Sequence[str]) -> dict[int, str]:
    """By column, the names in `upper` that stretch over several of those in `lower`.

    Such a name is followed by blanks, as a merged cell is, or by copies of itself.
    """
    spans, start = {}, 0
    for j in range(1, len(lower)):
        over = cell_at(upper, start)
        if over and cell_at(upper, j) in ("", over) and cell_at(lower, j) and cell_at(lower, start):
            spans[start] = spans[j] = over
        else:
            start = j
    return spans


def _names_only(cells: Sequence[str], below: list[NumberedRow]) -> bool:
    """Whether a row under the first names holds more of them: words or years, over columns of numbers."""
    sample = [row for _, row in below[:20]]
    columns = [j for j, cell in enumerate(cells) if cell.strip()]
    numeric = [j for j in columns if 2 * sum(is_number(cell_at(row, j)) for row in sample) > len(sample)]

    def is_name(j: int) -> bool:
        if _YEAR.fullmatch(cell_at(cells, j)):
            return 2 * sum(bool(_YEAR.fullmatch(cell_at(row, j))) for row in sample) < len(sample)
        return bool(re.search(r"[^\W\d_]|%|\d[-–/]\d|\d\+", cells[j])) and not is_number(cells[j])

    words = [cell_at(cells, j) for j in numeric]
    return len(words) > 1 and all(map(is_name, numeric)) and not Numerals.of(words).cells.null_count


def _joined(upper: Sequence[str], lower: Sequence[str], main: Sequence[str]) -> list[str]:
    """One name a column from two rows, of which `main` is preferred where no name spans several columns."""
    spans = _spanning(upper, lower)
    names = [
        cell_at(lower if j in spans else main, j) or cell_at(lower, j) or cell_at(upper, j)
        for j in range(max(len(upper), len(lower)))
    ]
    times = Counter(names)
    for j, own in enumerate(names):
        over = spans.get(j, cell_at(upper, j))
        if over not in ("", own) and (times[own] > 1 or (main is upper and is_number(own))):
            names[j] = f"{over} {own}"
    return names


def _stacked(rows: list[NumberedRow], position: int) -> tuple[list[str], int, int]:
    """The names of the row at `position` with those over or under it, and the first and last row used."""
    names, first, last = [cell.strip() for cell in rows[position][1]], position, position
    while last + 2 < len(rows):
        lower = rows[last + 1][1]
        if not (_spanning(names, lower) and _names_only(lower, rows[last + 2 : last + 22])):
            break
        names, last = _joined(names, lower, names), last + 1
    while first and rows[first - 1][0] + 1 == rows[first][0]:
        upper = rows[first - 1][1]
        # A title stands alone, and a comment is no name.
        if len(filled(upper)) < 2 or upper[0].startswith("#") or not _spanning(upper, names):
            break
        names, first = _joined(upper[: len(names)], names, names), first - 1
    return names, first, last


def split_header(rows: list[NumberedRow], name: str) -> tuple[list[str], list[NumberedRow]]:
    """The column names among `rows` of the file `name`, and the rows below that do not repeat them."""
    position = _position(rows)
    line, cells = rows[position]
    header, first, last = _stacked(rows, position)
    # Years can be column names, but a row of nothing but numbers, or with fractions, is data.
    if (
        count_numbers(header) == len(filled(header))
        or count_numbers([c for c in header if re.search(r"\d[.,]\d", c)]) > 1
    ):
        raise InputError(
            f"{name}, line {line}: expected column names, found {first_few(filled(header))}. "
            "Put a row of names above the numbers."
        )
    if filled(header) != filled(cells):
        warn(
            f"{name}: lines {rows[first][0]} to {rows[last][0]} were read as one header, which names the "
            f"columns {first_few(map(repr, filled(header)), 12)}."
        )
    body = rows[last + 1 :]
    for _, repeated in rows[first : last + 1]:
        body = [row for row in body if row[1] != repeated]
    return header, body


def _column_numbers(cells: Sequence[str]) -> dict[int, int]:
    """By column, the numbers of a row that counts 1, 2, 3, perhaps after letters over the areas' names."""
    texts = {j: cell.strip() for j, cell in enumerate(cells) if cell.strip()}
    found = {j: int(match[1]) for j, text in texts.items() if (match := _COLUMN_NUMBER.fullmatch(text))}
    if len(found) < 2 or min(found.values()) > 3:
        return {}
    lettered = all(
        j < min(found) and len(text.strip("()[]")) == 1 for j, text in texts.items() if j not in found
    )
    return found if lettered and all(b == a + 1 for a, b in pairwise(found.values())) else {}


def _without_numbering(body: list[NumberedRow], name: str) -> list[NumberedRow]:
    """Drop a first row that numbers the columns, and its repeats, unless it could be an area."""
    line, first = body[0]
    if len(body) < 5 or not (numbers := _column_numbers(first)):
        return body
    rest = [row for row in body if row[1] != first]
    below = [filled([cell_at(cells, j) for _, cells in rest[:_SAMPLE]]) for j in numbers]
    small = [any(re.fullmatch(r"-?\d\d?", cell) for cell in column) for column in below]
    sure = not any(is_number(first[j]) for j in numbers) or (
        len(numbers) > 2
        and (2 * sum(small) < len(small) or any(column and not count_numbers(column) for column in below))
    )
    shown = f"{name}: line {line} ({first_few(filled(first))})"
    if sure and rest:
        warn(f"{shown} numbers the header's columns, and was left out.")
        return rest
    if len(numbers) > 3:
        warn(f"{shown} was read as an area. If it only numbers the header's columns, remove it.")
    return body


def _without_units(body: list[NumberedRow], name: str) -> list[NumberedRow]:
    """Drop a first row of units or descriptions: words over several columns of numbers, or only signs."""
    line, first = body[0]
    if len(body) > 1 and len(filled(first)) > 1 and not any(map(str.isalnum, "".join(first))):
        warn(f"{name}: line {line} ({first_few(filled(first))}) holds no name or value, and was left out.")
        return body[1:]
    below = [cells for _, cells in body[1:20] if len(cells) == len(first)]
    if len(below) < 2 or count_numbers(first):
        return body
    numeric = [j for j in range(len(first)) if count_numbers([cells[j] for cells in below]) == len(below)]
    words = [first[j].strip() for j in numeric if Numerals.of([first[j]]).cells.null_count == 0]
    if len(words) < 2:
        return body
    warn(f"{name}: line {line} ({first_few(words)}) holds units or notes, and was left out.")
    return body[1:]


def without_subheadings(body: list[NumberedRow], name: str) -> list[NumberedRow]:
    """`body` without a row of units and a row of column numbers at its top, in either order."""
    if len(body) > 2 and _column_numbers(body[1][1]) and not count_numbers(body[0][1]):
        body = [body[0], *_without_numbering(body[1:], name)]
    else:
        body = _without_numbering(body, name)
    return _without_units(body, name)
