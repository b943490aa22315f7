"""A table of cells as a square matrix, with labels above it, beside it, both or neither."""

import re
from dataclasses import replace
from itertools import islice, product
from string import ascii_uppercase

import numpy as np
import pandas as pd
from scipy import sparse

from ...errors import InputError, counted, first_few
from ...linalg.dense import to_sparse
from ..links import SuppliedWeights
from ..matching.ids import integers
from .cells import CellTable, DataIds, as_ids, cell_numbers, is_number, is_word
from .square import column_order, labelled_matrix


class TwoReadings(InputError):
    """The file can be read in two ways, and an argument has to choose."""


def _could_be_labels(cells: np.ndarray) -> bool:
    ids = as_ids(cells)
    whole = all(cell and (not is_number(cell) or cell.lstrip("-").isdigit()) for cell in ids)
    return whole and ids.is_unique


def _counts(labels: pd.Index) -> bool:
    """Whether labels go up by one from 0, 1 or, after a column of ids, 2."""
    found = integers(labels)
    return found is not None and found[0] <= 2 and bool((np.diff(found) == 1).all())


def _look_like_ids(cells: np.ndarray, known: DataIds) -> bool:
    return len(cells) > 2 and _could_be_labels(cells) and (_counts(as_ids(cells)) or known.has(as_ids(cells)))


def _has_header(table: CellTable, known: DataIds, labels: bool | None) -> bool:
    cells = table.cells
    (rows, columns), top = cells.shape, cells[0, 1:]
    words = [cell for cell in top if is_word(cell) and cell.lower() not in ("true", "false")]
    if table.named or 2 * len(words) > len(top):
        return True
    if table.counted or not _could_be_labels(top[-(rows - 1) :]):
        return False
    if rows != columns:
        # A column of row numbers can come before the ids.
        return rows == columns + 1 or (columns > rows and set(top[-(rows - 1) :]) == set(cells[1:, 1]))
    if labels is not None or not is_number(cells[0, 0]):
        return labels is not False
    if set(as_ids(top)) != set(as_ids(cells[1:, 0])) or not _look_like_ids(top, known):
        return False
    if len(known.data) == rows:
        raise _labels_or_weights(table, "row and column", cells[1:, 0], rows)
    return True


def _labels_or_weights(table: CellTable, edge: str, cells: np.ndarray, size: int) -> InputError:
    return TwoReadings(
        f"The first {edge} of {table.name} ({first_few(cells[:6])}) could be labels, which leaves weights "
        f"for {counted(size - 1)}, or data, in a matrix of {size:,}. Pass sl.weights.read(path, data, "
        "labels=False) if they are weights, "
        "or labels=True if they are labels, with a column for each row."
    )


def _letters(count: int) -> list[str]:
    """A spreadsheet's column names, which Stata keeps when it imports a sheet."""
    names = ("".join(name) for size in (1, 2, 3) for name in product(ascii_uppercase, repeat=size))
    return list(islice(names, count))


def _column_labels(header: pd.Index, rows: pd.Index | None, known: DataIds) -> pd.Index | None:
    """The areas that `header` names, or None if it only numbers the columns."""
    if known.has(header) if rows is None else column_order(rows, header) is not None:
        return header
    if list(header) in (_letters(len(header)), _letters(len(header) + 1)[1:]):
        return None
    # A name in Stata or R cannot start with a digit, so ids get a prefix.
    parts = [re.fullmatch(r"(\D*)(\d+)", name) for name in header]
    if all(parts) and len({part[1] for part in parts if part}) == 1:
        digits = pd.Index([part[2] for part in parts if part])
        return None if _counts(digits) else digits
    return header


