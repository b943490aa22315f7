"""GAL files. libpysal's reader loses leading zeros, and checks no counts."""

from collections.abc import Container

import numpy as np
import pandas as pd

from ...errors import InputError, counted
from ..links import SuppliedWeights, from_pairs
from .lines import UNCLEAR_NAMES, Line, as_count, has_letters, line_excerpt, parse_header, split_lines

Record = tuple[int, int, Line]  # an area's line, its number of neighbours, and the line that lists them


def _records(lines: list[Line], name: str) -> dict[str, Record]:
    records: dict[str, Record] = {}
    remaining = iter(lines)
    for number, words in remaining:
        area, spaced = " ".join(words[:-1]), len(words) > 2 and has_letters(words)
        count = as_count(words[-1]) if len(words) == 2 or spaced else None
        if count is None:
            raise InputError(
                f"{name}, line {number}: expected an id and its number of neighbours, found "
                f"{line_excerpt(words)}. Check this count and the one before it."
            )
        if area in records:
            raise InputError(f"{name}, line {number}: the id {area} is repeated. List each area once.")
        records[area] = number, count, next(remaining, (number + 1, [])) if count else (number, [])
    return records


def _readings(words: list[str], count: int, areas: Container[str], longest: int) -> list[list[str]]:
    """Up to two ways to join `words` into `count` of the `areas`, whose names have up to `longest` words."""
    # For each number of words read, the ways to read them, by how many names they make.
    ways: list[dict[int, list[list[str]]]] = [{0: [[]]}, *({} for _ in words)]
    for start in range(len(words)):
        for end in range(start + 1, min(start + longest, len(words)) + 1):
            if (area := " ".join(words[start:end])) in areas:
                for made, heads in ways[start].items():
                    longer = [[*head, area] for head in heads]
                    ways[end][made + 1] = (ways[end].get(made + 1, []) + longer)[:2]
    return ways[-1].get(count, [])


def _neighbours(area: str, records: dict[str, Record], longest: int, name: str) -> list[str]:
    number, count, (below, words) = records[area]
    if len(words) > count and longest > 1:
        readings = _readings(words, count, records, longest)
        if len(readings) != 1:
            raise InputError(
                f"{name}, line {below}: {line_excerpt(words)} can be read as {count} of the file's areas in "
                f"{'several ways' if readings else 'no way'}. Check the ids and the count. {UNCLEAR_NAMES}"
            )
        words = readings[0]
    if len(words) != count or len(set(words)) != count:
        raise InputError(
            f"{name}, line {number}: area {area} has {counted(count, 'neighbour')}, but line {below} "
            f"lists {len(words)}{'' if len(words) != count else ' with a repeat'}. Correct one of them."
        )
    return words


def parse_gal(text: str, name: str) -> SuppliedWeights:
    """The weights in the text of a GAL file.

    After the header, each area has a line "id count" and, unless it is an island, a line of neighbours.
    """
    header, *lines = split_lines(text, name)
    size, id_columns = parse_header(header, name)
    records = _records(lines, name)
    longest = 1 + max((area.count(" ") for area in records), default=0)
    lists = [_neighbours(area, records, longest, name) for area in records]
    if len(records) != size:
        raise InputError(
            f"{name}, line {header[0]}: the header promises {counted(size)}, but the file lists "
            f"{len(records):,}. Check that the file is whole."
        )
    positions = {area: i for i, area in enumerate(records)}
    rows = np.repeat(np.arange(size), [len(words) for words in lists])
    columns = [positions.get(word, -1) for words in lists for word in words]
    if -1 in columns:
        row = rows[columns.index(-1)]
        _, _, (number, _) = list(records.values())[row]
        word = next(word for word in lists[row] if word not in positions)
        raise InputError(
            f"{name}, line {number}: the neighbour {word} is not an area in the file. Add or remove it."
        )
    ids = pd.Index(list(positions))
    return SuppliedWeights(from_pairs(rows, columns, size), ids, name, is_file=True, columns=id_columns)
