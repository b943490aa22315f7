"""Neighbours among polygons: by vertices or edges that they share up to rounding, or within a tolerance."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..errors import counted
from .geometry import EARTH_RADIUS, arc, on_sphere
from .links import from_pairs, require_links, sharing

Geometries = NDArray[np.object_]

_SPDEP_SNAP = float(np.sqrt(np.finfo(float).eps))


def _snap(shapes: Geometries) -> float:
    """Vertices no further apart than this, along each axis, differ only by rounding."""
    bounds = shapely.bounds(shapes)
    # spdep's distance, but less on a map drawn in tiny units, and more where coordinates are too large.
    size = np.median((bounds[:, 2:] - bounds[:, :2]).max(axis=1))
    return float(max(min(_SPDEP_SNAP, 1e-4 * size), 64 * np.spacing(np.abs(bounds).max())))


def _runs(axis: NDArray[np.float64], snap: float) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Number the runs of values with no gap above `snap`, and mark the values whose run is longer than it."""
    # Hashing first leaves far fewer values to sort.
    codes, values = pd.factorize(axis)
    order = np.argsort(values)
    ranked = values[order]
    starts = np.diff(ranked, prepend=-np.inf) > snap
    run = np.empty(len(values), np.intp)
    run[order] = np.cumsum(starts) - 1
    long = ranked[np.roll(starts, -1)] - ranked[starts] > snap
    return run[codes], long[run][codes]


def _number_vertices(points: NDArray[np.float64], unit: float | None, snap: float) -> NDArray[np.intp]:
    """One number for the points that are joined by steps of at most `snap`, whatever their order."""
    if unit:
        points[np.abs(points[:, 0] + 180) <= snap, 0] += 360
    (x, long_x), (y, long_y) = (_runs(axis, snap) for axis in points.T)
    numbers = pd.factorize(x * len(points) + y)[0]
    # Points elsewhere on the map can bridge a real gap along one axis.
    if len(doubtful := np.flatnonzero(long_x | long_y)):
        distinct, which = np.unique(points[doubtful] @ [1, 1j], return_inverse=True)
        tree = KDTree(np.column_stack([distinct.real, distinct.imag]))
        pairs = tree.query_pairs(snap, p=np.inf, output_type="ndarray")
        groups = connected_components(from_pairs(pairs[:, 0], pairs[:, 1], len(distinct)), directed=False)[1]
        numbers[doubtful] = len(points) + groups[which]
        numbers = pd.factorize(numbers)[0]
    return numbers


def queen(shapes: Geometries, unit: float | None) -> sparse.csr_array:
    """Link shapes that share a vertex. Only coordinates are compared, so invalid polygons work."""
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    return sharing(owners, _number_vertices(points, unit, _snap(shapes)), len(shapes))


def _outlines(shapes: Geometries) -> tuple[NDArray[np.float64], NDArray[np.intp], NDArray[np.intp]]:
    """The vertices ring by ring, the ring of each, and the shape of each ring."""
    parts, owners = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, whole = shapely.get_parts(parts, return_index=True)
        owners = owners[whole]
    # Only a polygon with holes has to be taken apart, so that no edge runs from one ring to the next.
    holed = shapely.get_num_interior_rings(parts) > 0
    rings, whole = shapely.get_rings(parts[holed], return_index=True)
    points, ring = shapely.get_coordinates(np.concatenate([parts[~holed], rings]), return_index=True)
    return points, ring, np.concatenate([owners[~holed], owners[holed][whole]])


def _run_together(first: Geometries, second: Geometries, snap: float) -> NDArray[np.bool_]:
    """Whether each pair of shapes has a stretch of border in common, however its vertices divide it."""
    first, second = shapely.boundary(first), shapely.boundary(second)
    first = shapely.snap(first, second, 2 * snap)
    return shapely.length(shapely.intersection(first, shapely.snap(second, first, 2 * snap))) > 4 * snap


