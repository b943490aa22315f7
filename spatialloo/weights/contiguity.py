"""Neighbours among polygons: by shared vertices or edges, as in libpysal and GeoDa, or within a tolerance."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy import sparse

from ..errors import counted
from .geometry import EARTH_RADIUS, arc, on_sphere
from .links import from_pairs, require_links, sharing

Shapes = NDArray[np.object_]


def _number_vertices(points: NDArray[np.float64], unit: float | None) -> NDArray[np.intp]:
    if unit:
        points[points[:, 0] == -180, 0] = 180
    # Hashing each axis is much faster than sorting pairs. Adding zero makes −0.0 the same as 0.0.
    x, y = (pd.factorize(axis + 0.0)[0] for axis in points.T)
    return pd.factorize(x * len(points) + y)[0]


def queen(shapes: Shapes, unit: float | None) -> sparse.csr_array:
    """Link shapes that share a vertex. Only coordinates are compared, so invalid polygons work."""
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    return sharing(owners, _number_vertices(points, unit), len(shapes))


def rook(shapes: Shapes, unit: float | None) -> sparse.csr_array:
    """Link shapes that share an edge."""
    parts, owners = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, whole = shapely.get_parts(parts, return_index=True)
        owners = owners[whole]
    # Only a polygon with holes has to be taken apart, so that no edge runs from one ring to the next.
    holed = shapely.get_num_interior_rings(parts) > 0
    rings, whole = shapely.get_rings(parts[holed], return_index=True)
    owners = np.concatenate([owners[~holed], owners[holed][whole]])
    points, ring = shapely.get_coordinates(np.concatenate([parts[~holed], rings]), return_index=True)
    vertices = _number_vertices(points, unit)
    start, end = vertices[:-1], vertices[1:]
    real = (ring[:-1] == ring[1:]) & (start != end)
    edges = np.minimum(start, end)[real] * len(points) + np.maximum(start, end)[real]
    return sharing(owners[ring[:-1][real]], pd.factorize(edges)[0], len(shapes))


def _gaps(first: Shapes, second: Shapes, unit: float | None) -> NDArray[np.float64]:
    """The distances between pairs of shapes, in metres on the sphere."""
    if not unit:
        return shapely.distance(first, second)
    ends = on_sphere(shapely.get_coordinates(shapely.shortest_line(first, second)), unit)
    return arc(np.linalg.norm(ends[0::2] - ends[1::2], axis=1))


def near(shapes: Shapes, unit: float | None, tolerance: float) -> sparse.csr_array:
    """Link shapes that are no more than `tolerance` apart."""
    n = len(shapes)
    reach = np.full(n, tolerance)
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
    rows, columns = tree.query(shapes, predicate="dwithin", distance=reach)
    rows, columns = rows[rows < columns], columns[rows < columns]
    if unit:
        close = _gaps(shapes[rows], shapes[columns], unit) <= tolerance + 1e-6
        rows, columns = rows[close], columns[close]
    upper = from_pairs(rows, columns, n)
    return (upper + upper.T).maximum(queen(shapes, unit))


def false_islands(shapes: Shapes, unit: float | None, matrix: sparse.csr_array) -> str:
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
