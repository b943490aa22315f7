"""Rows of text cells, and what they hold."""

import re
from collections.abc import Sequence

from ..numerals import NUMBER

NumberedRow = tuple[int, Sequence[str]]  # the line number and the cells

_ANY_NUMBER = re.compile("|".join(NUMBER.values()), re.IGNORECASE)


def is_number(cell: str) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    return bool(_ANY_NUMBER.match(cell.strip()))


def filled(cells: Sequence[str]) -> list[str]:
    """The cells that are not blank, trimmed."""
    return [text for cell in cells if (text := cell.strip())]


def count_numbers(cells: Sequence[str]) -> int:
    """How many of `cells` are numbers."""
    return sum(map(is_number, filled(cells)))


def cell_at(cells: Sequence[str], column: int) -> str:
    """The trimmed cell in `column`, which is blank if the row ends before it."""
    return cells[column].strip() if column < len(cells) else ""
