"""Neighbours by distance between points: (N, 2) in the plane, or (N, 3) on the sphere."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform

from ..errors import InputError, counted
from ..inputs.areas import name_areas
from ..linalg.dense import to_sparse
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


def _pairs_within(points: NDArray[np.float64], reach: float) -> NDArray[np.int32]:
    """(links, 2) each pair of points that are no more than `reach` apart, once."""
    n, spherical = len(points), points.shape[1] == 3
    radius = 2 * EARTH_RADIUS * np.sin(min(reach / (2 * EARTH_RADIUS), np.pi / 2)) if spherical else reach
    radius = radius * (1 + 1e-12) + _slack(points)
    tree = KDTree(points, balanced_tree=False)
    sample = points[np.random.default_rng(0).choice(n, min(n, 500), replace=False)]
    require_links(
        KDTree(sample).count_neighbors(tree, radius) * (n / len(sample)) - n,
        f"Linking all areas within {reach:g}",
        'Use a shorter distance, in the units of the CRS (metres for longitude and latitude), or "knn:6".',
    )
    return tree.query_pairs(radius, output_type="ndarray").astype(np.int32)


def _distances(points: NDArray[np.float64], pairs: NDArray[np.int32] | None) -> NDArray[np.float64]:
    """The distances between the `pairs` of points, or else between all, in the upper triangle's order."""
    if pairs is None:
        chords = pdist(points)
    else:
        chords = np.sqrt(sum((axis[pairs[:, 0]] - axis[pairs[:, 1]]) ** 2 for axis in points.T))
    return arc(chords) if points.shape[1] == 3 else chords


def within_distance(points: NDArray[np.float64], reach: float, *, kernel: bool) -> sparse.csr_array:
    """Link points no more than `reach` apart: by 1, or with `kernel` by 1 − distance / reach."""
    pairs, values = _pairs_within(points, reach), None
    if kernel:
        distances = _distances(points, pairs)
        # A weight that is only rounding would become a full link once its row is standardised.
        inside = distances < reach * (1 - 1e-12) - _slack(points)
        pairs, values = pairs[inside], 1 - distances[inside] / reach
    upper = from_pairs(pairs[:, 0], pairs[:, 1], len(points), values)
    return upper + upper.T


def inverse(
    points: NDArray[np.float64], reach: float | None, power: float, labels: pd.Index
) -> sparse.csr_array:
    """Link points by 1 / distance^power: all of them, or those no more than `reach` apart."""
    n = len(points)
    if reach is None:
        require_links(n * (n - 1.0), '"inverse"', 'Give it a cut-off, as in "inverse:500", or use "knn:6".')
    pairs = None if reach is None else _pairs_within(points, reach)
    distances = _distances(points, pairs)
    if (together := distances <= _slack(points)).any():
        ends = np.transpose(np.triu_indices(n, 1)) if pairs is None else pairs
        raise InputError(
            f"Inverse distances are infinite where points coincide, as they do in "
            f"{name_areas(labels, np.isin(np.arange(n), ends[together]))}. Merge the rows that share a "
            'location, or use "kernel:DISTANCE" or "knn:6", which allow that.'
        )
    if len(distances) and power * np.abs(np.log10([distances.min(), distances.max()])).max() > 100:
        raise InputError(
            f"Distances to the power {power:g} are too extreme to compute with. Use a lower power."
        )
    if pairs is None:
        return to_sparse(squareform(distances**-power))
    upper = from_pairs(pairs[:, 0], pairs[:, 1], n, distances**-power)
    return upper + upper.T
