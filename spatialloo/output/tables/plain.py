"""A table of models for a terminal, as Markdown and as HTML."""

import re
import textwrap
from itertools import chain

from rich.cells import cell_len

from ..plots.pages import fill
from .sheet import Sheet

# An underscore between letters is no emphasis, so most names stay as they were typed.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|$&~^@#]|(?<![^\W_])_|_(?![^\W_])")


def text(sheet: Sheet) -> str:
    """`sheet` in aligned columns, with each interval under its estimate."""
    blocks = [[["", *sheet.names]]]
    for section in sheet.sections:
        blocks.append([[section.title, *[""] * len(sheet.names)]] if section.title else [])
        for row in section.rows:
            blocks[-1].append(["  " * bool(section.title) + row.label, *(cell.value for cell in row.cells)])
            if any(cell.under for cell in row.cells):
                blocks[-1].append(["", *(cell.under for cell in row.cells)])
    widths = [max(map(cell_len, column)) for column in zip(*chain(*blocks), strict=True)]

    def aligned(line: list[str]) -> str:
        spare = [width - cell_len(cell) for width, cell in zip(widths, line, strict=True)]
        left = [0, *(each // 2 for each in spare[1:])]
        cells = (" " * a + cell + " " * (b - a) for cell, a, b in zip(line, left, spare, strict=True))
        return "  ".join(cells).rstrip()

    rule = "-" * (sum(widths) + 2 * len(sheet.names))
    lines = [line for block in blocks for line in (*map(aligned, block), rule)]
    notes = textwrap.wrap(" ".join(sheet.notes), min(max(len(rule), 60), 100), break_on_hyphens=False)
    return "\n".join(lines + notes)


def markdown(sheet: Sheet) -> str:
    """`sheet` as a pipe table, as GitHub and Pandoc read it."""
    lines = [["", *map(_escaped, sheet.names)], [":--", *[":-:"] * len(sheet.names)]]
    for section in sheet.sections:
        if section.title:
            lines.append([f"**{section.title}**", *[""] * len(sheet.names)])
        for row in section.rows:
            cells = (f"{_escaped(cell.value)} {cell.under}".strip() for cell in row.cells)
            lines.append([_escaped(row.label), *cells])
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"{table}\n{_escaped(' '.join(sheet.notes))}\n\n"


def _escaped(name: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", name)


def html(sheet: Sheet, *, page: bool = False) -> str:
    """`sheet` as an HTML fragment in a notebook's own fonts and colours, or as a whole `page`."""
    return fill("table.html", sheet=sheet, page=page) + "\n"
