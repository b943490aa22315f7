"""Weights in any form, to the one checked CSR matrix that a model uses."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..errors import InputError, counted, first_few, warn
from ..inputs.areas import name_areas
from ..inputs.tables.frames import as_table
from ..inputs.tables.text import FilePath
from ..linalg.dense import to_sparse
from ..linalg.spectrum import spectral_radius
from .files import SUFFIXES, read_file, read_frame
from .formats.lists import from_dict
from .formats.square import from_frame
from .graphs import SOURCES_ATTRIBUTE, from_graph, from_w
from .links import Links, SuppliedWeights
from .matching.labels import align
from .matching.locality import misfit, warn_of_distances


def _as_csr(weights: object) -> sparse.csr_array:
    try:
        matrix: sparse.sparray | None = weights if sparse.issparse(weights) else np.asarray(weights)
    except ValueError:
        matrix = None
    if matrix is None or matrix.dtype.kind not in "biuf" or matrix.ndim == 0:
        raise InputError(
            f'Cannot use this {type(weights).__name__} as weights. Pass a name such as "queen", a libpysal '
            "Graph or W, a matrix of real numbers, a dict of neighbours, or the path of a file."
        )
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"The weights have shape {matrix.shape}. They must be square, with one row an area.")
    return sparse.csr_array(matrix, dtype=np.float64) if sparse.issparse(matrix) else to_sparse(matrix)


def _in_row_order(matrix: sparse.csr_array, data: pd.DataFrame) -> Links:
    if matrix.shape[0] != len(data):
        raise InputError(
            f"The weights are {matrix.shape[0]:,} × {matrix.shape[1]:,}, but the data has "
            f"{counted(len(data), 'row')}. A matrix needs one row an area, in the data's order."
        )
    if fault := misfit(matrix, data):
        warn(
            f"The links in the weights {fault} "
            "A matrix has no labels: sort it as the rows are, or pass a Graph."
        )
    return Links(matrix, is_matrix=True)


def _is_path(weights: object) -> TypeGuard[FilePath]:
    return isinstance(weights, os.PathLike) or (
        isinstance(weights, str)
        and (Path(weights).suffix.lower() in SUFFIXES or (os.path.isfile(weights) and "." in weights))
    )


def is_spec(weights: object) -> bool:
    """Whether the weights are to be built from geometry."""
    return isinstance(weights, str) and not _is_path(weights)


def _is_list(weights: object) -> bool:
    """Whether the weights are a table too long to be a matrix, and so of links or of neighbours."""
    if not (isinstance(weights, pd.DataFrame) or type(weights).__module__.startswith("polars.dataframe")):
        return False
    rows, columns = getattr(weights, "shape", (0, 0))
    return bool(rows > 2 * columns or columns + 1 < rows < 20)


def supplied_weights(
    weights: object, data: pd.DataFrame
) -> tuple[SuppliedWeights | sparse.csr_array, tuple[Path, ...]]:
    """Weights that are not to be built, in their own order, and the files that they came from."""
    if _is_path(weights):
        given, source = read_file(weights, data)
        return given, (source,)
    if isinstance(weights, Mapping) and not sparse.issparse(weights):
        return from_dict(weights), ()
    # By class name, since libpysal is slow to import. Asking a Graph for `neighbors` would compute them.
    classes = {kind.__name__ for kind in type(weights).__mro__ if kind.__module__.startswith("libpysal")}
    if "Graph" in classes:
        return from_graph(weights), getattr(weights, SOURCES_ATTRIBUTE, ())
    if "W" in classes:
        return from_w(weights), ()
    if _is_list(weights):
        return read_frame(weights if isinstance(weights, pd.DataFrame) else as_table(weights), data), ()
    return from_frame(weights) if isinstance(weights, pd.DataFrame) else _as_csr(weights), ()


def matched_links(given: SuppliedWeights | sparse.csr_array, data: pd.DataFrame) -> Links:
    """Supplied weights in the row order of `data`, checked against its geometry."""
    links = align(given, data) if isinstance(given, SuppliedWeights) else _in_row_order(given, data)
    warn_of_distances(links.matrix, data)
    return links


def matched_by(
    given: SuppliedWeights | sparse.csr_array, data: pd.DataFrame, ids: Hashable | None, name: str
) -> Links:
    """The weights that were read from `name`, in the row order of `data`, whose column `ids` has theirs."""
    if isinstance(given, SuppliedWeights):
        return align(given, data, ids)
    if ids is not None:
        raise InputError(
            f"{name} is a matrix without labels, so it has no ids to match to {ids!r}. Sort the "
            "data as the matrix's rows are, and leave out ids=."
        )
    return _in_row_order(given, data)


def read_links(path: FilePath, data: pd.DataFrame, ids: Hashable | None = None) -> Links:
    """The weights in a file, in the row order of `data`."""
    given, source = read_file(path, data)
    return replace(matched_by(given, data, ids, source.name), sources=(source,))


def links_of(weights: object, data: pd.DataFrame) -> Links:
    """The links that a model's `weights` argument stands for, in the row order of `data`."""
    if is_spec(weights):
        from .specs import build_links

        return build_links(data, weights)
    given, sources = supplied_weights(weights, data)
    return replace(matched_links(given, data), sources=sources)


