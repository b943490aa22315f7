"""Excel and OpenDocument workbooks, as rows of text cells."""

import re
from pathlib import Path

from ...errors import first_few, warn
from .gis import choose_layer
from .margins.lines import NumberedRow

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
_NUMBER = re.compile(r"\s*[-+]?[\d.,]*\d(e[-+]?\d+)?\s*", re.IGNORECASE)


def cell_text(cell: object) -> str:
    """A cell as text that keeps all of a number's digits."""
    if not isinstance(cell, float):
        return str(cell)
    # With an exponent, a true number such as 1.234 cannot be taken for thousands.
    return f"{cell:.0f}" if cell.is_integer() and abs(cell) < 1e15 else f"{cell:.17e}"


def _holds_data(rows: list[list]) -> bool:
    """Whether rows of several cells have numbers in them, unlike a cover, notes or a list of variables."""
    wide = (row for row in rows if len(row) - row.count("") > 1)
    return sum(any(_NUMBER.fullmatch(cell_text(cell)) for cell in row) for row in wide) > 1


def _fill_merged(rows: list[list], merged: list[tuple[tuple[int, int], tuple[int, int]]], name: str) -> None:
    """Give a cell that is merged down several rows to each of them. The file holds it only in the first."""
    shared = []
    for (top, left), (bottom, _) in merged:
        if top >= len(rows) or left >= len(rows[top]) or (value := rows[top][left]) == "":
            continue
        # A row with nothing of its own only makes the one above it taller.
        below = [row for row in rows[top + 1 : bottom + 1] if row[left] == "" and row.count("") < len(row)]
        for row in below:
            row[left] = value
        if below and left > 0 and isinstance(value, int | float):
            shared.append(f"{value:.10g} from line {top + 1}")
    if shared:
        warn(
            f"{name} has numbers in cells that are merged down several rows ({first_few(shared)}), and each "
            "row got the whole number. If it is their sum, unmerge the cells and give each row its own."
        )


def sheet_rows(path: Path, sheet: str | None) -> list[NumberedRow]:
    """The rows of `sheet`, or of the only sheet of data."""
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    used = [name for name, content in sheets.items() if content.height]
    if sheet is None and len(used) > 1:
        used = [name for name in used if _holds_data(sheets[name].to_python(nrows=200))] or used
    chosen = sheets[choose_layer(used, sheet, path.name, "sheet")]
    rows = chosen.to_python(skip_empty_area=False)
    _fill_merged(rows, chosen.merged_cell_ranges or [], path.name)
    return [(i + 1, [cell_text(cell) for cell in row]) for i, row in enumerate(rows)]