def rook(shapes: Geometries, unit: float | None) -> sparse.csr_array:
    """Link shapes that share an edge, or two vertices and the border between them."""
    n, snap = len(shapes), _snap(shapes)
    points, ring, owners = _outlines(shapes)
    vertices = _number_vertices(points, unit, snap)
    real = (ring[:-1] == ring[1:]) & (vertices[:-1] != vertices[1:])
    start, end, owners = vertices[:-1][real], vertices[1:][real], owners[ring[:-1][real]]
    edges = pd.factorize(np.minimum(start, end) * len(points) + np.maximum(start, end))[0]
    links = sharing(owners, edges, n)
    # A vertex on one side of a border only leaves both sides with edges that nothing shares.
    lone = np.bincount(edges)[edges] == 1
    ends = np.tile(owners[lone], 2), np.append(start[lone], end[lone])
    holds = sparse.csr_array((np.ones(2 * lone.sum()), ends), shape=(n, len(points))).sign()
    rows, columns = sparse.triu((holds @ holds.T > 1) > links, 1).coords
    along = _run_together(shapes[rows], shapes[columns], snap)
    upper = from_pairs(rows[along], columns[along], n)
    return links + upper + upper.T if upper.nnz else links


def _gaps(first: Geometries, second: Geometries, unit: float | None) -> NDArray[np.float64]:
    """The distances between pairs of shapes, in metres on the sphere."""
    if not unit:
        return shapely.distance(first, second)
    ends = on_sphere(shapely.get_coordinates(shapely.shortest_line(first, second)), unit)
    return arc(np.linalg.norm(ends[0::2] - ends[1::2], axis=1))


def near(shapes: Geometries, unit: float | None, tolerance: float) -> sparse.csr_array:
    """Link shapes that are no more than `tolerance` apart."""
    n = len(shapes)
    reach, snap = np.full(n, tolerance), _snap(shapes)
    if unit:
        # A degree of longitude is shortest at the latitude nearest the pole.
        latitude = np.abs(shapely.bounds(shapes)[:, 1::2]).max(axis=1) * unit + tolerance / EARTH_RADIUS
        reach /= EARTH_RADIUS * unit * np.cos(np.minimum(latitude, np.pi / 2 - 1e-3))
    tree = shapely.STRtree(shapes)
    sample = np.random.default_rng(0).choice(n, min(n, 30), replace=False)
    boxes = shapely.box(*(shapely.bounds(shapes[sample]) + np.outer(reach[sample], [-1, -1, 1, 1])).T)
    require_links(
        np.mean([len(tree.query(box)) for box in boxes]) * n,
        f"Linking all polygons within {tolerance:g}",
        "Use a tolerance no wider than the gaps between them.",
    )
    rows, columns = tree.query(shapes, predicate="dwithin", distance=reach + snap)
    rows, columns = rows[rows < columns], columns[rows < columns]
    if unit:
        close = _gaps(shapes[rows], shapes[columns], unit) <= tolerance + snap * unit * EARTH_RADIUS
        rows, columns = rows[close], columns[close]
    upper = from_pairs(rows, columns, n)
    return (upper + upper.T).maximum(queen(shapes, unit))


def false_islands(shapes: Geometries, unit: float | None, matrix: sparse.csr_array) -> str:
    """A sentence on the islands that all but touch another shape, or "" if none does."""
    islands = shapes[np.diff(matrix.indptr) == 0]
    if not len(islands):
        return ""
    bounds = shapely.bounds(shapes)
    hairline = 0.01 * np.median(np.hypot(*(bounds[:, 2:] - bounds[:, :2]).T))
    positions = np.flatnonzero(np.diff(matrix.indptr) == 0)
    island, other = shapely.STRtree(shapes).query(islands, predicate="dwithin", distance=hairline)
    apart = positions[island] != other
    if not apart.any():
        return ""
    gaps = _gaps(islands[island[apart]], shapes[other[apart]], unit)
    narrowest = pd.Series(gaps).groupby(island[apart]).min()
    # Twice the widest gap, so that rounding it to one digit still spans the gap.
    tolerance = float(f"{2 * narrowest.max():.0e}")
    verb = "touches" if len(narrowest) == 1 else "touch"
    return (
        f"{counted(len(narrowest), 'island')} nearly {verb} another area, across a hairline gap or with no "
        f'vertex in common. The weights "queen:{tolerance:g}" bridge that.'
    )
