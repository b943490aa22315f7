"""Neighbours among points, by their Voronoi cells."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, QhullError

from .geometry import EARTH_RADIUS, number_rows
from .links import from_pairs, require_links, sharing, without_self_links


def _flattened(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Planar points about the origin. A stereographic projection keeps circles, and so the triangles."""
    if points.shape[1] == 3:
        directions = points / EARTH_RADIUS
        axes = np.linalg.svd(directions.mean(axis=0)[None])[2]
        local = directions @ axes.T
        height = local[:, 0] * np.copysign(1, local[:, 0].sum())
        points = local[:, 1:] / np.maximum(1 + height, 1e-6)[:, None]
    return points - points.mean(axis=0)


def _along_line(points: NDArray[np.float64]) -> sparse.csr_array:
    order = np.argsort(points[:, np.ptp(points, axis=0).argmax()])
    chain = from_pairs(order[:-1], order[1:], len(points))
    return chain + chain.T


def _adjacent(points: NDArray[np.float64], corners: bool) -> tuple[sparse.csr_array, NDArray[np.intp]]:
    """Links among distinct points, and for each the point that stands for it in them."""
    n = len(points)
    stand_in = np.arange(n)
    try:
        mesh = Delaunay(points)
    except QhullError:
        return _along_line(points), stand_in
    # Qhull leaves out a point that is within rounding of another.
    stand_in[mesh.coplanar[:, 0]] = mesh.coplanar[:, 2]
    a, b, c = ((points @ [1, 1j])[mesh.simplices]).T
    b, c = b - a, c - a
    area = (b.conj() * c).imag
    # Rounding makes slivers of the points along a straight boundary.
    solid = np.abs(area) > 1e-8 * np.maximum(np.abs(b), np.abs(c)) ** 2
    if not solid.any():
        return _along_line(points), np.arange(n)
    centres = a + 1j * (b * np.abs(c) ** 2 - c * np.abs(b) ** 2) / (2 * np.where(solid, area, 1))
    triangle, side = np.nonzero(np.broadcast_to(solid[:, None], mesh.simplices.shape))
    other = mesh.neighbors[triangle, side]
    start, end = mesh.simplices[triangle, side - 1], mesh.simplices[triangle, side - 2]
    # Triangles on one circle, as on a grid, were divided arbitrarily: those cells share only a corner.
    length = np.linalg.norm(points[start] - points[end], axis=1)
    arbitrary = (other >= 0) & solid[other] & (np.abs(centres[triangle] - centres[other]) < 1e-6 * length)
    if corners:
        same_circle = from_pairs(triangle[arbitrary], other[arbitrary], len(solid))
        circles = connected_components(same_circle, directed=False)[1]
        return sharing(start, circles[triangle], n), stand_in
    edges = from_pairs(start[~arbitrary], end[~arbitrary], n)
    return edges + edges.T, stand_in


def voronoi(points: NDArray[np.float64], *, corners: bool) -> sparse.csr_array:
    """Link points whose cells share a side, or with `corners` also a corner. Equal points share a cell."""
    cells = number_rows(points)
    distinct = np.empty((cells.max() + 1, points.shape[1]))
    distinct[cells] = points
    adjacent, stand_in = _adjacent(_flattened(distinct), corners)
    cells = stand_in[cells]
    adjacent = adjacent.sign() + sparse.eye_array(len(distinct))
    crowds = np.bincount(cells, minlength=len(distinct)).astype(float)
    require_links(
        crowds @ (adjacent @ crowds), "Linking Voronoi neighbours", "Merge the rows that share a location."
    )
    return without_self_links(sparse.csr_array(adjacent)[cells][:, cells])
