"""A table of models as a Word document, with horizontal rules only."""

from pathlib import Path

from docx import Document
from docx.enum.section import WD_ORIENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt
from docx.table import Table, _Cell, _Row

from ..signatures import sign_document
from .sheet import Cell, Sheet

_MOST_UPRIGHT = 5  # models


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
    header = _add_row(table, "", [Cell(name) for name in sheet.names])
    _set(header, "tblHeader")
    _rule(header, "top", 12)
    for section in sheet.sections:
        rows = [_add_title(table, section.title)] if section.title else []
        rows += [_add_row(table, row.label, row.cells) for row in section.rows]
        _rule(rows[0], "top", 4)
    _rule(rows[-1], "bottom", 12)
    document.add_paragraph().add_run(" ".join(sheet.notes)).font.size = Pt(8.5)
    document.save(str(path))
    sign_document(path)


def _add_row(table: Table, label: str, cells: list[Cell]) -> _Row:
    row = table.add_row()
    _set(row, "cantSplit")
    first, *others = row.cells
    first.text = label
    for place, cell in zip(others, cells, strict=True):
        _fill(place, cell)
    return row


def _add_title(table: Table, title: str) -> _Row:
    row = table.add_row()
    paragraph = row.cells[0].paragraphs[0]
    paragraph.add_run(title).italic = True
    paragraph.paragraph_format.keep_with_next = True
    return row


def _fill(place: _Cell, cell: Cell) -> None:
    paragraph = place.paragraphs[0]
    paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
    paragraph.add_run(cell.value)
    if cell.under:
        paragraph.add_run(f"\n{cell.under}").font.size = Pt(8)


# python-docx has no interface for these properties, and documents its elements as the way to set them.
def _set(row: _Row, flag: str) -> None:
    row._tr.get_or_add_trPr().append(OxmlElement(f"w:{flag}"))  # noqa: SLF001


def _rule(row: _Row, side: str, eighths: int) -> None:
    for cell in row.cells:
        properties = cell._tc.get_or_add_tcPr()  # noqa: SLF001
        if (borders := properties.find(qn("w:tcBorders"))) is None:
            properties.append(borders := OxmlElement("w:tcBorders"))
        borders.append(OxmlElement(f"w:{side}", {qn("w:val"): "single", qn("w:sz"): str(eighths)}))
