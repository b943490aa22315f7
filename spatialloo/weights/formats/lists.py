"""A list of links in a table of cells, and a dict of neighbours."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from ...inputs.areas import bare_name
from ..links import SuppliedWeights, from_pairs
from ..matching.ids import find_ids
from .cells import CellTable, DataIds, as_ids, cell_numbers, is_number, is_word
from .roles import FROM, Columns, chosen_roles, found_roles, warn_of_choice


def neighbour_places(ids: pd.Index, neighbours: pd.Index) -> np.ndarray:
    """The place of each of `neighbours` among `ids`, or −1."""
    codes, distinct = pd.factorize(neighbours)
    return np.append(find_ids(pd.Index(distinct, tupleize_cols=False), ids), -1)[codes]


def from_neighbours(
    ids: pd.Index, counts: Iterable[int], neighbours: pd.Index, values: np.ndarray | None, name: str
) -> SuppliedWeights:
    """Weights from one list of `neighbours`, of which each of `ids` in turn has so many."""
    if not ids.is_unique:
        raise InputError(
            f"There are repeated ids in {name}: {first_few(ids[ids.duplicated()])}. List each once."
        )
    rows, columns = np.repeat(np.arange(len(ids)), list(counts)), neighbour_places(ids, neighbours)
    if len(strangers := neighbours[columns < 0].unique()):
        raise InputError(
            f"Neighbours in {name} are not among its areas: {first_few(strangers)}. "
            "Give each an entry of its own, which may be empty, or remove it."
        )
    matrix = from_pairs(rows, columns, len(ids), values)
    matrix.eliminate_zeros()
    return SuppliedWeights(matrix, ids, name)


def from_dict(weights: Mapping[Any, Any]) -> SuppliedWeights:
    """Weights from a dict of each area's neighbours, given as a list or as a dict of their weights."""
    if not weights:
        raise InputError("The dict of neighbours is empty. Give it an entry for each area.")
    entries = []
    for area, entry in weights.items():
        if isinstance(entry, str | bytes) or not isinstance(entry, Iterable):
            raise InputError(
                f"The neighbours of {area!r} are {entry!r:.40}. Give a list of ids, which is empty for an "
                "island, or a dict of their weights."
            )
        try:
            entries.append(dict(entry) if isinstance(entry, Mapping) else dict.fromkeys(entry, 1.0))
        except TypeError as error:
            raise InputError(
                f"The neighbours of {area!r} are not ids ({error}). Give a flat list."
            ) from error
    try:
        values = np.array([float(value) for entry in entries for value in entry.values()])
    except (TypeError, ValueError) as error:
        raise InputError(f"A weight in the dict of neighbours is no number ({error}). Correct it.") from error
    ids = pd.Index(list(weights), tupleize_cols=False)
    neighbours = pd.Index([other for entry in entries for other in entry], tupleize_cols=False)
    return from_neighbours(ids, map(len, entries), neighbours, values, "the dict of neighbours")


def _has_header(table: CellTable, known: DataIds) -> bool:
    top, body = table.cells[0], table.cells[1:]
    if table.named or not top[0] or any(is_word(cell) and cell not in body for cell in top[2:]):
        return True
    if list(top) == ["0", "1", "2"][: len(top)]:
        # pandas numbers columns that have no names. As a link, this would be the reverse of another.
        pairs = set(zip(body[:, 0], body[:, 1], strict=True))
        mutual = all((b, a) in pairs for a, b in pairs)
        return mutual or ("0", "1") in pairs or "0" not in body[:, :2]
    return not any(is_number(cell) or cell in body[:, :2] or known.has([cell]) for cell in top[:2] if cell)


def _filled_down(areas: pd.Index, others: pd.Index) -> pd.Index:
    """`areas` in every row, if each was written only beside its first neighbour, as in the 2010 census."""
    blank = np.asarray(areas == "")
    if blank[0] or blank.mean() < 1 / 3:
        return areas
    filled = areas[np.maximum.accumulate(np.where(blank, 0, np.arange(len(areas))))]
    pairs = set(zip(filled, others, strict=True))
    return filled if np.mean([(b, a) in pairs for a, b in pairs]) > 0.95 else areas


