"""Weights in the data's row order, as one sparse matrix."""

from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..runtime.memory import require

# Pairs, their distances, and the conversion to CSR, all alive at once.
_BYTES_PER_LINK = 64


@dataclass(frozen=True, eq=False)
class Links:
    """Weights in the data's row order, before they are checked and transformed."""

    matrix: sparse.csr_array  # (N, N); may be shared, so it is never changed in place
    remedy: str = ""  # what to do about islands that nearly touch another area
    id_columns: tuple[Hashable, ...] = ()  # the column that the weights were matched by
    sources: tuple[Path, ...] = ()
    is_matrix: bool = False  # whether the user gave a matrix, and no list of neighbours


@dataclass(frozen=True, eq=False)
class SuppliedWeights:
    """Weights that the user gave, in their own order and with their own ids."""

    matrix: sparse.csr_array
    ids: pd.Index
    name: str  # for messages
    is_file: bool = False
    columns: tuple[str, ...] = ()  # what the weights call their id column, the likeliest reading first
    unlisted: int = 0  # the islands that a GWT file counts but does not name
    made_here: bool = False  # so the ids are known to be a table's labels, and no positions
    is_matrix: bool = False
    advice: str = ""  # in place of the usual remedy

    @property
    def size(self) -> int:
        return len(self.ids) + self.unlisted

    @property
    def remedy(self) -> str:
        if self.advice:
            return self.advice
        if self.is_file:
            return "Name the column that holds the ids with sl.weights.read(path, data, ids=...) (--ids)."
        return "Index the data by the ids that the weights use, or build the weights from this data."


def from_pairs(
    rows: ArrayLike, columns: ArrayLike, n: int, values: ArrayLike | None = None
) -> sparse.csr_array:
    """An n × n matrix with `values` at the pairs. Without values, a pair is a 1 however often it occurs."""
    pairs = np.asarray(rows, np.int32), np.asarray(columns, np.int32)
    weights = np.ones(len(pairs[0])) if values is None else np.asarray(values, np.float64)
    matrix = sparse.csr_array((weights, pairs), shape=(n, n))
    if values is None:
        matrix.data[:] = 1
    return matrix


def require_links(count: float, work: str, alternative: str) -> None:
    """Refuse `work` if about `count` links do not fit in memory."""
    require(count * _BYTES_PER_LINK, f"{work}, with about {count:,.0f} links,", alternative)


def sharing(owners: np.ndarray, items: np.ndarray, n: int) -> sparse.csr_array:
    """Link the owners, numbered below `n`, that have an item in common. Items are numbered from 0."""
    holds = sparse.csr_array(
        (np.ones(len(items), bool), (owners, items)), shape=(n, items.max(initial=0) + 1)
    )
    crowds = np.bincount(holds.indices).astype(float)
    # Two owners can share many items, so pairs are overcounted, but never beyond all pairs.
    require_links(
        min((crowds * (crowds - 1)).sum() / 2, float(n) ** 2),
        "Linking areas that lie in the same place",
        "Merge the rows that repeat a geometry.",
    )
    return without_self_links(holds @ holds.T)


def without_self_links(pattern: sparse.sparray) -> sparse.csr_array:
    """Ones where `pattern` has an entry off its diagonal."""
    pairs = pattern.tocoo()
    apart = pairs.row != pairs.col
    return from_pairs(pairs.row[apart], pairs.col[apart], pattern.shape[0])


def within_steps(matrix: sparse.csr_array, order: int) -> sparse.csr_array:
    """Link each area to all that are no more than `order` links away."""
    step, n = matrix.astype(bool), matrix.shape[0]
    work = f"Linking all areas within {order} links", "Use a lower order."
    if order > 2:
        # A sample of areas tells the final size at once, which the steps would take long to reach.
        sample = np.random.default_rng(0).choice(n, min(n, 30), replace=False)
        steps = (dijkstra(step, indices=area, unweighted=True, limit=min(order, n)) for area in sample)
        require_links(n * float(np.mean([np.isfinite(each).sum() for each in steps])), *work)
    reached = newest = step
    for _ in range(order - 1):
        paths = np.minimum(newest @ np.diff(step.indptr).astype(float), n).sum()
        require_links(reached.nnz + paths, *work)
        newest = (newest @ step) > reached
        if not newest.nnz:
            break
        reached = reached + newest
    return matrix if order == 1 else without_self_links(reached)


def reordered(matrix: sparse.csr_array, places: np.ndarray) -> sparse.csr_array:
    """The matrix with the rows and columns at `places`. Place −1 is an island."""
    if len(places) == matrix.shape[0] and (places == np.arange(len(places))).all():
        return matrix
    indptr = np.append(matrix.indptr, matrix.indptr[-1])
    padded = sparse.csr_array((matrix.data, matrix.indices, indptr), shape=(len(indptr) - 1,) * 2)
    return padded[places][:, places]
