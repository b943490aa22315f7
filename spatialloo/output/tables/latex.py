r"""A table of models as LaTeX to \input. It needs booktabs and no other package."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np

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
_PAGE_LINES, _PAGE_POINTS = 56, 450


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
    tabulars = [_tabular(sheet, models, part) for models in _across(sheet) for part in _down(sheet)]
    body = "\n\\par\\medskip\n".join(tabulars)
    notes = rf"{{\footnotesize\raggedright\noindent {escaped(' '.join(sheet.notes))}\par}}"
    lines = [
        r"% Needs \usepackage{booktabs}. A single tabular can go in a table environment, under a caption.",
        r"\begingroup\small\setlength{\tabcolsep}{4pt}",
        *[_FALLBACK] * (r"\charor" in body + notes),
        body,
        r"\par\nopagebreak\smallskip",
        notes,
        r"\endgroup",
    ]
    return "\n".join(lines) + "\n"


def _across(sheet: Sheet) -> Iterator[range]:
    """The models, in even runs that fit the width of a page. Widths are estimates, in points."""
    rows = [row for section in sheet.sections for row in section.rows]
    room = _PAGE_POINTS - 4.8 * min(max(_length(row.label) for row in rows), _LONGEST_LABEL)
    widths = np.array(
        [
            max(_points(Cell(name)), *(_points(row.cells[place]) for row in rows))
            for place, name in enumerate(sheet.names)
        ]
    )
    for count in range(1, len(widths) + 1):
        runs = np.array_split(np.arange(len(widths)), count)
        if all(widths[run].sum() <= room for run in runs):
            break
    return (range(run[0], run[-1] + 1) for run in runs)


def _length(name: str) -> int:
    """The length of `name` in characters as printed, where a code point takes the room of nine."""
    return len(name) + 8 * escaped(name).count("[U+")


def _points(cell: Cell) -> float:
    return max(3.6 * len(cell.under), 4.8 * min(_length(cell.value), _LONGEST_CELL)) + 8


def _height(row: Row) -> int:
    return -(-_length(row.label) // _LONGEST_LABEL) + any(cell.under for cell in row.cells)


def _down(sheet: Sheet) -> Iterator[list[Section]]:
    """The sections, in runs that fit the height of a page. Only one that fills a page alone is cut."""
    page: list[Section] = []
    used = 0
    for section in sheet.sections:
        if page and used + sum(map(_height, section.rows)) >= _PAGE_LINES:
            yield page
            page, used = [], 0
        page.append(Section(section.title, []))
        used += 1
        for row in section.rows:
            if used + _height(row) > _PAGE_LINES and page[-1].rows:
                yield page
                page, used = [Section(f"{section.title}, continued", [])], 1
            page[-1].rows.append(row)
            used += _height(row)
    yield page


def _wrapped(name: str, longest: int, place: str, align: str) -> str:
    if _length(name) <= longest:
        return escaped(name)
    text = re.sub(r"(\\_|[:./(])(?=\w)|(?=\\charor)", r"\1\\allowbreak ", escaped(name))
    return rf"\parbox[{place}]{{{4.7 * longest:.0f}pt}}{{{align}\strut\hspace{{0pt}}{text}\strut}}"


def _tabular(sheet: Sheet, models: range, sections: list[Section]) -> str:
    def line(label: str, cells: list[str]) -> str:
        return " & ".join([label, *(cells[place] for place in models)]) + r" \\"

    names = [_wrapped(name, _LONGEST_CELL, "b", r"\centering") for name in sheet.names]
    lines = [rf"\noindent\begin{{tabular}}{{@{{}}l{'c' * len(models)}@{{}}}}", r"\toprule", line("", names)]
    for section in sections:
        lines.append(r"\midrule")
        if section.title:
            lines.append(rf"\multicolumn{{{len(models) + 1}}}{{@{{}}l}}{{\textit{{{section.title}}}}} \\")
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
