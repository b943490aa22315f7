"""Excel and OpenDocument workbooks, as rows of text cells."""

import re
from pathlib import Path

from .cells import NumberedRow
from .gis import choose_layer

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


def sheet_rows(path: Path, sheet: str | None) -> list[NumberedRow]:
    """The rows of `sheet`, or of the only sheet of data."""
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    used = [name for name, content in sheets.items() if content.height]
    if sheet is None and len(used) > 1:
        used = [name for name in used if _holds_data(sheets[name].to_python(nrows=200))] or used
    rows = sheets[choose_layer(used, sheet, path.name, "sheet")].to_python(skip_empty_area=False)
    return [(i + 1, [cell_text(cell) for cell in row]) for i, row in enumerate(rows)]
