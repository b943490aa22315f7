"""Every log|I − xW| from the eigenvalues of W, where it is so full that they cost less than factorising."""

import numpy as np
from scipy.linalg import eigvals, eigvalsh

from ..runtime import parallel, progress, routes
from .arrays import Floats, slices
from .dense import FLOP, Components
from .strips import Strips

_SYMMETRIC, _GENERAL = 3.6 * FLOP, 17 * FLOP  # for each N³
_SUMMING = 6e-6  # for each eigenvalue, over the whole range
_FACTORISATIONS = 40  # that a fit takes: with so many neighbours its posterior is wide


def if_cheaper(strips: Strips) -> np.ndarray | None:
    """All the eigenvalues of W, or None where banded or sparse factorisations should cost less."""
    W, components = strips.W, Components(strips.W)
    if not routes.takes("eigenvalues", components.full):
        return None
    solve, rate = (eigvalsh, _SYMMETRIC) if strips.symmetric else (eigvals, _GENERAL)
    each = (components.cost(rate) + _SUMMING * W.shape[0]) / _FACTORISATIONS
    # Sparse factors of full weights fill about as much as their band. Half filled, they have none to find.
    if 2 * W.nnz < W.shape[0] ** 2 and each > strips.whole.cost:
        return None
    found: list[np.ndarray] = []
    for _, block in components.blocks(W):
        progress.report("Finding eigenvalues", len(found), len(components.sizes))
        with parallel.blas_for(rate * len(block) ** 3):
            found.append(solve(block.T, overwrite_a=True, check_finite=False))
    progress.report("Finding eigenvalues", len(components.sizes), len(components.sizes))
    return np.concatenate(found)


def log_det(eigenvalues: np.ndarray, t: Floats) -> Floats:
    """log|I − W tanh t| at each t, as Σ log|1 − λ tanh t| over the eigenvalues."""
    x = np.tanh(t)[:, None]
    runs = slices(len(eigenvalues), 2**16 / len(t))
    return np.sum([np.log(np.abs(1 - x * eigenvalues[run])).sum(axis=1) for run in runs], axis=0)
