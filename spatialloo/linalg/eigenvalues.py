"""Every log|I − xW| from the eigenvalues of W, where it is so full that they cost less than factorising."""

import numpy as np
from scipy.linalg import eigvals, eigvalsh

from ..runtime import parallel, progress
from .arrays import Floats, slices
from .dense import FLOP, Components, superlu_cost
from .factor import Pencil

_SYMMETRIC, _GENERAL = 3.6 * FLOP, 17 * FLOP  # for each N³
_SUMMING = 6e-6  # for each eigenvalue, over the whole range
_FACTORISATIONS = 24  # that a fit and its impacts take on weights with many neighbours


def if_cheaper(pencil: Pencil) -> np.ndarray | None:
    """All the eigenvalues of W, or None where sparse factorisations should cost less."""
    components = Components(pencil.W)
    links = np.bincount(components.label, np.diff(pencil.W.indptr))
    allowed = _FACTORISATIONS * superlu_cost(links) - _SUMMING * pencil.W.shape[0]
    if components.cost(_SYMMETRIC) > allowed:
        return None
    matrix, solve, rate = pencil.symmetric, eigvalsh, _SYMMETRIC
    if matrix is None:
        matrix, solve, rate = pencil.W, eigvals, _GENERAL
    if components.cost(rate) > allowed:
        return None
    found: list[np.ndarray] = []
    for _, block in components.blocks(matrix):
        progress.report("Finding eigenvalues", len(found), len(links))
        with parallel.blas_for(rate * len(block) ** 3):
            found.append(solve(block.T, overwrite_a=True, check_finite=False))
    progress.report("Finding eigenvalues", len(links), len(links))
    return np.concatenate(found)


def log_det(eigenvalues: np.ndarray, t: Floats) -> Floats:
    """Σ log|1 − λ tanh t|."""
    x = np.tanh(t)[:, None]
    runs = slices(len(eigenvalues), 2**16 / len(t))
    return np.sum([np.log(np.abs(1 - x * eigenvalues[run])).sum(axis=1) for run in runs], axis=0)
