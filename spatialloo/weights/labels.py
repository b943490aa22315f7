"""Match the ids of supplied weights to the rows of the data."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ..errors import InputError, counted, first_few, warn
from ..inputs.areas import IDS, area_ids, geometry_of, name_areas, plain, variable, variable_names
from .links import Links
from .locality import looks_shuffled, warn_shuffled

Positions = NDArray[np.intp]  # for each row of the data, its place among the ids, or -1

_NAME_IDS = "Name the column that holds the ids with sl.weights.read(path, data, ids=...) (--ids)."
_SET_INDEX = "Index the data by the ids that the weights use, or build the weights from this data."


@dataclass(frozen=True, eq=False)
class Labelled:
    """Weights in their own order."""

    matrix: sparse.csr_array
    ids: pd.Index
    name: str  # for messages
    is_file: bool = False
    column: str | None = None  # the id column that a file's header or one of our Graphs names
    unlisted: int = 0  # the islands that a GWT file counts but does not name

    @property
    def size(self) -> int:
        return len(self.ids) + self.unlisted

    @property
    def remedy(self) -> str:
        return _NAME_IDS if self.is_file else _SET_INDEX


def _integers(labels: pd.Index) -> pd.Index | None:
    """`labels` as integers, if all of them are whole numbers."""
    if labels.dtype.kind in "iu" and not labels.hasnans:
        return labels
    text = labels.astype(str).str.strip()
    if not text.str.fullmatch(r"-?[0-9]{1,18}(\.0*)?").all() or labels.hasnans:
        return None
    return text.str.replace(r"\.0*$", "", regex=True).astype(np.int64)


def _loose(labels: pd.Index) -> pd.Index:
    """Text that is the same for "01001", 1001 and 1001.0, and for "New York" and libpysal's "New_York"."""
    text = labels.astype(str).str.strip().str.normalize("NFC").str.casefold().str.strip("\"'")
    return text.str.replace(r"\s", "_", regex=True).str.replace(r"^0*([0-9]+?)(\.0*)?$", r"\1", regex=True)


def _find(labels: pd.Index, ids: pd.Index) -> Positions:
    """Each label's place among `ids`: spelt exactly, or failing that loosely, where that confuses no two."""
    if labels.dtype.kind in "iu" and (numbers := _integers(ids)) is not None and numbers.is_unique:
        return numbers.get_indexer(labels)
    best = ids.get_indexer(labels)
    for spell in (lambda index: index.astype(str), _loose):
        if (best >= 0).all():
            break
        ours, theirs = spell(labels), spell(ids)
        if ours.is_unique and theirs.is_unique:
            best = max(best, theirs.get_indexer(ours), key=lambda found: (found >= 0).sum())
    return best


def _complete(found: Positions, weights: Labelled) -> bool:
    return bool((found < 0).sum() <= weights.unlisted and (found >= 0).any())


def _mismatch(labels: pd.Index, found: Positions, weights: Labelled, source: str) -> InputError:
    spare = np.ones(len(weights.ids), bool)
    spare[found[found >= 0]] = False
    theirs = f" Unmatched ids in {weights.name}: {first_few(weights.ids[spare][:6])}." if spare.any() else ""
    return InputError(
        f"{name_areas(labels, found < 0)} of the data's {len(labels):,}, going by {source}, cannot be found "
        f"among the {weights.size:,} in {weights.name}.{theirs} {weights.remedy}"
    )


def _named_column(weights: Labelled, data: pd.DataFrame) -> Hashable | None:
    """The variable chosen with `label_areas`, or else the one that the weights name."""
    if weights.is_file and data.index.name is not None and data.attrs.get(IDS) == str(data.index.name):
        return data.index.name
    if weights.column is None:
        return None
    names = variable_names(data)
    if weights.column in names or not weights.is_file:
        return weights.column if weights.column in names else None
    alike = [name for name in names if plain(name) in (plain(weights.column), plain(weights.column[:10]))]
    return alike[0] if len(alike) == 1 else None


def _matching_columns(weights: Labelled, data: pd.DataFrame) -> dict[Hashable, Positions]:
    """The columns that could hold the ids: one for each different way of pairing rows with them."""
    readings: dict[Hashable, Positions] = {}
    names = pd.Index(variable_names(data), tupleize_cols=False)
    for name in names[~names.duplicated(keep=False)]:
        column = variable(data, name)
        if column.dtype.kind == "f":
            usable = (column % 1 == 0).all()
        else:
            usable = column.dtype.kind in "iu" or pd.api.types.infer_dtype(column) in (
                "string",
                "categorical",
                "integer",
            )
        if usable and not column.hasnans and column.is_unique:
            found = _find(pd.Index(column), weights.ids)
            if _complete(found, weights) and not any((found == other).all() for other in readings.values()):
                readings[name] = found
    return readings


def _counting_starts(weights: Labelled) -> tuple[pd.Index | None, list[int]]:
    """The ids as integers, and those of 0 and 1 from which they merely count."""
    numbers = _integers(weights.ids)
    if numbers is None or not numbers.is_unique:
        return None, []
    return numbers, [
        start for start in (0, 1) if numbers.min() >= start and numbers.max() < start + weights.size
    ]


