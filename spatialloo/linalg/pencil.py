"""Sparse factorisations of I − xW: CHOLMOD where it is installed and applies, otherwise SuperLU."""

import os
import threading
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, spilu, splu

from ..runtime import memory, routes
from ..runtime.parallel import CORES
from .arrays import Indices
from .dense import DenseLU, is_full
from .spectrum import symmetric_form

if TYPE_CHECKING:
    from sksparse.cholmod import Factor

# Reading SuperLU's diagonal copies both factors, so only one thread does it at a time.
_reading = threading.Lock()
_analysing = threading.Lock()
_SYMMETRIC_MODE = {"panel_size": 4, "relax": 1, "options": {"SymmetricMode": True}}


def lu(matrix: sparse.sparray, *, pivot: bool = False, ordering: str = "MMD_AT_PLUS_A") -> SuperLU | DenseLU:
    """LU with a symmetric ordering. I − xW needs no pivoting while |x| is under 1/(spectral radius)."""
    if routes.takes("dense LU", pivot and is_full(matrix)):
        return DenseLU(matrix.toarray())
    return splu(
        sparse.csc_array(matrix), ordering, diag_pivot_thresh=0.1 if pivot else 0.0, **_SYMMETRIC_MODE
    )


def fill_reducing_order(links: sparse.csr_array) -> Indices:
    """SuperLU's minimum-degree order for a square pattern.

    SciPy has no call for the ordering alone. An incomplete factorisation that keeps nothing is one.
    """
    if not links.nnz:
        return np.arange(links.shape[0])
    matrix = _shifted(links, 0.0).T
    factor = spilu(matrix, 1.0, 1.0, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, **_SYMMETRIC_MODE)
    return np.argsort(factor.perm_c)


def cholmod() -> ModuleType | None:
    """scikit-sparse's CHOLMOD module, or None if it is absent or SPATIALLOO_SOLVER is "superlu"."""
    if os.environ.get("SPATIALLOO_SOLVER", "").lower() == "superlu":
        return None
    try:
        from sksparse import cholmod as module
    except ImportError:
        return None
    return module


class Pencil:
    """The matrices I − xW for one W, which share a pattern and so a symbolic analysis."""

    def __init__(self, W: sparse.csr_array) -> None:
        self.W = W
        self._analysis: Factor | None = None

    def __reduce__(self) -> tuple[type, tuple[sparse.csr_array]]:
        return Pencil, (self.W,)  # CHOLMOD's analysis cannot be pickled

    def at(self, x: float) -> sparse.csr_array:
        """I − xW."""
        return _shifted(self.W, x)

    @cached_property
    def symmetric(self) -> sparse.csr_array | None:
        """A symmetric matrix similar to W, if there is one."""
        return symmetric_form(self.W)

    def log_det(self, x: float) -> float:
        """log|I − xW|, for |x| under 1/(spectral radius)."""
        module = cholmod()
        if routes.takes("cholmod", module and self.symmetric is not None) and module:
            return self._cholesky_log_det(module, _shifted(self.symmetric, x).T)
        return float(np.log(np.abs(self.pivots(x))).sum())

    def pivots(self, x: float) -> np.ndarray:
        """The diagonal of U. All of it is positive while I − xW has passed no singularity."""
        with _analysing:
            ordered = self._ordered
        factor = lu(_shifted(ordered, x).T, ordering="NATURAL")
        with _reading:
            pivots = factor.U.diagonal()
            del factor
        return pivots

    @cached_property
    def _ordered(self) -> sparse.csr_array:
        return sparse.csr_array(self.W[self.order][:, self.order]).sorted_indices()

    @cached_property
    def order(self) -> Indices:
        """A fill-reducing order, which every factorisation can share."""
        return np.arange(self.W.shape[0]) if is_full(self.W) else fill_reducing_order(self.W)

    def threads(self) -> int:
        """How many factorisations to run at once, given the cores and the memory."""
        size, links = self.W.shape[0], self.W.nnz
        if size < routes.SMALL_MAP or (cholmod() and self.symmetric is not None):
            return 1  # too small to gain; or scikit-sparse, which holds the interpreter lock
        # Maps fill in like N log N. The constant is from a rook lattice, and covers the copy of the factors.
        needed = 20 * (size + links) * np.log2(size)
        return int(np.clip(memory.available() // needed, 1, CORES))

    def _cholesky_log_det(self, module: ModuleType, matrix: sparse.csc_array) -> float:
        modern = hasattr(module, "CholeskyFactor")  # scikit-sparse 0.5
        matrix = sparse.csc_array(matrix) if modern else sparse.csc_matrix(matrix)
        with _analysing:
            if self._analysis is None:
                self._analysis = (
                    module.CholeskyFactor(matrix, order="amd")
                    if modern
                    else module.analyze(matrix, ordering_method="amd")
                )
        factor = self._analysis.copy().factorize(matrix) if modern else self._analysis.cholesky(matrix)
        return float(factor.logdet())


def _shifted(W: sparse.csr_array, x: float) -> sparse.csr_array:
    # Scaled after the sum, which would drop the links at x = 0 and so change the pattern.
    matrix = sparse.csr_array(W + sparse.eye_array(W.shape[0], format="csr"))
    matrix.data *= -x
    matrix.setdiag(1.0)
    return matrix
