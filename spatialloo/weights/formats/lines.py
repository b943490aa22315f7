"""What GAL, GWT and KWT files have in common: lines of words under a header."""

import re
import unicodedata

from ...errors import InputError
from ..matching.ids import EXPONENT_FORM, in_full

Line = tuple[int, list[str]]  # the line's number and its words

UNCLEAR_NAMES = "Put double quotes around ids that contain spaces, or write underscores for the spaces."

_WORD = re.compile(r'"([^"]+)"(?!\S)|(\S+)')
_SHORT_NUMBER = re.compile(rf'(?<![^\s"]){EXPONENT_FORM}(?![^\s"])')


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [bare or " ".join(quoted.split()) or quoted for quoted, bare in _WORD.findall(line)]


def split_lines(text: str, name: str) -> list[Line]:
    """The lines that are not blank, after any comments. A name in quotes is one word, and 1e+05 is 100000."""
    text = unicodedata.normalize("NFC", text)
    if "+" in text:
        text = _SHORT_NUMBER.sub(lambda number: in_full(number[0]), text)
    lines = [(i + 1, words) for i, line in enumerate(text.split("\n")) if (words := _words(line))]
    while lines and lines[0][1][0].startswith("#"):
        del lines[0]
    if not lines:
        raise InputError(f"{name} is empty. Save the weights again.")
    return lines


def line_excerpt(words: list[str]) -> str:
    """The start of a line, for a message."""
    return repr(" ".join(words)[:60])


def as_count(word: str) -> int | None:
    """`word` as a whole number of up to nine digits, or None if it is not one."""
    return int(word) if word.isascii() and word.isdigit() and len(word) < 10 else None


def parse_header(line: Line, name: str) -> tuple[int, tuple[str, ...]]:
    """The number of areas and the readings of the id column, from "49" or from "0 49 layer COLUMN"."""
    number, words = line
    flagged = words[0] == "0" or (words[0] == "1" and len(words) > 3)
    count = as_count(words[0]) if len(words) == 1 else as_count(words[1]) if flagged else None
    if not count:
        raise InputError(
            f"{name}, line {number}: expected the number of areas, as in '49' or '0 49 layer ID_COLUMN', "
            f"found {line_excerpt(words)}. Add that header."
        )
    # GeoDa quotes a layer's name that has spaces but not a column's, and R quotes neither.
    return count, tuple(" ".join(words[start:]) for start in range(3, len(words)))


def has_letters(words: list[str]) -> bool:
    """Whether words could be names with spaces. Among bare numbers, an extra word is a mistake."""
    return any(character.isalpha() for word in words for character in word)
