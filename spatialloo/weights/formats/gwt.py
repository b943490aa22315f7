"""GWT and KWT files. libpysal's reader skips the first line, and loses islands."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...errors import InputError, counted, warn
from ..links import SuppliedWeights, from_pairs
from ..matching.ids import loose_ids
from .lines import UNCLEAR_NAMES, Line, as_count, has_letters, line_excerpt, parse_header, split_lines


def _value(words: list[str]) -> float:
    """The value that ends a link's line, or NaN if it is no such line."""
    if len(words) == 3 or (len(words) > 3 and has_letters(words[:-1])):
        try:
            return float(words[-1].replace(",", "."))
        except ValueError:
            pass
    return math.nan


def _is_header(words: list[str]) -> bool:
    return math.isnan(_value(words)) or (len(words) > 3 and words[0] in "01" and bool(as_count(words[1])))


def _part_names(lines: list[Line], labels: Iterable[pd.Index], name: str) -> dict[int, tuple[str, str]]:
    """The two ids on each line that has more words, as R writes names with spaces.

    Such a line is cut where that gives the most known names: the data's `labels`, and those on other lines.
    """
    cuts = {
        number: [(" ".join(words[:at]), " ".join(words[at:-1])) for at in range(1, len(words) - 1)]
        for number, words in lines
        if len(words) > 3
    }
    if not cuts:
        return {}
    names = pd.Index(list({area for pairs in cuts.values() for pair in pairs for area in pair}))
    in_data = loose_ids(names).isin([label for column in labels for label in loose_ids(column)])
    known = set(names[in_data]) | {word for _, words in lines if len(words) == 3 for word in words[:2]}
    parted: dict[int, tuple[str, str]] = {}
    while cuts:
        scores = {n: [(a in known) + (b in known) for a, b in pairs] for n, pairs in cuts.items()}
        clear = {n: max(score) for n, score in scores.items() if score.count(max(score)) == 1}
        if not clear:
            number = next(iter(cuts))
            raise InputError(
                f"{name}, line {number}: cannot tell where the first id ends in "
                f"{line_excerpt(list(cuts[number][0]))}. {UNCLEAR_NAMES}"
            )
        for number in clear:
            parted[number] = cuts.pop(number)[scores[number].index(clear[number])]
            known.update(parted[number])
    return parted


def _values(lines: list[Line], name: str) -> np.ndarray:
    if not lines:
        raise InputError(f"{name} has a header but no links. Save the weights again.")
    values = np.array([_value(words) for _, words in lines])
    if not (usable := (values >= 0) & (values < math.inf)).all():
        number, words = lines[usable.argmin()]
        raise InputError(
            f"{name}, line {number}: expected two ids and a finite value that is not negative, found "
            f"{line_excerpt(words)}. Correct that line."
        )
    return values


def parse_gwt(
    text: str, name: str, use_values: bool | None, labels: Iterable[pd.Index] = ()
) -> SuppliedWeights:
    """The weights in the text of a GWT or KWT file.

    After the header, which may be absent, each link has a line "id neighbour value". Islands have none.
    `labels` are the data's ids, which are looked at only if the file's have spaces. If `use_values` is
    None, the values are ignored with a warning.
    """
    lines = split_lines(text, name)
    size, id_columns = parse_header(lines.pop(0), name) if _is_header(lines[0][1]) else (None, ())
    values, parted = _values(lines, name), _part_names(lines, labels, name)
    positions: dict[str, int] = {}
    rows, columns = [], []
    for number, words in lines:
        area, neighbour = parted.get(number) or words[:2]
        rows.append(positions.setdefault(area, len(positions)))
        columns.append(positions.setdefault(neighbour, len(positions)))
        if size and len(positions) > size:
            raise InputError(
                f"{name}, line {number}: {area} {neighbour} brings the ids to more than the "
                f"{counted(size)} that the header promises. Correct the id or the header."
            )
    pairs = np.array([rows, columns])
    if (repeated := pd.Index(pairs[0] * len(positions) + pairs[1]).duplicated()).any():
        number, words = lines[repeated.argmax()]
        raise InputError(f"{name}, line {number}: the link {' '.join(words[:-1])} is repeated. List it once.")
    # libpysal writes an island as a zero link to itself. Between two areas, zero is a distance.
    real = (pairs[0] != pairs[1]) | (values != 0)
    if use_values is None and (values[real] != 1).any():
        warn(
            f"The values in {name} were ignored and every link counts as 1, because a GWT file can hold "
            "distances or weights. If they are weights, pass sl.weights.read(path, data, values=True) "
            "(--values). If not, columns=(1, 2) (--link-columns 1 2) ends this warning."
        )
    matrix = from_pairs(pairs[0, real], pairs[1, real], len(positions), values[real] if use_values else None)
    unlisted = size - len(positions) if size else 0
    return SuppliedWeights(matrix, pd.Index(list(positions)), name, True, id_columns, unlisted)
