"""What can be told about the eigenvalues of W without computing them."""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import ArpackError, eigs, splu

from ..errors import AccuracyWarning, warn
from ..runtime import routes
from .arrays import Floats, Indices
from .dense import DenseLU, is_full


def spectral_radius(W: sparse.csr_array) -> float:
    """The largest eigenvalue of non-negative W, approached from above.

    Weights with no cycle have no eigenvalue but zero. They get their largest row sum, so that the
    spatial parameters still have a finite range.
    """
    sums = W.sum(axis=1)
    top = float(sums.max())
    if _closed_at(W, sums, top):
        return 1.0 if abs(top - 1) < 1e-13 else top
    count, component = connected_components(W, connection="strong")
    if count > 1:
        links = W.tocoo()
        within = component[links.row] == component[links.col]
        if not within.any():
            return top
        W = sparse.csr_array((links.data[within], (links.row[within], links.col[within])), shape=W.shape)
    radius = _noda_iteration(W.toarray() if routes.takes("dense LU", is_full(W)) else W, component, count)
    return 1.0 if abs(radius - 1) < 1e-13 else radius


def _closed_at(W: sparse.csr_array, sums: np.ndarray, top: float) -> bool:
    """Whether the rows that sum to `top` link only to each other, as standardised rows do."""
    full = sums > top * (1 - 1e-13)
    return bool(full.all() or not (W @ (~full).astype(float))[full].any())


def _first_vector(W: sparse.csr_array | Floats, component: Indices, count: int) -> Floats:
    """A positive vector near each component's leading eigenvector."""
    vector, steps, largest = np.ones(W.shape[0]), 30, W.max()
    if routes.takes(
        "arpack", count == 1 and isinstance(W, np.ndarray) and len(W) > routes.ARPACK_ROWS
    ):  # this often saves every factorisation
        with suppress(ArpackError):
            vector = W @ np.abs(eigs(W, 1, which="LR", v0=vector, maxiter=20)[1][:, 0]) / largest + 1e-280
            steps = 2
    for _ in range(steps):
        vector += W @ vector / largest
        vector /= np.bincount(component, vector, count)[component]
    return vector


def _shifted_solve(W: sparse.csr_array | Floats, shift: float, vector: Floats) -> Floats:
    """(shift·I − W)⁻¹ vector with no pivoting, which keeps the digits of the smallest entries."""
    if isinstance(W, np.ndarray):
        dominant = W * -vector / vector[:, None]
        np.fill_diagonal(dominant, shift + dominant.diagonal())
        return vector * DenseLU(dominant).solve(np.ones(len(W)))
    shifted = sparse.csc_array(shift * sparse.eye_array(W.shape[0]) - W)
    return splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve(vector)


def _noda_iteration(W: sparse.csr_array | Floats, component: Indices, count: int) -> float:
    """Inverse iteration shifted by max (Wv)/v, which bounds the radius from above for any positive v."""
    vector, bound = _first_vector(W, component, count), np.inf
    for _ in range(100):
        ratio = W @ vector / vector
        floor = np.full(count, np.inf)
        np.minimum.at(floor, component, ratio)
        previous, bound = bound, min(bound, float(ratio.max()))
        if min(bound - floor.max(), previous - bound) < 1e-13 * bound:
            return bound
        vector = _shifted_solve(W, bound * (1 + 1e-13), vector)
        vector = np.maximum(vector / np.bincount(component, vector, count)[component], 1e-280)
    warn(
        "The largest eigenvalue of the weights did not converge, so the range of the spatial parameters "
        'may be too narrow. Use transform="row".',
        AccuracyWarning,
    )
    return bound


def symmetric_form(W: sparse.csr_array) -> sparse.csr_array | None:
    """D^½ W D^−½ if a positive diagonal D makes DW symmetric, as for standardised symmetric links."""
    mirror = sparse.csr_array(W.T)
    if not (np.array_equal(W.indptr, mirror.indptr) and np.array_equal(W.indices, mirror.indices)):
        return None
    log_d = _sum_along_tree(W, mirror)
    excess = np.log(W.data / mirror.data)  # over log d[column] − log d[row]
    excess -= log_d.take(W.indices)
    excess += np.repeat(log_d, np.diff(W.indptr))
    if max(excess.max(), -excess.min()) > 1e-12:
        return None
    mirror.data *= W.data
    np.sqrt(mirror.data, out=mirror.data)
    return mirror


def _sum_along_tree(W: sparse.csr_array, mirror: sparse.csr_array) -> Floats:
    """For each area, the sum of log(W/Wᵀ) on a path from one area of its component."""
    size = W.shape[0]
    count, component = connected_components(W, connection="strong")
    roots = np.empty(count, dtype=np.intp)
    roots[component] = np.arange(size)
    parent = breadth_first(W, roots)[1]
    steps, below = np.zeros(size), np.flatnonzero(parent != size)
    if len(below):
        steps[below] = np.log(mirror[below, parent[below]] / W[below, parent[below]])
    return sum_from_roots(parent, steps)


def breadth_first(W: sparse.csr_array, roots: Indices) -> tuple[Indices, Indices]:
    """The areas in order of their distance in links from the roots, and each one's parent: N for a root."""
    size = W.shape[0]
    indices = np.append(W.indices, roots.astype(W.indices.dtype))
    indptr = np.append(W.indptr, len(indices)).astype(W.indptr.dtype)
    rooted = sparse.csr_array((np.ones(len(indices)), indices, indptr), shape=(size + 1, size + 1))
    order, parent = breadth_first_order(rooted, size)
    return order[1:], parent[:size]


def sum_from_roots(parent: Indices, values: np.ndarray) -> np.ndarray:
    """For each area, the sum of its own value and its ancestors'."""
    size = len(parent)
    total, parent = np.pad(values, (0, 1)), np.append(parent, size)
    while (parent != size).any():  # each pass doubles the length of path summed
        total, parent = total + total.take(parent), parent.take(parent)
    return total[:size]
