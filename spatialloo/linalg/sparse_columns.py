"""The columns of a matrix that are mostly zeros, as those of many categories are, and regressions on them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, solve_triangular
from scipy.linalg.lapack import dpstrf

from ..runtime import routes
from .arrays import Floats, Indices, Mask, ranges, slices
from .dense import inverse_from_root

_FULLEST = 1 / 8  # of a column's rows
_SPARSE_COST = 30  # of a product of two stored entries, in products of dense ones
_LEAST_PIVOT = 1e-5  # inner products lose five digits of a column that the others explain any better


@dataclass(frozen=True, eq=False)
class SparseColumns:
    """k columns of X (N, K) that are far from collinear on the rows that count."""

    chosen: Indices  # (k,) in the order of `root`
    matrix: sparse.csc_array  # (N, k) X's
    unit: sparse.csr_array  # (N, k) those on the rows that count, scaled to unit length
    lengths: Floats  # (k,) before that
    root: Floats  # (k, k) the upper Cholesky factor of unitᵀunit

    @classmethod
    def of(cls, X: Floats, eligible: Mask | bool = True, rows: Mask | bool = True) -> "SparseColumns | None":
        """The sparse ones among X's `eligible` columns, or None where dense algebra on them costs less."""
        if not routes.takes("sparse categories", X.shape[1] >= routes.FEWEST_CATEGORIES):
            return None
        chosen, matrix = _mostly_zeros(X, eligible)
        counting = sparse.diags_array(np.broadcast_to(rows, len(X)).astype(float)) @ matrix
        with np.errstate(over="ignore"):
            lengths = np.sqrt(counting.power(2).sum(axis=0))
        usable = np.flatnonzero((lengths > 1e-100) & (lengths < 1e100))
        pairs = (np.bincount(matrix.indices).astype(float) ** 2).sum()
        if len(usable) < routes.FEWEST_CATEGORIES or _SPARSE_COST * pairs > len(X) * len(usable) ** 2:
            return None
        unit = sparse.csc_array(counting)[:, usable] @ sparse.diags_array(1 / lengths[usable])
        root, pivots, rank, _ = dpstrf((unit.T @ unit).toarray(), tol=_LEAST_PIVOT)
        order = pivots[:rank] - 1
        kept, root = usable[order], np.triu(root[:rank, :rank])
        return cls(chosen[kept], matrix[:, kept], sparse.csr_array(unit[:, order]), lengths[kept], root)

    def regress(self, values: Floats) -> tuple[Floats, Floats]:
        """The coefficients (k, c) of values (N, c) on `unit`, and the residuals."""
        coefficients, left = np.zeros((len(self.chosen), values.shape[1])), values
        for _ in range(2):  # the second pass wins back the digits that the inner products lost
            step = cho_solve((self.root, False), self.unit.T @ left, check_finite=False)
            coefficients, left = coefficients + step, left - self.unit @ step
        return coefficients, left

    def leverage(self) -> Floats:
        """(N,) each row's leverage in a regression on the columns."""
        return row_products(self.unit, inverse_from_root(self.root), self.unit)

    def basis(self, rows: Indices) -> Floats:
        """Some rows of an orthonormal basis of the columns: (rows, k)."""
        return solve_triangular(self.root, self.unit[rows].toarray().T, trans="T", check_finite=False).T


def _mostly_zeros(X: Floats, eligible: Mask | bool) -> tuple[Indices, sparse.csc_array]:
    """Which columns are, and those columns."""
    filled = X.T != 0
    counts = np.array([np.count_nonzero(column) for column in filled])
    wanted = eligible & (counts <= _FULLEST * len(X))
    filled[~wanted] = False
    columns, rows = np.divmod(np.flatnonzero(filled), len(X))
    starts = np.append(0, counts[wanted].cumsum())
    return np.flatnonzero(wanted), sparse.csc_array((X[rows, columns], rows, starts), (len(X), wanted.sum()))


def row_products(left: sparse.csr_array, middle: Floats, right: sparse.csr_array) -> Floats:
    """The diagonal of left · middle · rightᵀ, from the pairs of entries in each row."""
    counts, widths = np.diff(left.indptr), np.diff(right.indptr)
    row, flat = np.repeat(np.arange(len(counts)), counts), middle.ravel()
    inner = np.zeros(left.nnz)  # for each entry of `left`, its row of `middle` times its row of `right`
    for run in slices(left.nnz, 2**17 * left.nnz / max(counts @ widths.astype(float), 1)):
        lengths = widths[row[run]]
        partners = ranges(right.indptr[row[run]], lengths)
        places = np.repeat(left.indices[run].astype(np.intp) * middle.shape[1], lengths)
        products = flat.take(places + right.indices[partners]) * right.data[partners]
        inner[run] = np.bincount(np.repeat(np.arange(len(lengths)), lengths), products, len(lengths))
    return np.bincount(row, inner * left.data, len(counts)).astype(float)