def _label_column(body: np.ndarray, header: np.ndarray | None, known: DataIds) -> tuple[int, slice] | None:
    """Which of the columns beyond a square holds the ids, and where the square is."""
    size, extra = len(body), body.shape[1] - len(body)
    if header is None:
        return (0, slice(1, None)) if extra == 1 and _could_be_labels(body[:, 0]) else None
    for places, square in ((range(extra), slice(extra, None)), (range(size, size + extra), slice(size))):
        usable = [j for j in places if _could_be_labels(body[:, j])]
        if len(usable) == extra:
            names = as_ids(header[square])
            merit = {
                j: (
                    column_order(as_ids(body[:, j]), names) is not None,
                    bool(header[j]),
                    known.has(body[:, j]),
                )
                for j in usable
            }
            return max(usable, key=merit.__getitem__), square
    return None


def _weights(table: CellTable, cells: np.ndarray, order: np.ndarray | None) -> sparse.csr_array:
    """The square `cells` as a sparse matrix.

    An empty cell is a zero on the diagonal, and anywhere if no zero is written out.
    """
    lines = table.lines[-len(cells) :]
    if (short := table.lengths[-len(cells) :] < table.cells.shape[1]).any():
        raise InputError(
            f"{table.name}, line {lines[short.argmax()]}: the row is shorter than the others. Give every row "
            "of the matrix one value an area."
        )
    values = cell_numbers(cells, lines, table.name)
    diagonal = np.arange(len(cells)), np.arange(len(cells)) if order is None else order
    own, values[diagonal] = values[diagonal], 1
    if not (values == 0).any():
        values[cells == ""] = 0
    values[diagonal] = np.where(np.isnan(own), 0, own)
    if (gaps := np.isnan(values)).any():
        raise InputError(
            f"{table.name}, line {lines[gaps.any(axis=1).argmax()]}: a weight is missing. Write 0 where two "
            "areas are not linked."
        )
    return to_sparse(values)


def as_matrix(
    table: CellTable, known: DataIds, labels: bool | None
) -> SuppliedWeights | sparse.csr_array | None:
    """The matrix in `table`, or None if it has not the shape of one. `labels`: whether its rows have any."""
    rows, columns = table.cells.shape
    if rows < 2 or rows > columns + 1 or columns > rows + 3:
        return None
    header = table.cells[0] if _has_header(table, known, labels) else None
    body = table.cells[header is not None :]
    ids, square, key = None, slice(None), ""
    if columns == len(body):
        if labels or (is_word(body[0, 0]) and body[0, 0].lower() not in ("true", "false")):
            return None
        if labels is None and not table.counted and _look_like_ids(body[:, 0], known):
            raise _labels_or_weights(table, "column", body[:, 0], columns)
    elif columns > len(body) and labels is not False and (found := _label_column(body, header, known)):
        ids, square = as_ids(body[:, found[0]]), found[1]
        key = "" if header is None else header[found[0]]
    else:
        return None
    names = None if header is None else _column_labels(as_ids(header[square]), ids, known)
    order = None if ids is None or names is None else column_order(ids, names)
    if ids is not None and names is not None and order is None:
        if not _counts(ids):
            raise InputError(
                f"The rows ({first_few(ids)}) and the columns ({first_few(names)}) of {table.name} have "
                "different labels. Give both the areas' ids."
            )
        ids, names = None, _column_labels(names, None, known)  # the rows are only numbered
    matrix = _weights(table, body[:, square], order)
    if ids is None and names is None:
        return matrix
    numbered = pd.Index([f"V{i + 1}" for i in range(len(body))])
    if names is None and header is None:
        names = ids
    elif names is None and ids is not None and (found_ids := integers(ids)) is not None:
        # Columns w1, w2, ... can follow ids that count, or the rows as they stand.
        names = pd.RangeIndex(len(ids)) if found_ids.min() == 0 else pd.Index(numbered.str.replace("V", "X"))
    weights = labelled_matrix(matrix, numbered if ids is None else ids, numbered if names is None else names)
    return replace(weights, name=table.name, is_file=True, columns=(key,) if key else ())
