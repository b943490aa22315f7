r"""A table of models as LaTeX to \input. It needs booktabs and no other package."""

import re
import unicodedata
from collections.abc import Iterator

from .sheet import Cell, Row, Section, Sheet

_GREEK = (
    "αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa λlambda μmu "
    "µmu νnu ξxi πpi ρrho σsigma ςvarsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta "
    "ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega"
)
_SIGNS = "×times ±pm ≤leq ≥geq ≠neq ≈approx ·cdot →rightarrow ∞infty √surd"
_SYMBOLS = {
    **{each[0]: f"$\\{each[1:]}$" for each in f"{_GREEK} {_SIGNS}".split()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    **{char: f"\\{char}" for char in "%&_$#{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "−": "$-$",
    "²": "$^2$",
    "³": "$^3$",
    "°": r"$^\circ$",
}
_ACCENTS = {*"\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"}
_IN_ANY_FONT, _ONLY_IN_T1 = "ßæÆœŒøØłŁıșȘțȚ–—‘’“”…", "ĄąĘęĮįŲųÐðÞþĐđŊŋ«»‹›„‚"
# pdfLaTeX stops at a character that no loaded package defines, so it gets the second argument instead.
_FALLBACK = (
    r"\def\charor#1#2{\ifdefined\Umathcode#1\else\ifcsname u8:\detokenize{#1}\endcsname#1\else#2\fi\fi}"
)
_LONGEST_LABEL, _LONGEST_CELL = 26, 16  # characters, beyond which text is wrapped
# Points across and lines down. The text of LaTeX's article is 345 by 550 pt, and at least 450 by 650 with
# margins of an inch. A line takes 11 pt, and a caption needs its room too.
_SMALL_PAGE, _LARGE_PAGE = (345, 43), (450, 54)
_IF_SMALL = r"\ifdim\ifdim\textheight<650pt 0pt\else\linewidth\fi<450pt"
_NOTE_LINE = 100  # characters of the notes that take the height of a line
# Sizes are fixed, so that what fits does not depend on the document's own.
_BEGIN = (
    r"\begingroup\linespread{1}\fontsize{9}{11}\selectfont\setlength{\tabcolsep}{4pt}"
    r"\def\scriptsize{\fontsize{7}{8}\selectfont}"
)
# A float cannot break across pages, so this ends it and begins another, aligned alike. It does so only
# straight inside the float's own box (a group of type 4), or in a center environment there.
_NEXT_PAGE = r"""\long\gdef\spatiallooin#1#2{\begingroup\def\x{#1}%
  \expandafter\ifx\csname @currenvir\endcsname\x
  \def\x{#2}\else\def\x{}\fi\expandafter\endgroup\x}
\gdef\spatialloofloat#1{\spatiallooin{#1}{\ifnum\currentgrouptype=4
  \xdef\spatiallooskips{\leftskip\the\leftskip\rightskip\the\rightskip\parfillskip\the\parfillskip\relax}%
  \end{#1}\begin{#1}[!tp]\spatiallooskips\noindent{\small\itshape Table continued}\par\smallskip\fi}}
\gdef\spatialloopage{\par\medskip\spatialloofloat{table}\spatialloofloat{table*}%
  \spatiallooin{center}{\ifnum\currentgrouptype=14 \end{center}\spatialloopage\begin{center}\fi}}"""


def escaped(name: str) -> str:
    """LaTeX that prints `name`."""
    text = "".join(map(_character, unicodedata.normalize("NFC", name)))
    text = re.sub(r"(?<=[-'`,!?])(?=[-'`,])", "{}", text)  # pairs of these are ligatures
    # After the end of a row, a bracket or a star would be read as its argument.
    return "{}" * text.lstrip().startswith(("[", "*")) + text


def _character(char: str) -> str:
    if char in _SYMBOLS or char.isascii():
        return _SYMBOLS.get(char, char)
    if char in _ONLY_IN_T1:
        return rf"{{\ifdefined\Umathcode\else\fontencoding{{T1}}\selectfont\fi {char}}}"
    base, *marks = list(unicodedata.normalize("NFKD", char))
    if char in _IN_ANY_FONT or (ord(char) < 0x180 and base.isalpha() and marks and set(marks) <= _ACCENTS):
        return char
    known = (base in _SYMBOLS or base.isascii()) and all(map(unicodedata.combining, marks))
    return rf"\charor{{{char}}}{{{_character(base) if known else f'[U+{ord(char):04X}]'}}}"


def latex(sheet: Sheet) -> str:
    """`sheet` as LaTeX: one tabular, or several where one would run off a page, and the notes."""
    body, large = _pages(sheet, *_SMALL_PAGE), _pages(sheet, *_LARGE_PAGE)
    if large != body:
        remark = "% The table is here twice: for a small page, and then for one with margins of an inch."
        body = "\n".join([remark, _IF_SMALL, body, r"\else", large, r"\fi"])
    lines = [
        r"% Needs \usepackage{booktabs}. It can go in a table environment, under a caption.",
        *[_NEXT_PAGE] * (r"\spatialloopage" in body),
        body,
    ]
    return "\n".join(lines) + "\n"


def _pages(sheet: Sheet, width: int, lines: int) -> str:
    """The tabulars and then the notes, broken into pages of `width` points and so many `lines`."""
    notes = " ".join(sheet.notes)
    room = max(lines - _lines(notes, _NOTE_LINE), lines // 2)
    pages: list[list[str]] = []
    used = room
    for part in _across(sheet, width):
        head = 1 + max(_lines(name, _LONGEST_CELL - 3) for name in part.names)
        for sections in _down(part, room - head):
            height = head + sum(1 + sum(map(_height, section.rows)) for section in sections)
            if used + height > room:
                pages.append([])
                used = 0
            pages[-1].append(_tabular(part.names, sections))
            used += height
    texts = ["\n\\par\\medskip\n".join(page) for page in pages]
    texts[-1] += "\n\\par\\nopagebreak\\smallskip\n"
    texts[-1] += rf"{{\fontsize{{8}}{{9.5}}\selectfont\raggedright\noindent {escaped(notes)}\par}}"
    return "\n\\spatialloopage\n".join(
        "\n".join([_BEGIN, *[_FALLBACK] * (r"\charor" in text), text, r"\par\endgroup"]) for text in texts
    )


def _across(sheet: Sheet, width: int) -> list[Sheet]:
    """The models, in even runs that fit in `width`. Widths are estimates, in points."""
    rows = [row for section in sheet.sections for row in section.rows]
    labels = 5.4 * min(max(_length(row.label) for row in rows), _LONGEST_LABEL)
    widths = [
        max(_points(Cell(name)), *(_points(row.cells[place]) for row in rows))
        for place, name in enumerate(sheet.names)
    ]
    return sheet.parts(widths, width - labels)


def _length(name: str) -> int:
    """The length of `name` in characters as printed, where a code point takes the room of nine."""
    return len(name) + 8 * escaped(name).count("[U+")


def _points(cell: Cell) -> float:
    return max(3.6 * len(cell.under), 4.8 * min(_length(cell.value), _LONGEST_CELL)) + 8


def _lines(text: str, longest: int) -> int:
    return -(-_length(text) // longest)


def _height(row: Row) -> int:
    lines = max(_lines(row.label, _LONGEST_LABEL), *(_lines(cell.value, _LONGEST_CELL) for cell in row.cells))
    return lines + any(cell.under for cell in row.cells)


def _down(sheet: Sheet, room: int) -> Iterator[list[Section]]:
    """The sections, in runs that fit in `room` lines. Only one that fills a page alone is cut."""
    page: list[Section] = []
    used = 0
    for section in sheet.sections:
        if page and used + sum(map(_height, section.rows)) >= room:
            yield page
            page, used = [], 0
        page.append(Section(section.title, []))
        used += 1
        for row in section.rows:
            if used + _height(row) > room and page[-1].rows:
                yield page
                page, used = [Section(section.title and f"{section.title}, continued", [])], 1
            page[-1].rows.append(row)
            used += _height(row)
    yield page


def _wrapped(name: str, longest: int, place: str, align: str) -> str:
    if _length(name) <= longest:
        return escaped(name)
    text = re.sub(r"(\\_|[:./(])(?=\w)|(?=\\charor)", r"\1\\allowbreak ", escaped(name))
    return rf"\parbox[{place}]{{{4.7 * longest:.0f}pt}}{{{align}\strut\hspace{{0pt}}{text}\strut}}"


def _tabular(names: list[str], sections: list[Section]) -> str:
    def line(label: str, cells: list[str]) -> str:
        return " & ".join([label, *cells]) + r" \\"

    heads = [_wrapped(name, _LONGEST_CELL, "b", r"\centering") for name in names]
    lines = [rf"\noindent\begin{{tabular}}{{@{{}}l{'c' * len(names)}@{{}}}}", r"\toprule", line("", heads)]
    for section in sections:
        lines.append(r"\midrule")
        if section.title:
            lines.append(rf"\multicolumn{{{len(names) + 1}}}{{@{{}}l}}{{\textit{{{section.title}}}}} \\")
        for row in section.rows:
            values = [_wrapped(cell.value, _LONGEST_CELL, "t", r"\centering") for cell in row.cells]
            lines.append(line(_wrapped(row.label, _LONGEST_LABEL, "b", r"\raggedright"), values))
            under = [
                cell.under and rf"{{\scriptsize {cell.under.replace('−', '$-$')}}}" for cell in row.cells
            ]
            if any(under):
                lines[-1] += "[-2pt]"
                lines.append(line("", under))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])
