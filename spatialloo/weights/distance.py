"""Neighbours by distance between points: (N, 2) in the plane, or (N, 3) on the sphere."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from ..errors import InputError, counted
from .geometry import EARTH_RADIUS, arc, number_rows
from .links import from_pairs, require_links


def _slack(points: NDArray[np.float64]) -> float:
    """Distances closer than this are equal: on a grid they differ by the rounding of the coordinates."""
    return 64 * float(np.spacing(np.abs(points).max()))


def nearest(points: NDArray[np.float64], k: int) -> sparse.csr_array:
    """Link each point to its `k` nearest, and to every point as near as the k-th."""
    n = len(points)
    if k >= n:
        raise InputError(f'"knn:{k}" needs more than {counted(k)}, and the data has {n:,}. Use a smaller k.')
    work = f'"knn:{k}"'
    require_links(float(n) * k, work, "Use a smaller k.")
    ties = "Many points coincide or are tied, and all are neighbours. Merge the rows that share a location."
    require_links((np.bincount(number_rows(points)).astype(float) ** 2).sum(), work, ties)
    tree, slack = KDTree(points), _slack(points)
    rows, columns = [], []
    # A point is its own nearest, and one more than needed shows whether the k-th is tied.
    pending, asked = np.arange(n), k + 2
    while len(pending):
        asked = min(asked, n)
        require_links(float(len(pending)) * asked, work, ties)
        distances, found = tree.query(points[pending], asked, workers=-1 if n > 10_000 else 1)
        within = distances <= distances[:, [k]] * (1 + 1e-12) + slack
        done = ~within[:, -1] | (asked == n)
        within &= done[:, None] & (found != pending[:, None])
        rows.append(np.repeat(pending, within.sum(axis=1)))
        columns.append(found[within])
        pending, asked = pending[~done], 2 * asked
    return from_pairs(np.concatenate(rows), np.concatenate(columns), n)


def within(points: NDArray[np.float64], reach: float, *, kernel: bool) -> sparse.csr_array:
    """Link points no more than `reach` apart: by 1, or with `kernel` by 1 − distance / reach."""
    n, spherical, slack = len(points), points.shape[1] == 3, _slack(points)
    radius = 2 * EARTH_RADIUS * np.sin(min(reach / (2 * EARTH_RADIUS), np.pi / 2)) if spherical else reach
    radius = radius * (1 + 1e-12) + slack
    tree = KDTree(points, balanced_tree=False)
    sample = points[np.random.default_rng(0).choice(n, min(n, 500), replace=False)]
    require_links(
        KDTree(sample).count_neighbors(tree, radius) * (n / len(sample)) - n,
        f"Linking all areas within {reach:g}",
        'Use a shorter distance, in the units of the CRS (metres for longitude and latitude), or "knn:6".',
    )
    pairs = tree.query_pairs(radius, output_type="ndarray").astype(np.int32)
    values = None
    if kernel:
        distances = np.sqrt(sum((axis[pairs[:, 0]] - axis[pairs[:, 1]]) ** 2 for axis in points.T))
        distances = arc(distances) if spherical else distances
        # A weight that is only rounding would become a full link once its row is standardised.
        inside = distances < reach * (1 - 1e-12) - slack
        pairs, values = pairs[inside], 1 - distances[inside] / reach
    upper = from_pairs(pairs[:, 0], pairs[:, 1], n, values)
    return upper + upper.T
