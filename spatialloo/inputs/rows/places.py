"""Which rows have a location, and which have the same one."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import warn
from ..areas import geometry_of, name_areas

Codes = NDArray[np.intp]  # equal for equal rows, and numbered from 0 with no gap


def codes_of(values: pd.Series | np.ndarray) -> Codes:
    """A code for each value. Missing ones are all alike."""
    try:
        return pd.factorize(values, use_na_sentinel=False)[0]
    except (TypeError, NotImplementedError):  # cells that hold lists
        return pd.factorize(np.array([str(value) for value in values], object))[0]


def joint_codes(first: Codes, *others: Codes) -> Codes:
    """A code for each row's combination of the codes given."""
    for other in others:
        first = codes_of(first * (other.max() + 1) + other)
    return first


def count_distinct(codes: Codes) -> int:
    """How many different codes there are."""
    return int(codes.max()) + 1


def places_of(table: pd.DataFrame) -> Codes | None:
    """A code for each row's geometry, or None if there is none. Rows that lack one share no code."""
    if (geometry := geometry_of(table)) is None:
        return None
    import shapely

    shapes = np.asarray(geometry)
    bounds = shapely.bounds(shapes)
    corner = bounds[:, 0] + 1j * bounds[:, 1]
    absent = ~np.isfinite(corner)
    places = joint_codes(codes_of(np.where(absent, 0, corner)), np.cumsum(absent) * absent)
    # Different shapes can have one corner, so those that do are compared further.
    shared = (np.bincount(places)[places] > 1) & (bounds[:, :2] != bounds[:, 2:]).any(axis=1)
    if not shared.any():
        return places
    marks = np.zeros((len(shapes), 4))
    marks[shared] = np.hstack([bounds[shared, 2:], shapely.bounds(shapely.centroid(shapes[shared]))[:, :2]])
    return joint_codes(places, *map(codes_of, marks.T))


def are_polygons(table: pd.DataFrame) -> bool:
    """Whether any row's geometry is a polygon."""
    import shapely

    geometry = geometry_of(table)
    return geometry is not None and bool((shapely.get_dimensions(np.asarray(geometry)) == 2).any())


def unlocated_rows(table: pd.DataFrame) -> NDArray[np.bool_]:
    """The rows whose geometry is missing, empty or not finite. None are, if the table has no geometry."""
    if (geometry := geometry_of(table)) is None:
        return np.zeros(len(table), bool)
    bounds = geometry.bounds
    # Geocoders that fail often give longitude and latitude 0, which is five degrees from any land.
    origin = (bounds == 0).all(axis=1)
    if origin.any() and geometry.crs and geometry.crs.is_geographic:
        others = np.abs(bounds[~origin]).max(axis=1)
        if len(others) and not (others < 4).any():
            warn(
                f"The location of {name_areas(table.index, origin)} is longitude 0, latitude 0, far from the "
                "others. If it is unknown, make the coordinates missing."
            )
    return ~np.isfinite(bounds).all(axis=1)
