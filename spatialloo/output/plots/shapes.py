"""Geometry reduced to what a picture can show: a place for each area, and outlines for polygons."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...inputs.areas import geometry_of
from ...linalg.arrays import Floats, Indices

if TYPE_CHECKING:
    from pyproj import CRS

_CROWD = 40_000


@dataclass(frozen=True)
class Shapes:
    """The areas' places and outlines for a picture, in the data's own coordinates."""

    places: Floats  # (areas, 2); NaN without geometry
    outlines: dict[int, list[Floats]]  # by row, closed rings (vertices, 2); holes run the other way round
    bounds: Floats  # left, bottom, right, top
    aspect: float  # the length of a unit of y over that of a unit of x
    metres: float | None = None  # in a unit of x at the middle of the map; None without a CRS

    @property
    def placed(self) -> np.ndarray:
        """Which areas have a place."""
        return np.isfinite(self.places[:, 0])

    @property
    def size(self) -> Floats:
        """Width and height, in units of x."""
        return (self.bounds[2:] - self.bounds[:2]) * [1, self.aspect]


def shapes_of(table: pd.DataFrame, *, polygons: int = 200_000, vertices: int = 2_000_000) -> Shapes | None:
    """The table's geometry as `Shapes`, or None if no area has any.

    Lines become points, as do polygons beyond the limits given.
    """
    if (array := geometry_of(table)) is None:
        return None
    import shapely

    geometry = np.asarray(array)
    boxes = shapely.bounds(geometry)
    if not (present := np.isfinite(boxes).all(axis=1)).any():
        return None
    geographic = bool(array.crs and array.crs.is_geographic)
    if geographic and np.ptp(boxes[present, ::2] % 360) < 0.75 * np.ptp(boxes[present, ::2]) - 90:
        # The areas lie on both sides of the antimeridian, as the Aleutians do.
        geometry = shapely.transform(geometry, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
        boxes = shapely.bounds(geometry)
    low, high = boxes[present, :2].min(axis=0), boxes[present, 2:].max(axis=0)
    margin = 0.02 * (high - low).max() or 1.0
    aspect = 1 / np.cos(np.radians(np.clip((low[1] + high[1]) / 2, -80, 80))) if geographic else 1.0

    places = np.where(present[:, None], (boxes[:, :2] + boxes[:, 2:]) / 2, np.nan)
    outlines = {}
    extended = np.flatnonzero(present & (shapely.get_type_id(geometry) > 0))
    if len(extended) <= polygons:
        inner = shapely.bounds(shapely.point_on_surface(geometry[extended]))[:, :2]
        places[extended] = np.where(np.isfinite(inner), inner, places[extended])
        rows = extended[shapely.get_dimensions(geometry[extended]) == 2]
        outlines = _outlines(geometry[rows], rows, float((high - low).max()), vertices)
    bounds = np.r_[low - margin, high + margin]
    return Shapes(places, outlines, bounds, float(aspect), _metres_per_unit(array.crs, bounds))


def _metres_per_unit(crs: "CRS | None", bounds: Floats) -> float | None:
    """The metres in a unit of x at the middle of the map; None if the CRS does not place it on a globe.

    It is measured on the ellipsoid, since a projection's metre need not be one: Mercator's is half at 60°.
    """
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    if not crs or not (crs.is_geographic or crs.is_projected):
        return None
    if (globe := crs.get_geod()) is None or (datum := crs.geodetic_crs) is None:
        return None
    (x, y), step = (bounds[:2] + bounds[2:]) / 2, (bounds[2] - bounds[0]) / 1000
    if crs.is_geographic and np.abs(bounds[1::2]).max() > 110:  # projected coordinates under the wrong CRS
        return None
    try:
        angles = Transformer.from_crs(crs, datum, always_xy=True).transform([x, x + step], [y, y])
    except ProjError:
        return None
    lon, lat = np.degrees(np.multiply(angles, datum.axis_info[0].unit_conversion_factor))
    metres = globe.line_length(lon, lat) / step
    return metres if 0 < metres < np.inf else None


def _outlines(
    geometry: NDArray[np.object_], rows: Indices, extent: float, vertices: int
) -> dict[int, list[Floats]]:
    import shapely

    for tolerance in extent / np.array([20_000, 5000, 1500, 500]):
        if shapely.get_num_coordinates(geometry).sum() <= vertices:
            break
        # This is the quick kind of simplification. An area that it shrinks to nothing is drawn as a point.
        geometry = shapely.simplify(geometry, tolerance, preserve_topology=False)
    if shapely.get_num_coordinates(geometry).sum() > vertices:
        return {}
    for _ in range(2):  # a collection may hold multipolygons
        geometry, owners = shapely.get_parts(geometry, return_index=True)
        rows = rows[owners]
    rings, owners = shapely.get_rings(shapely.orient_polygons(geometry), return_index=True)
    corners = np.split(shapely.get_coordinates(rings), np.cumsum(shapely.get_num_coordinates(rings))[:-1])
    outlines: dict[int, list[Floats]] = {}
    for row, ring in zip(rows[owners].tolist(), corners, strict=False):
        outlines.setdefault(row, []).append(ring)
    return outlines


def uncovered(places: Floats, order: Indices, cells: int = 400) -> Indices:
    """`order`, a drawing order, without the points of a great crowd that later ones would cover."""
    if len(order) <= _CROWD:
        return order
    xy = places[order]
    column, row = ((xy - xy.min(axis=0)) / np.maximum(np.ptp(xy, axis=0), 1e-300) * cells).astype(int).T
    last = np.full((cells + 1) ** 2, -1)
    np.maximum.at(last, row * (cells + 1) + column, np.arange(len(order)))
    return order[np.sort(last[last >= 0])]


def sample_rows(count: int, limit: int, first: Indices) -> Indices:
    """At most `limit` of `count` rows, in order: up to half from the head of `first`, the rest at random."""
    if count <= limit:
        return np.arange(count)
    lots = np.random.default_rng(0).random(count)
    lots[pd.unique(first)[: limit // 2]] = -1
    return np.sort(np.argpartition(lots, limit)[:limit])