def _split_cells(others: pd.Index, ids: pd.Index) -> tuple[np.ndarray, pd.Index] | None:
    """Each neighbour's row and id, if cells such as "2, 5, 7" hold several of `ids`."""
    if (neighbour_places(ids, others) >= 0).mean() > 0.5:
        return None
    for separator in (r"[,;|]", r"[,;|\s]"):
        parts = pd.Series(others).str.strip("[]{}()").str.split(separator, regex=True).explode()
        parts = parts.str.strip(" '\"").loc[lambda part: part != ""]
        each = pd.Index(parts.to_numpy(object), dtype=object)
        if parts.index.has_duplicates and (neighbour_places(ids, each) >= 0).mean() > 0.9:
            return parts.index.to_numpy(), each
    return None


def _values(table: CellTable, column: np.ndarray, lines: np.ndarray) -> np.ndarray:
    values = cell_numbers(column[:, None], lines, table.name)[:, 0]
    if not (usable := (values >= 0) & (values < np.inf)).all():
        raise InputError(
            f"{table.name}, line {lines[usable.argmin()]}: expected two ids and a finite weight that is not "
            f"negative, but the weight is {column[usable.argmin()]!r}. Correct that line."
        )
    return values


def as_links(
    table: CellTable, known: DataIds, use_values: bool, chosen: Columns | None
) -> SuppliedWeights | None:
    """The weights in `table` if each row is an area, a neighbour and perhaps a weight; otherwise None."""
    width = table.cells.shape[1]
    header = table.cells[0] if width > 1 and _has_header(table, known) else None
    body, lines = table.cells[header is not None :], table.lines[header is not None :]
    if width < 2 or not len(body):
        return None
    roles = (
        chosen_roles(chosen, header, width, table.name)
        if chosen
        else found_roles(header, body, known, use_values)
    )
    if roles is None:
        return None
    others = as_ids(body[:, roles.neighbour])
    areas = _filled_down(as_ids(body[:, roles.area]), others)
    if (areas == "").any():
        raise InputError(
            f"{table.name}, line {lines[(areas == '').argmax()]}: the first id is empty. Fill it in."
        )
    rows, ids = pd.factorize(areas)
    if any(is_number(label) and not label.lstrip("-").isdigit() for label in ids[:50]) and not known.has(ids):
        return None
    # An area with no neighbour beside it is an island.
    linked = np.asarray((others != "") & ((others != "NA") | ("NA" in ids)))
    rows, others, body, lines = rows[linked], others[linked], body[linked], lines[linked]
    if roles.value is None and len(others) and (split := _split_cells(others, ids)):
        rows, others = rows[split[0]], split[1]
    columns = neighbour_places(ids, others)
    new, unseen = pd.factorize(others[columns < 0])
    columns[columns < 0], ids = len(ids) + new, ids.append(unseen)
    values = _values(table, body[:, roles.value], lines) if roles.value is not None else None
    if values is not None and (repeated := pd.Index(rows * len(ids) + columns).duplicated()).any():
        at = repeated.argmax()
        raise InputError(
            f"{table.name}, line {lines[at]}: the link from {ids[rows[at]]} to {others[at]} is repeated. "
            "List it once."
        )
    title = "" if header is None or roles.value is None else header[roles.value]
    if not (use_values or chosen) and bare_name(title).startswith(("dist", "neardist")):
        warn(
            f"The column {title!r} of {table.name} was ignored and every link counts as 1, because distances "
            "are not weights. If it holds weights, pass sl.weights.read(path, data, values=True) (--values)."
        )
        rows, columns, values = rows[rows != columns], columns[rows != columns], None
    elif roles.guessed:
        warn_of_choice(roles, header, width, table.name)
    matrix = from_pairs(rows, columns, len(ids), values)
    matrix.eliminate_zeros()
    key = table.title if header is None else header[roles.area]
    keys = (key, *known.columns_like(key, ids)) if key and bare_name(key) not in FROM else ()
    # A list of links cannot show its islands. So many that they are most of the map are a mismatch.
    unlisted = len(known.data) - len(ids)
    return SuppliedWeights(matrix, ids, table.name, True, keys, unlisted if 0 < unlisted < len(ids) else 0)
