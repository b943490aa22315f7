"""The totals, statistics and notes under a table's last area."""

import re
from collections.abc import Sequence

from ....errors import warn
from ..numerals import Numerals
from .lines import NumberedRow, cell_at, count_numbers, filled, is_number

_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.IGNORECASE)
_STATISTIC = re.compile(
    r"((overall|national|state|sample|(un)?weighted|arithmetic|grand) )?"
    r"(mean|average|avg|median|minimum|maximum|variance|std|st(an)?d?(ard)?\.? ?(dev(iation)?|err(or)?)"
    r"|mittelwert|durchschnitt|standardabweichung|moyenne|m[ée]diane|[ée]cart[- ]type|promedio|gemiddelde)"
    r"( value| \(.*\))?[.:]*",
    re.IGNORECASE,
)
# These are also places and codes, such as Max in North Dakota, so one alone shows nothing.
_SHORT = re.compile(
    r"(min|max|s\.?[de]|n|obs|observations|count|range|mode|var|cv|iqr|q[13]|p\d\d?|\d\d?%|skew(ness)?|kurtosis"
    r"|(1st|3rd) qu(artile)?)[.:]*",
    re.IGNORECASE,
)
_REMARK = re.compile(r".*:|((data )?sources?|(foot)?notes?|remarks?)(:.*)?|©.*", re.IGNORECASE | re.DOTALL)
_LONGEST = 60  # rows of a footer


def names_statistic(label: str) -> bool:
    """Whether `label` can only be the name of a statistic, such as "Mean" or "Std. dev."."""
    return bool(_STATISTIC.fullmatch(label.strip()))


def _label(cells: Sequence[str]) -> str:
    return next(text for cell in cells if (text := cell.strip()))


def _before_lone_notes(body: list[NumberedRow], width: int) -> int:
    """How many rows stand above closing notes of one cell, or much shorter than a row."""

    def is_note(cells: Sequence[str]) -> bool:
        alone = width > 1 and len(filled(cells)) == 1
        return (alone or 2 * len(cells) < width) and not count_numbers(cells)

    end = len(body)
    while end > 1 and is_note(body[end - 1][1]):
        end -= 1
    # A name alone on a full row, straight under the others, is an area whose values are missing.
    while end < len(body) and len(body[end][1]) >= width and body[end][0] == body[end - 1][0] + 1:
        if re.match(r"(?i)(sources?|notes?) ?:", _label(body[end][1])):
            break
        end += 1
    return end


def _before_remarks(body: list[NumberedRow], width: int) -> int:
    """How many rows stand above closing remarks of several cells.

    Those lack most of an area's numbers, and start with a label such as "Source:" or under a gap.
    """
    sample = [cells for _, cells in body[: min(len(body) // 2 + 1, 20)]]
    numeric = [j for j in range(width) if 2 * sum(is_number(cell_at(row, j)) for row in sample) > len(sample)]
    labelled = not any(_REMARK.fullmatch(_label(cells)) for cells in sample)
    end = len(body)
    for i in range(len(body) - 1, max(len(body) - _LONGEST, len(sample) - 1, 1), -1):
        line, cells = body[i]
        values = filled([cell_at(cells, j) for j in numeric])
        numbers = count_numbers(values)
        if labelled and _REMARK.fullmatch(_label(cells)) and numbers <= max(len(numeric) // 2, 1):
            end = i
        elif not numeric or 2 * numbers > len(numeric):
            break
        elif line > body[i - 1][0] + 1:
            only_gap = body[i - 1][0] - body[0][0] == i - 1
            if (only_gap and 2 * len(filled(cells)) <= width) or (
                not numbers and Numerals.of(values).has_words()
            ):
                end = i
    return end


def _before_statistics(body: list[NumberedRow]) -> int:
    """How many rows stand above closing ones that are named as totals or other statistics."""
    start = len(body)
    while start > max(len(body) - _LONGEST, 1) and any(
        kind.fullmatch(_label(body[start - 1][1])) for kind in (_TOTAL, _STATISTIC, _SHORT)
    ):
        start -= 1
    if start == len(body):
        return start
    closing = [_label(cells).casefold().rstrip(".:") for _, cells in body[start:]]
    above = [_label(cells).casefold().rstrip(".:") for _, cells in body[:start]]
    # A label that other rows have is a category, such as a rating of "Average". Subtotals are few.
    sure = [
        (names_statistic(label) and label not in above and closing.count(label) == 1)
        or (bool(_TOTAL.fullmatch(label)) and above.count(label) <= len(above) / 4)
        or (label in ("min", "max") and {"min", "max"} <= set(closing) - set(above))
        for label in closing
    ]
    if not any(sure):
        return len(body)
    first = sure.index(True)
    # The last state may be SD, so only a count of the rows joins from above.
    if first and str(start + first - 1) in (
        re.sub(r"\.0+$", "", c) for c in filled(body[start + first - 1][1])
    ):
        first -= closing[first - 1] in ("n", "count", "obs", "observations")
    # A heading such as "Summary" may stand over them, under a gap.
    end = start + first
    heading = end > 1 and len(filled(body[end - 1][1])) == 1 and body[end - 1][0] > body[end - 2][0] + 1
    return end - (heading and len(filled(body[0][1])) > 1)


def without_footer(body: list[NumberedRow], width: int, name: str) -> list[NumberedRow]:
    """`body`, the rows under `width` column names in the file `name`, down to its last area."""
    if not body:
        return body
    end = min(_before_lone_notes(body, width), _before_remarks(body, width))
    areas = _before_statistics(body[:end])
    if areas < len(body):
        line, cells = body[areas]
        kind = "a footer of totals or statistics" if areas < end else "a footer"
        warn(f"{name}: from line {line} on ({_label(cells)[:40]!r}) is {kind}, and was left out.")
    return body[:areas]
