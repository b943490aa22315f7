"""Dense algebra for sparse matrices so full that it is cheaper, and the estimates that say when it is.

Costs are seconds on one core of the benchmarks' machine. Only their ratios matter.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpstrf, dtrtri, get_lapack_funcs
from scipy.sparse.csgraph import connected_components

from ..runtime import parallel, routes
from .arrays import Floats, Indices, slices

FLOP = 2.3e-11  # in a matrix product
_CELL = 6e-9  # to or from a dense array
_PAIR = 3.5e-9  # of entries, in a sparse product
_CALL = 2e-4
_EMPTIEST = 32  # cells for each entry, in anything that is made dense


def superlu_cost(entries: np.ndarray | int) -> float:
    """The cost of a sparse LU, from each component's entries: on a map they decide its separators."""
    return float(3 * _CALL + np.sum(1.5e-7 * entries + 1e-10 * entries**1.5))


def is_full(matrix: sparse.sparray) -> bool:
    """Whether a square matrix is cheaper to factorise as a dense one."""
    size = float(matrix.shape[0])
    cost = _CELL * size**2 + 2 / 3 * FLOP * size**3
    return size**2 <= _EMPTIEST * matrix.nnz and cost < superlu_cost(matrix.nnz)


def to_sparse(array: np.ndarray) -> sparse.csr_array:
    """What SciPy makes of an array, ten times as fast when most of it is filled."""
    filled, kind = array != 0, np.int32 if array.size < 2**31 else np.int64
    indptr = np.append(0, np.count_nonzero(filled, axis=1).cumsum()).astype(kind)
    indices = np.broadcast_to(np.arange(array.shape[1], dtype=kind), array.shape)[filled]
    return sparse.csr_array((array[filled].astype(float, copy=False), indices, indptr), shape=array.shape)


def product(left: sparse.sparray, right: sparse.sparray) -> sparse.sparray:
    """left @ right, for matrices in CSR or CSC form."""
    (height, inner), width = left.shape, right.shape[1]
    arithmetic = 2 * FLOP * height * inner * width
    cost = _CALL + arithmetic + _CELL * (height * inner + inner * width + height * width)
    if cost > _PAIR * min(left.nnz * width, right.nnz * height):  # which needs no counting
        return left @ right
    if not routes.takes("dense product", not (cost > _PAIR * (_counts(left, 0) @ _counts(right, 1)))):
        return left @ right
    with parallel.blas_for(arithmetic):
        return to_sparse(left.toarray() @ right.toarray())


def _counts(matrix: sparse.sparray, axis: int) -> Floats:
    """The entries in each column (axis 0) or row (axis 1)."""
    if (matrix.format == "csr") == (axis == 1):
        return np.diff(matrix.indptr).astype(float)
    return np.bincount(matrix.indices, minlength=matrix.shape[1 - axis]).astype(float)


class DenseLU:
    """What is used of SuperLU's result. It factorises the transpose, so dominant rows are never swapped."""

    def __init__(self, array: np.ndarray) -> None:
        factorise, self._solve = get_lapack_funcs(("getrf", "getrs"), (array,))
        with parallel.blas_for(2 / 3 * FLOP * len(array) ** 3):
            self._packed, self._swaps, singular = factorise(array.T, overwrite_a=True)
        if singular:
            raise RuntimeError("Factor is exactly singular")

    @property
    def U(self) -> np.ndarray:
        """The upper factor."""
        return np.triu(self._packed)

    def solve(self, right: np.ndarray, trans: str = "N") -> np.ndarray:
        """The inverse times `right`, or with "T" its transpose."""
        return self._solve(self._packed, self._swaps, right, trans=int(trans == "N"))[0]


class Components:
    """A square matrix as the diagonal blocks of its strong components."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.label = connected_components(matrix, connection="strong")[1]
        self.sizes = np.bincount(self.label).astype(float)
        self.full = bool(self.sizes @ self.sizes <= _EMPTIEST * matrix.nnz)

    def cost(self, per_cube: float) -> float:
        """The cost of work on each block as a dense array. It is infinite if they are mostly empty."""
        sizes = self.sizes
        return (_CALL + _CELL * sizes**2 + per_cube * sizes**3).sum() if self.full else np.inf

    def blocks(self, matrix: sparse.csr_array) -> Iterator[tuple[Indices, Floats]]:
        """Each component's areas, and their dense block of a matrix."""
        order = np.argsort(self.label, kind="stable")
        if len(self.sizes) == 1:
            yield order, matrix.toarray()
            return
        matrix = matrix[order][:, order]
        for start, stop in pairwise([0, *self.sizes.cumsum().astype(int)]):
            yield order[start:stop], matrix[start:stop, start:stop].toarray()


def inverse_from_root(R: Floats) -> Floats:
    """(RᵀR)⁻¹ for an upper triangle R, from the last rows back.

    LAPACK's `dpotri` is no faster, and holds the interpreter lock.
    """
    inverse = np.empty(R.shape)
    for own in reversed(list(slices(len(R), 64))):
        rest, top = slice(own.stop, None), dtrtri(R[own, own])[0]
        gain = top @ R[own, rest]
        across = -gain @ inverse[rest, rest]
        inverse[own, rest], inverse[rest, own] = across, across.T
        inverse[own, own] = top @ top.T - across @ gain.T
    return inverse


def semidefinite_root(array: Floats) -> Floats:
    """F (rank, n) with FᵀF equal to an array with a positive diagonal, by Cholesky with pivoting."""
    lengths = np.sqrt(array.diagonal())
    with parallel.blas_for(FLOP * len(array) ** 3):
        packed, pivots, rank, _ = dpstrf((array / lengths / lengths[:, None]).T, lower=1, overwrite_a=1)
    return np.triu(packed.T[:rank]).take(np.argsort(pivots), axis=1) * lengths