def _rows_with(matrix: sparse.csr_array, entries: NDArray[np.bool_]) -> NDArray[np.bool_]:
    rows = np.zeros(matrix.shape[0], bool)
    rows[np.searchsorted(matrix.indptr, np.flatnonzero(entries), side="right") - 1] = True
    return rows


def _cleaned(matrix: sparse.csr_array, labels: pd.Index) -> sparse.csr_array:
    """A canonical copy of `matrix`, checked to be positive and finite, without its diagonal."""
    # SuperLU takes only 32-bit indices.
    kind = np.int32 if matrix.nnz < 2**31 else np.int64
    W = sparse.csr_array(
        (matrix.data.copy(), matrix.indices.astype(kind), matrix.indptr.astype(kind)), matrix.shape
    )
    W.sum_duplicates()
    if (own := W.diagonal() != 0).any():
        warn(f"The weights link {name_areas(labels, own)} to themselves. That diagonal was removed.")
        W.data[W.indices == np.repeat(np.arange(len(labels)), np.diff(W.indptr))] = 0
    low, high = W.data.min(initial=1), W.data.max(initial=1)
    if not (low >= 0 and high < np.inf):
        finite = np.isfinite(W.data)
        fault, entries = ("negative", W.data < 0) if finite.all() else ("NaN or infinite", ~finite)
        raise InputError(
            f"The weights are {fault} in the rows of {name_areas(labels, _rows_with(W, entries))}. Make each "
            "finite and at least zero. Inverse distances are infinite where points coincide."
        )
    if low == 0:
        W.eliminate_zeros()
    return W


def _symmetric(W: sparse.csr_array, labels: pd.Index) -> sparse.csr_array:
    """`W` scaled to a mean link of 1, if it is symmetric."""
    W.data /= W.data.max()
    mirror = sparse.csr_array(W.T)
    total, gap = W + mirror, abs(W - mirror)
    if gap.nnz and (uneven := (excess := gap - 1e-9 * total).data > 0).any():
        raise InputError(
            "CAR needs symmetric weights, and these are asymmetric in "
            f'{name_areas(labels, _rows_with(excess, uneven))}, as "knn:" and row-standardised weights are. '
            'Use "queen", "delaunay" or "band:", or symmetrise them: pass W + W.T for a matrix W, such as '
            'W = sl.weights.build(data, "knn:6").sparse.'
        )
    total.data /= total.data.mean()
    return total


def _gaps_note(W: sparse.csr_array, labels: pd.Index, remedy: str) -> str:
    """A sentence on islands and separate groups, or "" if the map is connected."""
    # The strong components need no transpose, and settle the usual case.
    groups = connected_components(W, connection="strong", return_labels=False)
    groups = groups if groups == 1 else connected_components(W, connection="weak", return_labels=False)
    islands = np.diff(W.indptr) == 0
    if islands.any():
        return (
            f"The weights have {counted(islands.sum(), 'island')} with no neighbours "
            f"({first_few(labels[islands][:6])}) and {counted(groups, 'component')}. "
            f"Islands stay in the model, with a row of zeros. {remedy}"
        ).strip()
    if groups > 1:
        return f"The weights have {groups:,} components, with no links between them. All stay in the model."
    return ""


def model_matrix(
    links: Links,
    labels: pd.Index,
    kept: NDArray[np.intp],
    dropped: str,
    *,
    transform: str | None,
    symmetric: bool,
    quiet: bool,
) -> sparse.csr_array:
    """The weights among the rows `kept`, checked and transformed.

    `dropped` is the warning about the other rows, to which their effect on the weights is added.
    `quiet` leaves out what is said about islands.
    """
    W = _cleaned(links.matrix, labels)
    connected = W
    if len(kept) < len(labels):
        linked = np.diff(W.indptr)[kept] > 0
        W, labels = W[kept][:, kept], labels[kept]
        W.sort_indices()
        stranded = linked & (np.diff(W.indptr) == 0)
        if dropped and not quiet:
            dropped += " Their links were removed from the weights"
            islands = f"{counted(stranded.sum(), 'new island')} ({first_few(labels[stranded][:6])})"
            dropped += f", which leaves {islands}." if stranded.any() else ", which leaves no new island."
    if dropped:
        warn(dropped)
    if W.nnz == 0:
        advice = links.remedy or 'Use a longer distance, or weights that link every area, such as "knn:6".'
        raise InputError(f"The weights have no links: every area is an island. {advice}")
    # Islands that only the dropping made were reported with it.
    if (
        not quiet
        and (note := _gaps_note(W, labels, links.remedy))
        and (connected is W or _gaps_note(connected, pd.RangeIndex(connected.shape[0]), ""))
    ):
        warn(note)
    if symmetric:
        return _symmetric(W, labels)
    if transform == "row":
        W.data /= np.repeat(W @ np.ones(len(labels)), np.diff(W.indptr))
    elif transform == "spectral":
        W.data /= spectral_radius(W)
    return W


def is_unstandardised_matrix(links: Links) -> bool:
    """Whether the weights came as a matrix whose rows do not sum to 1."""
    if not links.is_matrix:
        return False
    sums = links.matrix @ np.ones(links.matrix.shape[0])
    # A standardised matrix that was saved with a few decimals has rows that sum to nearly 1.
    return bool((np.abs(sums[sums != 0] - 1) > 0.005).any())