def _by_counting(
    weights: Labelled, data: pd.DataFrame, numbers: pd.Index, starts: list[int]
) -> Positions | None:
    """Match ids that merely count to an index that does too, or else to the rows in order."""
    index, n = data.index, len(data)
    own = _integers(index) if index.nlevels == 1 and index.is_unique else None
    unnamed_file = weights.is_file and index.name is None
    if own is not None and (
        own_starts := [s for s in (0, 1) if own.min() >= s and own.max() < s + weights.size]
    ):
        shifts = {start - own_start for start in starts for own_start in own_starts}
        if n < weights.size and unnamed_file and (len(shifts) > 1 or own.max() == n - 1):
            raise InputError(
                f"{weights.name} has {counted(weights.size)} and the data has {n:,}. Its ids "
                f"({first_few(numbers[:6])}) only count, so they do not say which are left out. {_NAME_IDS}"
            )
        if 0 in shifts and not (unnamed_file and len(shifts) > 1):
            found = numbers.get_indexer(own)
            # What a filter leaves of the row numbers 0..N−1 can pass for ids from 1.
            readings = _matching_columns(weights, data) if index.name is None and 1 in shifts else {}
            if others := [name for name in readings if (readings[name] != found).any()]:
                raise InputError(
                    f"The ids in {weights.name} ({first_few(numbers[:6])}) match both the data's index and "
                    f"its column {others[0]!r}, in different ways. {weights.remedy}"
                )
        elif len(shifts) == 1 and (n == weights.size or unnamed_file):
            found = numbers.get_indexer(own + shifts.pop())
        else:
            return None
        assumed = weights.is_file or not (own.is_monotonic_increasing or own.isin(numbers).all())
    elif n == weights.size and len(starts) == 1 and (own is None or not own.isin(numbers).any()):
        found, assumed = numbers.get_indexer(np.arange(n) + starts[0]), True
    else:
        return None
    if assumed and geometry_of(data) is None:
        by_index = own is not None and not own.is_monotonic_increasing
        warn(
            f"The ids in {weights.name} only count ({first_few(numbers.sort_values()[:4], 3)}) and name no "
            f"column of the data, so {'the order of its index' if by_index else 'row order'} was assumed, "
            f"and there is no geometry to check it against. {weights.remedy}"
        )
    return found


def _match(weights: Labelled, data: pd.DataFrame, ids: Hashable | None) -> tuple[Positions, Hashable | None]:
    """Each row's place in the weights, and the column that gave it."""
    column = _named_column(weights, data) if ids is None else ids
    if column is not None:
        labels = area_ids(data, column)
        found = _find(labels, weights.ids)
        numbers, starts = _counting_starts(weights)
        if (found < 0).any() and numbers is not None and len(labels) == weights.size:
            own, own_starts = _counting_starts(replace(weights, ids=labels, unlisted=0))
            if own is not None and len(starts) == len(own_starts) == 1:
                found = numbers.get_indexer(own + starts[0] - own_starts[0])
        if not _complete(found, weights):
            raise _mismatch(labels, found, weights, f"column {column!r}")
        return found, labels.name

    index = data.index.to_flat_index()
    if not weights.is_file and index.equals(weights.ids):
        return np.arange(len(index)), None
    numbers, starts = _counting_starts(weights)
    if (
        numbers is not None
        and starts
        and (counting := _by_counting(weights, data, numbers, starts)) is not None
    ):
        return counting, None
    found = _find(index, weights.ids) if index.is_unique else np.full(len(index), -1)
    # An index that only numbers the rows can lie among a file's ids by accident.
    accidental = weights.is_file and index.equals(pd.RangeIndex(len(index))) and index.name is None
    if _complete(found, weights) and not accidental:
        return found, None
    readings = _matching_columns(weights, data)
    if len(readings) > 1:
        raise InputError(
            f"The ids in {weights.name} ({first_few(weights.ids[:6])}) match several columns, in different "
            f"orders: {first_few(readings)}. {weights.remedy}"
        )
    if readings:
        column, found = readings.popitem()
        return found, column
    if not index.is_unique:
        raise InputError(
            f"The data's index has repeated labels ({first_few(index[index.duplicated()].unique())}), so it "
            f"cannot be matched to {weights.name}. Keep one row an area. {weights.remedy}"
        )
    raise _mismatch(
        index, np.full(len(index), -1) if _complete(found, weights) else found, weights, "its index"
    )


def _reordered(matrix: sparse.csr_array, found: Positions) -> sparse.csr_array:
    if len(found) == matrix.shape[0] and (found == np.arange(len(found))).all():
        return matrix
    # Position -1 picks an added empty row and column.
    indptr = np.append(matrix.indptr, matrix.indptr[-1])
    padded = sparse.csr_array((matrix.data, matrix.indices, indptr), shape=(len(indptr) - 1,) * 2)
    return padded[found][:, found]


def align(weights: Labelled, data: pd.DataFrame, ids: Hashable | None = None) -> Links:
    """`weights` in the row order of `data`, checked against its geometry."""
    if not weights.ids.is_unique:
        repeated = weights.ids[weights.ids.duplicated()].unique()
        raise InputError(
            f"There are repeated ids in {weights.name}: {first_few(repeated)}. Give each area its own."
        )
    found, column = _match(weights, data, ids)
    if len(data) < weights.size:
        spare = ~np.isin(np.arange(len(weights.ids)), found)
        renumbered = column is None and data.index.equals(pd.RangeIndex(len(data)))
        warn(
            f"The data has {len(data):,} of the {counted(weights.size)} in {weights.name}, so only the links "
            "among those are used (the subgraph), and rows are standardised after that."
            + (f" Left out: {first_few(weights.ids[spare][:6])}." if spare.any() else "")
            + (
                " If the index was reset after filtering, the areas are mismatched: keep it."
                if renumbered
                else ""
            )
        )
    matrix = _reordered(weights.matrix, found)
    if looks_shuffled(matrix, data):
        readings = _matching_columns(weights, data)
        local = [
            name for name in readings if not looks_shuffled(_reordered(weights.matrix, readings[name]), data)
        ]
        hint = f"Going by column {local[0]!r}, they are local. " if local else ""
        warn_shuffled(weights.name, hint + weights.remedy)
    return Links(matrix, id_columns=() if column is None else (column,))
