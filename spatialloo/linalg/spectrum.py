"""What can be told about the eigenvalues of W without computing them."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import splu

from ..errors import AccuracyWarning, warn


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
    links = W.tocoo()
    within = component[links.row] == component[links.col]
    if not within.any():
        return top
    cyclic = sparse.csr_array((links.data[within], (links.row[within], links.col[within])), shape=W.shape)
    radius = _noda_iteration(cyclic, component, count)
    return 1.0 if abs(radius - 1) < 1e-13 else radius


def _closed_at(W: sparse.csr_array, sums: np.ndarray, top: float) -> bool:
    """Whether the rows that sum to `top` link only to each other, as standardised rows do."""
    full = sums > top * (1 - 1e-13)
    return bool(full.all() or not (W @ (~full).astype(float))[full].any())


def _noda_iteration(W: sparse.csr_array, component: np.ndarray, count: int) -> float:
    """Inverse iteration shifted by max (Wv)/v, which bounds the radius from above for any positive v."""
    vector = np.ones(W.shape[0])
    for _ in range(30):
        vector += W @ vector / W.data.max()
        vector /= np.bincount(component, vector, count)[component]
    identity, bound = sparse.eye_array(W.shape[0]), np.inf
    for _ in range(100):
        ratio = W @ vector / vector
        floor = np.full(count, np.inf)
        np.minimum.at(floor, component, ratio)
        previous, bound = bound, min(bound, float(ratio.max()))
        if min(bound - floor.max(), previous - bound) < 1e-13 * bound:
            return bound
        shifted = sparse.csc_array(bound * (1 + 1e-13) * identity - W)
        factor = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        vector = factor.solve(vector)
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
    size = W.shape[0]
    rows = np.repeat(np.arange(size), np.diff(W.indptr))
    gap = np.log(W.data / mirror.data)  # must equal log d[column] − log d[row]
    log_d = np.log(np.maximum(np.diff(W.indptr), 1))  # right for binary links
    if np.abs(log_d[W.indices] - log_d[rows] - gap).max() > 1e-12:
        log_d = _sum_along_tree(W, rows, gap)
        if np.abs(log_d[W.indices] - log_d[rows] - gap).max() > 1e-12:
            return None
    return sparse.csr_array((np.sqrt(W.data * mirror.data), W.indices, W.indptr), shape=W.shape)


def _sum_along_tree(W: sparse.csr_array, rows: np.ndarray, gap: np.ndarray) -> np.ndarray:
    """For each area, the sum of the links' `gap` on a path from its component's first area."""
    size = W.shape[0]
    firsts = np.unique(connected_components(W, directed=False)[1], return_index=True)[1]
    ends = np.append(rows, np.full(len(firsts), size)), np.append(W.indices, firsts)
    rooted = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(size + 1, size + 1))
    parent = breadth_first_order(rooted, size)[1]
    parent[size] = size
    total = np.zeros(size + 1)
    in_tree = parent[W.indices] == rows
    total[W.indices[in_tree]] = gap[in_tree]
    while (parent != size).any():  # each pass doubles the length of path summed
        total, parent = total + total[parent], parent[parent]
    return total[:size]
