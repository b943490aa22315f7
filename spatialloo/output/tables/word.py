"""A table of models as a Word document, with horizontal rules only."""

import io
from pathlib import Path
from typing import Any

from docx import Document
from docx.enum.section import WD_ORIENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Inches, Pt
from docx.table import Table
from docx.text.paragraph import Paragraph

from ..signatures import sign_document
from .sheet import Cell, Sheet

_MOST_UPRIGHT = 5  # models
_WORD = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"

Element = Any  # of the document's XML, as lxml holds it


def write_word(sheet: Sheet, path: Path) -> None:
    """Write `sheet` to `path`. The header repeats on every page."""
    document, count = Document(), len(sheet.names)
    document.core_properties.author = document.core_properties.comments = ""
    style, page = document.styles["Normal"], document.sections[0]
    style.font.name, style.font.size = "Times New Roman", Pt(10)
    style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(1)
    style.paragraph_format.line_spacing = 1
    page.left_margin = page.right_margin = Inches(1)
    room = 6.5
    if count > _MOST_UPRIGHT:
        page.orientation, page.page_width, page.page_height = WD_ORIENT.LANDSCAPE, Inches(11), Inches(8.5)
        room = 9
    table = document.add_table(0, count + 1)
    table.autofit = False
    longest = max(len(row.label) for section in sheet.sections for row in section.rows)
    first = min(max(0.075 * longest + 0.2, 1.25), max(room - 1.15 * count, 1.25), 3)
    for place, column in enumerate(table.columns):
        column.width = Inches(min((room - first) / count, 1.4) if place else first)
    _add_row(table, "", [Cell(name) for name in sheet.names])
    starts, titles = [], []
    for section in sheet.sections:
        starts.append(len(table.rows))
        if section.title:
            titles.append(len(table.rows))
            _add_title(table, section.title)
        for row in section.rows:
            _add_row(table, row.label, row.cells)
    _finish_rows(document.element, starts, titles)
    document.add_paragraph().add_run(" ".join(sheet.notes)).font.size = Pt(8.5)
    content = io.BytesIO()  # an archive left open by a full disk would complain when it is collected
    document.save(content)
    sign_document(content)
    path.write_bytes(content.getvalue())


def _add_row(table: Table, label: str, cells: list[Cell]) -> None:
    first, *others = table.add_row().cells
    first.text = label
    for place, cell in zip(others, cells, strict=True):
        _fill(place.paragraphs[0], cell)


def _add_title(table: Table, title: str) -> None:
    paragraph = table.add_row().cells[0].paragraphs[0]
    paragraph.add_run(title).italic = True
    paragraph.paragraph_format.keep_with_next = True


def _fill(paragraph: Paragraph, cell: Cell) -> None:
    paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
    paragraph.add_run(cell.value)
    if cell.under:
        paragraph.add_run(f"\n{cell.under}").font.size = Pt(8)


def _finish_rows(document: Element, starts: list[int], titles: list[int]) -> None:
    """Keep each row on one page, repeat the header, and draw rules at the ends and above the rows `starts`.

    python-docx has no interface for these, so they are written in the XML that Word's standard defines.
    """
    rows = list(document.iter(f"{_WORD}tr"))
    for number, row in enumerate(rows):
        if number not in titles:
            _append(_properties(row, "trPr"), "cantSplit")
    _append(_properties(rows[0], "trPr"), "tblHeader")
    _rule(rows[0], "top", 12)
    for start in starts:
        _rule(rows[start], "top", 4)
    _rule(rows[-1], "bottom", 12)


def _rule(row: Element, side: str, eighths: int) -> None:
    """Draw a line along one `side` of the row, so many `eighths` of a point thick."""
    for cell in row.iter(f"{_WORD}tc"):
        properties = _properties(cell, "tcPr")
        if (borders := properties.find(f"{_WORD}tcBorders")) is None:
            borders = _append(properties, "tcBorders")
        _append(borders, side, val="single", sz=str(eighths))


def _properties(owner: Element, tag: str) -> Element:
    """The element `tag` of a row or cell, added before the content if it is not there."""
    if (found := owner.find(_WORD + tag)) is None:
        owner.insert(0, found := _append(owner, tag))
    return found


def _append(parent: Element, tag: str, **attributes: str) -> Element:
    child = parent.makeelement(_WORD + tag, {_WORD + name: value for name, value in attributes.items()})
    parent.append(child)
    return child
