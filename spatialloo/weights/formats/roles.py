"""Which columns of a list of links hold the two ids, and which the weights."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from ...inputs.areas import bare_name, find_name
from ..matching.ids import loose_ids
from .cells import DataIds, as_ids, is_number, is_word

Columns: TypeAlias = Sequence[str | int]  # by name, or by number from 1

FROM = ("focal", "from", "origin", "source", "i", "row", "fromid", "originid", "inputid", "id1", "src")
_TO: tuple[str, ...] = ("neighbor", "neighbour", "to", "destination", "target", "j", "col", "column", "toid")
_TO += ("nid", "id2", "dest", "dst", "targetid", "neighborid", "neighbourid")
_VALUE = ("weight", "weights", "w", "wij", "value", "values")
ROW_NUMBERS = ("", "unnamed0", "index", "oid", "objectid", "field1")  # as pandas, R and ArcGIS call them
_WIDEST = 40  # every pair of columns is compared


@dataclass(frozen=True)
class Roles:
    """The places of a list's columns."""

    area: int
    neighbour: int
    value: int | None = None
    guessed: bool = False  # whether other columns could have been meant


def named_ends(header: np.ndarray) -> tuple[int, int] | None:
    """The columns of the areas and of their neighbours, if their names say so."""
    names = [bare_name(name) for name in header]
    area, other = ([j for j, name in enumerate(names) if name in role] for role in (FROM, _TO))
    if "nid" in names[1:] and not area:
        area = [names.index("nid") - 1]
    if not area and not other:
        # ArcGIS's Polygon Neighbors puts these before the name of each field that it copies.
        area, other = ([j for j, name in enumerate(header) if name[:4] == side] for side in ("src_", "nbr_"))
    return (area[0], other[0]) if len(area) == len(other) == 1 and area != other else None


def chosen_roles(columns: Columns, header: np.ndarray | None, width: int, name: str) -> Roles:
    """The roles that the user gave."""
    names, places = [] if header is None else list(header), []
    for column in columns:
        if isinstance(column, str) and (column in names or (names and not column.isdecimal())):
            places.append(names.index(find_name(column, names, "link column")))
        elif str(column).isdecimal() and 1 <= int(column) <= width:
            places.append(int(column) - 1)
        else:
            raise InputError(f"{name} has no column {column!r}. Give a number from 1 to {width}.")
    if len(set(places)) < len(places):
        raise InputError(f"The columns {first_few(columns)} of {name} repeat one. Give each once.")
    return Roles(places[0], places[1], places[2] if len(places) == 3 else None)


def _alike(first: set[str], second: set[str]) -> bool:
    return len(first & second) > max(2, 0.6 * len(first | second))


def _ends_by_content(body: np.ndarray, used: list[int], known: DataIds) -> tuple[int, int] | None:
    """Two columns with the same ids in other orders: of several such pairs, the one that the data has."""
    if len(used) > _WIDEST:
        return None
    codes, sets = {}, {}
    for j in range(body.shape[1]):
        codes[j], distinct = pd.factorize(body[:, j])
        sets[j] = set(loose_ids(as_ids(distinct))) - {""}
    merits = {}
    for a, b in combinations(used, 2):
        if _alike(sets[a], sets[b]) and (body[:, a] != body[:, b]).mean() > 0.5:
            ids = sets[a] | sets[b]
            labels = pd.Index(list(ids))
            merits[a, b] = (
                known.holds(known.data.index.name, labels),
                known.has(labels),
                len(ids),
                all(map(is_number, ids)),
            )
    if not merits:
        return None
    a, b = max(merits, key=merits.__getitem__)
    # With a row for each id, or ids in more columns, these are two of an area's several neighbours.
    several = any(
        _alike(sets[j], sets[a] | sets[b]) and (len(used) > 3 or j not in (a, b))
        for j in sets
        if len(sets[j]) == len(body) or j not in (a, b)
    )
    repeated = pd.Index(codes[a] * len(body) + codes[b])[body[:, a] != ""].duplicated().mean() > 0.5
    return None if several or repeated or (body[:, b] == "").mean() > 0.2 else (a, b)


def _is_text(column: np.ndarray) -> bool:
    cells = set(column) - {""}
    return all(is_word(cell) and cell.lower() not in ("true", "false") for cell in cells) and bool(cells)


def _is_code(body: np.ndarray, area: int, neighbour: int, value: int) -> bool:
    """Whether a column's whole numbers count the links, or describe only one end of each."""
    if not all(cell.isdecimal() for cell in set(body[:, value])):
        return False
    values = pd.Series(body[:, value].astype(float))
    steps = values.groupby(body[:, area]).diff().dropna()
    return bool((steps == 1).all()) or any(
        (values.groupby(body[:, end]).nunique() == 1).all() for end in (area, neighbour)
    )


def found_roles(header: np.ndarray | None, body: np.ndarray, known: DataIds, values: bool) -> Roles | None:
    """The roles that names or else contents suggest. With `values`, a lone third column is weights."""
    width = body.shape[1]
    names = ["?"] * width if header is None else [bare_name(name) for name in header]
    used = list(range(width > 2 and names[0] in ROW_NUMBERS, width))
    weights = [j for j in used if names[j] in _VALUE] or [j for j in used if "weight" in names[j]]
    ends, guessed = None if header is None else named_ends(header), False
    if ends is None:
        free = [j for j in used if j not in weights] if len(used) - len(weights) > 1 else used
        first = (free[0], free[1]) if len(free) == 2 or len(used) == 3 else None
        ends = first if len(free) <= 2 else _ends_by_content(body, free, known) or first
        if ends is None:
            return None
        guessed = ends != first
        if [bool(re.search("neighbo|^nbr", names[j])) for j in ends] == [True, False]:
            ends, guessed = (ends[1], ends[0]), True
    rest = [j for j in used if j not in ends]
    if weights := [j for j in weights if j in rest]:
        return Roles(*ends, weights[0], guessed or len(weights) > 1)
    if len(rest) != 1 or guessed or _is_text(body[:, rest[0]]):
        return Roles(*ends, None, guessed or bool(rest))
    # R's summary() of a sparse matrix calls its columns i, j and x.
    sure = values or names[-3:] == ["i", "j", "x"] or set(as_ids(body[:, rest[0]])) == {"1"}
    return Roles(*ends, rest[0], not sure and (header is not None or _is_code(body, *ends, rest[0])))


def warn_of_choice(roles: Roles, header: np.ndarray | None, width: int, name: str) -> None:
    """Name the columns that were taken, and the argument that chooses others."""
    names = [j + 1 if header is None or not header[j] else header[j] for j in range(width)]
    ends = names[roles.area], names[roles.neighbour]
    taken = ends if roles.value is None else (*ends, names[roles.value])
    rest = [repr(each) for each in names if each not in taken]
    flags = " ".join(str(each) if re.fullmatch(r"[\w.]+", str(each)) else f'"{each}"' for each in taken)
    warn(
        f"In {name}, columns {ends[0]!r} and {ends[1]!r} were taken as the ids, and "
        + ("every link counts as 1" if roles.value is None else f"column {taken[-1]!r} as the weights")
        + (f". Not used: {first_few(rest, 8)}" if rest else "")
        + f". To confirm or change that, pass sl.weights.read(path, data, columns={taken!r}) "
        f"(--link-columns {flags}). A third column is the weights, and with two every link is 1."
    )
