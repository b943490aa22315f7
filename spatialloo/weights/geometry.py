"""Where the areas are, in the plane or on the sphere."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from ..errors import InputError
from ..inputs.areas import ADD_GEOMETRY, geometry_of, name_areas

if TYPE_CHECKING:
    from geopandas.array import GeometryArray

EARTH_RADIUS = 6_371_008.8  # the mean radius, in metres


def radians_per_unit(geometry: "GeometryArray") -> float | None:
    """The size of a geographic CRS's unit, or None if the coordinates are planar."""
    crs = geometry.crs
    return crs.axis_info[0].unit_conversion_factor if crs is not None and crs.is_geographic else None


def checked_shapes(data: pd.DataFrame) -> tuple[NDArray[np.object_], float | None]:
    """Every area's shape, and `radians_per_unit`."""
    geometry = geometry_of(data)
    if geometry is None:
        raise InputError(f"The data has no geometry to find neighbours from. {ADD_GEOMETRY}")
    shapes, unit = np.asarray(geometry), radians_per_unit(geometry)
    bounds = shapely.bounds(shapes)
    if (absent := ~np.isfinite(bounds).all(axis=1)).any():
        raise InputError(
            f"The geometry is missing or empty in {name_areas(data.index, absent)}. "
            "Give each a location, or remove those rows."
        )
    if unit and (outside := (np.abs(bounds) * np.degrees(unit) > [361, 90.001] * 2).any(axis=1)).any():
        x, y = bounds[outside][0, :2]
        raise InputError(
            f"The CRS is longitude and latitude, but {name_areas(data.index, outside)} cannot be on the "
            f"globe, such as x = {x:g}, y = {y:g}. Check that longitude comes first, or give the true CRS "
            "with read_data(path, crs=...) (--crs)."
        )
    return shapes, unit


def on_sphere(points: NDArray[np.float64], unit: float) -> NDArray[np.float64]:
    """Longitudes and latitudes, (N, 2), as positions in metres from the Earth's centre, (N, 3)."""
    lon, lat = (points * unit).T
    return EARTH_RADIUS * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def arc(chord: NDArray[np.float64]) -> NDArray[np.float64]:
    """The distance along the Earth's surface between points that are `chord` apart through it."""
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS), 1))


def centroids(shapes: NDArray[np.object_], unit: float | None) -> NDArray[np.float64]:
    """(N, 2) centroids, or (N, 3) on the sphere."""
    if (shapely.get_type_id(shapes) != shapely.GeometryType.POINT).any():
        shapes = shapes.copy()
        if unit:
            # An area cut by the antimeridian would have its centroid on the far side of the globe.
            turn = 2 * np.pi / unit
            west, _, east, _ = shapely.bounds(shapes).T
            for i in np.flatnonzero(east - west > turn / 2):
                moved = shapely.transform(shapes[i], lambda xy: xy + np.outer(xy[:, 0] < 0, [turn, 0]))
                if moved.bounds[2] - moved.bounds[0] < turn / 2:
                    shapes[i] = moved
        # The lobes of a ring that crosses itself cancel, which can put its centroid anywhere.
        invalid = ~shapely.is_valid(shapes)
        shapes[invalid] = shapely.make_valid(shapes[invalid])
        shapes = shapely.centroid(shapes)
    points = shapely.get_coordinates(shapes)
    return on_sphere(points, unit) if unit else points


def coordinates(data: pd.DataFrame) -> NDArray[np.float64]:
    """The areas' centroids: (N, 2), or (N, 3) on the sphere, in metres, for longitude and latitude."""
    return centroids(*checked_shapes(data))


def number_rows(points: NDArray[np.float64]) -> NDArray[np.intp]:
    """Number the distinct rows of `points` from 0, in sorted order. Several times as fast as np.unique."""
    order = np.lexsort(points.T)
    ranked = points[order]
    numbers = np.zeros(len(points), np.intp)
    numbers[order[1:]] = np.cumsum((ranked[1:] != ranked[:-1]).any(axis=1))
    return numbers


def distinct_places(geometry: "GeometryArray") -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Each area's number among the distinct centroids, or −1 without geometry, and those in sorted order."""
    shapes = np.asarray(geometry)
    located = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    points, place = centroids(shapes[located], radians_per_unit(geometry)), np.full(len(shapes), -1)
    place[located] = number_rows(points)
    places = np.empty((place.max() + 1, points.shape[1]))
    places[place[located]] = points
    return place, places
