"""A table of cells in which each row is an area and then its neighbours."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from ...inputs.areas import bare_name
from ..links import SuppliedWeights
from .cells import CellTable, DataIds, as_ids, is_number, is_word
from .lists import from_neighbours, neighbour_places
from .roles import ROW_NUMBERS, named_ends

_PADDING = re.compile(r"|0+|-1|-9+|\.|[-–—]+|#?n/?a|<na>|nan|null|none", re.IGNORECASE)


def _has_header(table: CellTable) -> bool:
    cells = table.cells
    if table.named or not cells[0, 0]:
        return True
    unlike = all(map(is_number, cells[1:, 0])) or (cells[0, 1] and cells[0, 1] not in cells[:, 0])
    return is_word(cells[0, 0]) and not table.counted and bool(unlike)


def _listed(cells: np.ndarray, ids: pd.Index) -> np.ndarray:
    """Where `cells` are more than padding, which is a mark for nothing that is no area's id."""
    codes, texts = pd.factorize(cells.ravel())
    padding = np.array([bool(_PADDING.fullmatch(text)) for text in texts], bool)
    padding[padding] = neighbour_places(ids, pd.Index(texts[padding], dtype=object)) < 0
    return ~padding[codes].reshape(cells.shape)


def _without_counts(cells: np.ndarray, listed: np.ndarray, lines: np.ndarray, name: str) -> np.ndarray:
    """`listed`, less a first or last column that says how many the others are, as in INLA's graphs."""
    for j in (0, -1) if len(cells) > 2 and cells.shape[1] > 1 else ():
        counts = listed.sum(axis=1) - listed[:, j]
        right = cells[:, j] == counts.astype(str)
        if right.all():
            return listed & (np.arange(cells.shape[1]) != j % cells.shape[1])
        if right.mean() > 0.8 and right[counts > 0].sum() > 5:
            at = right.argmin()
            raise InputError(
                f"{name}, line {lines[at]}: the count is {cells[at, j]}, but the line lists {counts[at]}. "
                "The other lines count their neighbours, as in an INLA graph. Correct that line."
            )
    return listed


def _refuse_padding_with_an_id(cells: np.ndarray, listed: np.ndarray, ids: pd.Index, name: str) -> None:
    """Refuse zeros that fill up the rows, where 0 is also an area."""
    zeros = listed & (cells == "0")
    if not zeros.any() or "0" not in ids:
        return
    own = ids.get_loc("0")
    one_way = zeros[:, -1] & ~ids.isin(cells[own])
    if (zeros.sum(axis=1) > 1).any() or one_way.sum() > max(2, 0.1 * len(ids)):
        raise InputError(
            f"In {name}, 0 is an area's id and also seems to fill up the shorter rows. Leave those cells "
            "empty, or write NA in them."
        )


def _unlike_the_numbered(
    names: np.ndarray, cells: np.ndarray, listed: np.ndarray, ids: pd.Index
) -> np.ndarray:
    """Beside neighbours under names such as n1, n2 and n3, the columns that hold something else."""
    stems = np.array([re.sub(r"\d+$", "", bare_name(name)) for name in names], object)
    values = [pd.Index(column[used], dtype=object) for column, used in zip(cells.T, listed.T, strict=True)]
    are_ids = np.array([10 * (neighbour_places(ids, each) < 0).sum() <= len(each) for each in values], bool)
    common = Counter(stems[are_ids & listed.any(axis=0)]).most_common(1)
    if not common or common[0][1] < 2:
        return np.zeros(len(names), bool)
    varied = np.array([3 * each.nunique() >= len(each) for each in values], bool)
    return (stems != common[0][0]) & ~(are_ids & varied)


def _from_column(table: CellTable, header: np.ndarray | None, start: int) -> SuppliedWeights | None:
    """The weights if column `start` holds the areas."""
    body, lines = table.cells[header is not None :], table.lines[header is not None :]
    ids = as_ids(body[:, start])
    if not ids.is_unique or "" in ids or not len(ids):
        return None
    others = np.arange(body.shape[1]) != start
    others[0] &= header is None or bare_name(header[0]) not in ROW_NUMBERS
    if all(map(is_number, ids)):  # so words are the areas' names
        others &= [not all(is_word(c) and not _PADDING.fullmatch(c) for c in column) for column in body.T]
    cells = as_ids(body[:, others].ravel()).to_numpy().reshape(len(body), others.sum())
    listed = _without_counts(cells, _listed(cells, ids), lines, table.name)
    unused = []
    if header is not None:
        unlike = _unlike_the_numbered(header[others], cells, listed, ids)
        unused, listed = list(header[others][unlike]), listed & ~unlike
    if not listed.any():
        return None
    neighbours = pd.Index(cells[listed], dtype=object)
    # A few strangers are mistakes in such a table, which are named. Many mean that it is something else.
    if not table.counted and (neighbour_places(ids, neighbours) < 0).mean() > 0.1:
        return None
    _refuse_padding_with_an_id(cells, listed, ids, table.name)
    if header is not None and unused:
        taken = first_few(map(repr, header[others][listed.any(axis=0)]))
        warn(
            f"In {table.name}, column {header[start]!r} was taken as the ids and {taken} as the neighbours, "
            f"and every link counts as 1. Not used: {first_few(map(repr, unused))}. Remove those to end this "
            "warning. Weights need a list of links, with the columns from, to and weight."
        )
    return from_neighbours(ids, listed.sum(axis=1), neighbours, None, table.name)


def as_neighbours(table: CellTable, known: DataIds, *, chosen: bool) -> SuppliedWeights | None:
    """The weights in `table` if each row is an area and then its neighbours, and otherwise None.

    Unless this layout was `chosen`, names such as from and to rule it out.
    """
    if table.cells.shape[1] < 2:
        return None
    header = table.cells[0] if _has_header(table) else None
    starts = [0]
    if header is not None:
        if not chosen and named_ends(header):
            return None
        starts = list(range(len(header)))
        if len(header) > 2 and bare_name(header[0]) in ROW_NUMBERS:
            starts = [*starts[1:], 0]
    for start in starts:
        if weights := _from_column(table, header, start):
            keys = () if header is None else known.columns_like(header[start], weights.ids)
            return replace(weights, is_file=True, columns=keys)
    return None
