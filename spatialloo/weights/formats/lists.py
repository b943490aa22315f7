"""Lists of links and lists of neighbours: in a table of cells, or in a dict."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from ...inputs.areas import bare_name
from ..links import SuppliedWeights, from_pairs
from ..matching.ids import find_ids
from .cells import CellTable, DataIds, as_ids, cell_numbers, is_number, is_word

_FROM = ("focal", "from", "origin", "source", "i", "row", "fromid", "originid", "inputid", "id1", "src")
_TO: tuple[str, ...] = ("neighbor", "neighbour", "to", "destination", "target", "j", "col", "column", "toid")
_TO += ("nid", "id2", "dest", "dst", "targetid", "neighborid", "neighbourid")
_VALUE = ("weight", "weights", "w", "wij", "value", "values")


def _neighbour_places(ids: pd.Index, neighbours: pd.Index) -> np.ndarray:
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
    rows, columns = np.repeat(np.arange(len(ids)), list(counts)), _neighbour_places(ids, neighbours)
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


def as_neighbours(table: CellTable) -> SuppliedWeights | None:
    """The weights in `table` if each row is an area and then its neighbours, and otherwise None."""
    cells = table.cells
    if table.named or (is_word(cells[0, 0]) and cells[0, 1] and cells[0, 1] not in cells[:, 0]):
        cells = cells[1:]
    ids, listed = as_ids(cells[:, 0]), ~np.isin(cells[:, 1:], ["", "NA"])
    if not ids.is_unique or not listed.any():
        return None
    neighbours = as_ids(cells[:, 1:][listed])
    if not table.counted and (_neighbour_places(ids, neighbours) < 0).any():
        return None
    return replace(from_neighbours(ids, listed.sum(axis=1), neighbours, None, table.name), is_file=True)


def _has_header(table: CellTable, known: DataIds) -> bool:
    top, body = table.cells[0], table.cells[1:]
    if table.named or not top[0] or any(map(is_word, top[2:])):
        return True
    if list(top) == ["0", "1", "2"][: len(top)]:
        # pandas numbers columns that have no names. As a link, this would be the reverse of another.
        pairs = set(zip(body[:, 0], body[:, 1], strict=True))
        mutual = all((b, a) in pairs for a, b in pairs)
        return mutual or ("0", "1") in pairs or "0" not in body[:, :2]
    return not any(is_number(cell) or cell in body[:, :2] or known.has([cell]) for cell in top[:2] if cell)


def _roles(header: np.ndarray) -> list[int] | None:
    """The columns of the areas, of their neighbours and, if there are any, of the values."""
    names = [bare_name(name) for name in header]
    # Row numbers from pandas, R or ArcGIS.
    skip = len(names) > 2 and names[0] in ("", "unnamed0", "index", "oid", "objectid", "field1")
    used = list(range(skip, len(names)))
    area, other, value = ([j for j in used if names[j] in role] for role in (_FROM, _TO, _VALUE))
    if "nid" in names[1:] and not area:
        area = [names.index("nid") - 1]
    if len(area) == len(other) == 1:
        rest = value or [j for j in used if j not in area + other]
        return area + other + rest if len(rest) < 2 else None
    if len(used) == 3 and len(value) == 1:
        return [j for j in used if j not in value] + value
    return used if len(used) in (2, 3) else None


def _values(table: CellTable, column: np.ndarray, lines: np.ndarray) -> np.ndarray:
    values = cell_numbers(column[:, None], lines, table.name)[:, 0]
    if not (usable := (values >= 0) & (values < np.inf)).all():
        raise InputError(
            f"{table.name}, line {lines[usable.argmin()]}: expected two ids and a finite weight that is not "
            f"negative, but the weight is {column[usable.argmin()]!r}. Correct that line."
        )
    return values


def as_links(table: CellTable, known: DataIds, use_values: bool) -> SuppliedWeights | None:
    """The weights in `table` if each row is an area, a neighbour and perhaps a weight; otherwise None."""
    width = table.cells.shape[1]
    header = table.cells[0] if width > 1 and _has_header(table, known) else None
    body, lines = table.cells[header is not None :], table.lines[header is not None :]
    roles = _roles(header) if header is not None else list(range(width)) if width in (2, 3) else None
    if roles is None or not len(body):
        return None
    areas, others = as_ids(body[:, roles[0]]), as_ids(body[:, roles[1]])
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
    columns = _neighbour_places(ids, others)
    new, unseen = pd.factorize(others[columns < 0])
    columns[columns < 0], ids = len(ids) + new, ids.append(unseen)
    values = _values(table, body[:, roles[2]], lines) if len(roles) == 3 else None
    if values is not None and (repeated := pd.Index(rows * len(ids) + columns).duplicated()).any():
        at = repeated.argmax()
        raise InputError(
            f"{table.name}, line {lines[at]}: the link from {ids[rows[at]]} to {others[at]} is repeated. "
            "List it once."
        )
    title = "" if header is None or values is None else header[roles[2]]
    if not use_values and bare_name(title).startswith("dist"):
        warn(
            f"The column {title!r} of {table.name} was ignored and every link counts as 1, because distances "
            "are not weights. If it holds weights, pass sl.weights.read(path, data, values=True) (--values)."
        )
        rows, columns, values = rows[rows != columns], columns[rows != columns], None
    matrix = from_pairs(rows, columns, len(ids), values)
    matrix.eliminate_zeros()
    key = table.title if header is None else header[roles[0]]
    keys = (key,) if key and bare_name(key) not in _FROM else ()
    # A list of links cannot show its islands. So many that they are most of the map are a mismatch.
    unlisted = len(known.data) - len(ids)
    return SuppliedWeights(matrix, ids, table.name, True, keys, unlisted if 0 < unlisted < len(ids) else 0)
