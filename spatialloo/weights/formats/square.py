"""A square DataFrame, with its labels wherever writing and reading a table has left them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ...errors import InputError, first_few
from ...inputs.areas import bare_name
from ...linalg.dense import to_sparse
from ..links import SuppliedWeights
from ..matching.ids import Positions, find_ids


def _is_default(labels: pd.Index) -> bool:
    """Whether these are the labels that pandas or R gives to rows or columns that have none."""
    text, n = list(map(str, labels)), len(labels)
    return text in ([str(i) for i in range(n)], *([f"{p}{i + 1}" for i in range(n)] for p in "VX"))


def _with_labels_on_its_axes(frame: pd.DataFrame) -> pd.DataFrame:
    """Move labels that were read as the first row or the first column."""
    rows, columns = frame.shape
    if rows == columns > 1 and _is_default(frame.columns) and _is_default(frame.index):
        top, left = (pd.Index(edge.astype(str)) for edge in (frame.iloc[0, 1:], frame.iloc[1:, 0]))
        has_corner = pd.isna(frame.iat[0, 0]) or not pd.api.types.is_numeric_dtype(frame.iloc[:, 0])
        # A matrix of distances also has equal edges, but it has a diagonal like its corner.
        if has_corner and top.is_unique and (find_ids(left, top) >= 0).all() and not pd.isna(frame.iat[1, 1]):
            return frame.iloc[1:, 1:].set_axis(left.rename(None)).set_axis(top, axis=1)
    if frame.index.name == 0 and list(frame.columns) == list(range(1, columns + 1)):
        return frame.set_axis(range(columns), axis=1)  # header=None numbered the column of labels too
    if columns == rows + 1 > 1:
        return frame.iloc[:, 1:].set_axis(pd.Index(frame.iloc[:, 0]))
    return frame


def _numbers(frame: pd.DataFrame) -> sparse.csr_array:
    try:
        if any(dtype.kind in "cmM" for dtype in frame.dtypes):
            raise TypeError("complex numbers or dates")
        if len(frame) and all(isinstance(t, pd.SparseDtype) and t.fill_value == 0 for t in frame.dtypes):
            return sparse.csr_array(frame.sparse.to_coo(), dtype=np.float64)
        return to_sparse(frame.astype(float).to_numpy())
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The table of weights holds something other than real numbers ({error}). Correct it. Only the "
            "header and the first column may hold labels."
        ) from error


def column_order(rows: pd.Index, columns: pd.Index) -> Positions | None:
    """Each row's column, if both have the same labels."""
    if not (rows.is_unique and columns.is_unique):
        return None
    text = columns.map(str)
    # R puts an X before a name that starts with a digit, and a point for each space or sign.
    unmarked = text.str.replace(r"^X(?=\d)", "", regex=True).str.replace(
        r"(?<=\d)e\.(?=\d\d$)", "e+", regex=True
    )
    for ours, theirs in (
        (rows.map(str), text),
        (rows, unmarked),
        (rows.map(bare_name), unmarked.map(bare_name)),
    ):
        if ours.is_unique and theirs.is_unique and ((order := find_ids(ours, theirs)) >= 0).all():
            return order
    return None


def _strangeness(matrix: sparse.csr_array) -> int:
    """One-way links and links to self, which abound if the columns are in another order than the rows."""
    pattern = matrix != 0
    return int((pattern != pattern.T).nnz + pattern.diagonal().sum())


def from_frame(frame: pd.DataFrame) -> SuppliedWeights:
    """The weights in a table with one row and one column an area."""
    given, frame = frame.shape, _with_labels_on_its_axes(frame)
    if frame.shape[0] != frame.shape[1]:
        raise InputError(f"The weights have shape {given}. They must be square, with one row an area.")
    rows, columns, name = frame.index.to_flat_index(), frame.columns.to_flat_index(), frame.index.name
    if rows.hasnans:  # pandas reads Namibia's code, NA, as missing, except in the header
        rows = pd.Index(np.where(rows.isna(), columns, rows))
    weights = labelled_matrix(_numbers(frame), rows, columns)
    return replace(weights, columns=(name,) if isinstance(name, str) else ())


def labelled_matrix(matrix: sparse.csr_array, rows: pd.Index, columns: pd.Index) -> SuppliedWeights:
    """A square matrix with its columns in the order of its rows. Either may be only numbered."""
    order = np.arange(len(rows)) if rows.equals(columns) else column_order(rows, columns)
    numbered = _is_default(rows) or _is_default(columns)
    if order is None and not numbered:
        raise InputError(
            f"The weights' rows ({first_few(rows)}) and columns ({first_few(columns)}) have different "
            "labels. Label both by area, or pass .to_numpy() if they are in the data's row order. If they "
            "are from a file with no header, read it with header=None."
        )
    if order is not None and (order != np.arange(len(order))).any():
        # Rows or columns that were only numbered can be mistaken for ids that count.
        if numbered and _strangeness(matrix) < _strangeness(matrix[:, order]):
            order = None
        else:
            matrix = matrix[:, order]
    ids = columns if order is None and _is_default(rows) else rows
    if _is_default(ids):
        ids = pd.RangeIndex(len(ids))
    return SuppliedWeights(matrix, ids, "the weights", is_matrix=True)
