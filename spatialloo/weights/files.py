"""GAL and GWT files. libpysal's readers lose leading zeros and islands, and check no counts."""

import math
import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError, counted, warn
from ..inputs.tables.text import FilePath, locate, read_text
from .labels import Labelled, align
from .links import Links, from_pairs

SUFFIXES = (".gal", ".gwt", ".kwt")

Line = tuple[int, list[str]]


def _lines(text: str, name: str) -> list[Line]:
    lines = [(i + 1, words) for i, line in enumerate(text.split("\n")) if (words := line.split())]
    while lines and lines[0][1][0].startswith("#"):
        del lines[0]
    if not lines:
        raise InputError(f"{name} is empty. Save the weights again.")
    return lines


def _count(word: str) -> int | None:
    return int(word) if word.isascii() and word.isdigit() and len(word) < 10 else None


def _header(line: Line, name: str) -> tuple[int, str | None]:
    """The number of areas and the id column, from "49" or from "0 49 layer COLUMN"."""
    number, words = line
    flagged = words[0] == "0" or (words[0] == "1" and len(words) > 3)
    count = _count(words[0]) if len(words) == 1 else _count(words[1]) if flagged else None
    if not count:
        raise InputError(
            f"{name}, line {number}: expected the number of areas, as in '49' or '0 49 layer ID_COLUMN', "
            f"found {' '.join(words)[:60]!r}. Add that header."
        )
    # GeoDa puts quotes around names with spaces.
    names = re.findall(r'"[^"]*"|\S+', " ".join(words[2:]))
    return count, names[-1].strip('"') if len(names) > 1 else None


def parse_gal(text: str, name: str) -> Labelled:
    """After the header, each area has a line "id count" and, unless it is an island, a line of neighbours."""
    lines = iter(_lines(text, name))
    first = next(lines)
    size, column = _header(first, name)
    positions: dict[str, int] = {}
    records: list[Line] = []
    for number, words in lines:
        count = _count(words[1]) if len(words) == 2 else None
        if count is None:
            raise InputError(
                f"{name}, line {number}: expected an id and its number of neighbours, found "
                f"{' '.join(words)[:60]!r}. Check this count and the one before it. "
                "Ids cannot contain spaces."
            )
        if words[0] in positions:
            raise InputError(f"{name}, line {number}: the id {words[0]} is repeated. List each area once.")
        positions[words[0]] = len(positions)
        below, neighbours = next(lines, (number + 1, [])) if count else (number, [])
        if len(neighbours) != count or len(set(neighbours)) != count:
            raise InputError(
                f"{name}, line {number}: area {words[0]} has {counted(count, 'neighbour')}, but line {below} "
                f"lists {len(neighbours)}{'' if len(neighbours) != count else ' with a repeat'}. "
                "Correct one of them."
            )
        records.append((below, neighbours))
    if len(positions) != size:
        raise InputError(
            f"{name}, line {first[0]}: the header promises {counted(size)}, but the file lists "
            f"{len(positions):,}. Check that the file is whole."
        )
    columns = [positions.get(word, -1) for _, words in records for word in words]
    if -1 in columns:
        number, word = next(
            (number, word) for number, words in records for word in words if word not in positions
        )
        raise InputError(
            f"{name}, line {number}: the neighbour {word} is not an area in the file. Add or remove it."
        )
    rows = np.repeat(np.arange(size), [len(words) for _, words in records])
    return Labelled(
        from_pairs(rows, columns, size), pd.Index(list(positions)), name, is_file=True, column=column
    )


def _value(words: list[str]) -> float | None:
    try:
        return float(words[2].replace(",", ".")) if len(words) == 3 else None
    except ValueError:
        return None


def parse_gwt(text: str, name: str, use_values: bool) -> Labelled:
    """After the header, which may be absent, each link has a line "id neighbour value". Islands have none."""
    lines = _lines(text, name)
    header = lines.pop(0) if _value(lines[0][1]) is None else None
    size, column = _header(header, name) if header else (None, None)
    positions: dict[str, int] = {}
    rows, columns, numbers = [], [], []
    for number, words in lines:
        value = _value(words)
        if value is None or not 0 <= value < math.inf:
            raise InputError(
                f"{name}, line {number}: expected two ids and a finite value that is not negative, found "
                f"{' '.join(words)[:60]!r}. Correct that line. Ids cannot contain spaces."
            )
        rows.append(positions.setdefault(words[0], len(positions)))
        columns.append(positions.setdefault(words[1], len(positions)))
        numbers.append(value)
        if size and len(positions) > size:
            raise InputError(
                f"{name}, line {number}: {' '.join(words[:2])} brings the ids to more than the "
                f"{counted(size)} that the header promises. Correct the id or the header."
            )
    if not lines:
        raise InputError(f"{name} has a header but no links. Save the weights again.")
    pairs, values = np.array([rows, columns]), np.array(numbers)
    if (repeated := pd.Index(pairs[0] * len(positions) + pairs[1]).duplicated()).any():
        number, words = lines[repeated.argmax()]
        raise InputError(f"{name}, line {number}: the link {' '.join(words[:2])} is repeated. List it once.")
    # libpysal writes an island as a zero link to itself. Between two areas, zero is a distance.
    real = (pairs[0] != pairs[1]) | (values != 0)
    if not use_values and (values[real] != 1).any():
        warn(
            f"The values in {name} were ignored and every link counts as 1, because GeoDa writes distances "
            "there. If they are weights, pass sl.weights.read(path, data, values=True)."
        )
    matrix = from_pairs(pairs[0, real], pairs[1, real], len(positions), values[real] if use_values else None)
    unlisted = size - len(positions) if size else 0
    return Labelled(matrix, pd.Index(list(positions)), name, is_file=True, column=column, unlisted=unlisted)


def read_links(
    path: FilePath, data: pd.DataFrame, ids: Hashable | None = None, values: bool = False
) -> Links:
    """The weights in a file, in the row order of `data`."""
    source = locate(path)
    if source.suffix.lower() not in SUFFIXES:
        raise InputError(
            f"{source.name} is not a .gal or .gwt file. Save the weights in one of those formats."
        )
    text = read_text(source)
    is_gal = source.suffix.lower() == ".gal"
    labelled = parse_gal(text, source.name) if is_gal else parse_gwt(text, source.name, values)
    return replace(align(labelled, data, ids), sources=(source.resolve(),))
