"""Choose terms by name, and make their names fit the room that they have."""

import re
from collections.abc import Iterable, Sequence

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from ...errors import InputError
from ...inputs.areas import find_name
from .text import name_of

Terms = str | Iterable[str] | None


def chosen_terms(terms: str | Iterable[str], known: Sequence[str]) -> list[str]:
    """The names asked for, in that order. A term such as C(region) stands for all its columns."""
    asked = [terms] if isinstance(terms, str) or not isinstance(terms, Iterable) else list(terms)
    if not asked:
        raise InputError("terms= is empty. Name some, or leave it out.")
    found: list[str] = []
    for term in asked:
        columns = [name for name in known if re.sub(r"\[[^\]]*\]", "", name) == term]
        found += columns if columns and term not in known else [str(find_name(term, known, "term"))]
    return list(dict.fromkeys(found))


def width_of(text: str, size: float) -> float:
    """The width in points of the longest line of `text`, at this font `size`."""
    font = FontProperties(size=size)
    lines = text.splitlines() or [""]
    return max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines)


def shortened(names: Sequence[object], room: float, size: float, lines: int = 1) -> list[str]:
    """The names on at most `lines` lines of `room` points. What is cut is never all that tells two apart."""
    whole = [name_of(name) for name in names]
    labels = [_fit(name, room, size, lines) for name in whole]
    for label in {label for label in labels if labels.count(label) > 1}:
        alike = [place for place, other in enumerate(labels) if other == label]
        letters = zip(*(whole[place] for place in alike), strict=False)
        shared = next((at for at, column in enumerate(letters) if len(set(column)) > 1), 0)
        for place in alike:
            labels[place] = _fit(f"…{whole[place][max(shared - 3, 0) :]}", room, size, lines)
    return labels


def _fit(name: str, room: float, size: float, lines: int) -> str:
    width = width_of(name, size)
    if width <= room:
        return name
    for limit in range(min(len(name), int(len(name) * lines * room / width) + 2), 4, -1):
        text = name_of(name, limit)
        for each in (text, *([_in_two(text)] if lines > 1 else [])):
            if width_of(each, size) <= room:
                return each
    return name_of(name, 4)


def _in_two(text: str) -> str:
    """`text` on two lines, broken near the middle, at the end of a word if one is there."""
    middle = len(text) / 2
    ends = [found.end() for found in re.finditer(r"[ _:…]|.(?=[\[(])", text)]
    at = min(
        (end for end in ends if abs(end - middle) <= middle / 3),
        key=lambda end: abs(end - middle),
        default=int(middle),
    )
    return f"{text[:at].rstrip()}\n{text[at:]}"
