"""Weights from a specification such as "queen" or "knn:6"."""

import hashlib
import math
import threading

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError, Note, recording, warn
from . import contiguity, distance
from .geometry import centroids, checked_shapes
from .links import Links
from .voronoi import voronoi

CHOICES = '"queen", "rook", "knn:6", "band:500", "kernel:500", "delaunay" or "queen:TOLERANCE"'
KINDS = ("queen", "rook", "delaunay", "knn", "band", "kernel")

_CACHED_BUILDS = 4
_CACHED_LINKS = 20_000_000
_cache: dict[tuple[object, ...], tuple[Links, list[Note]]] = {}
_lock = threading.Lock()


def parse_spec(spec: object) -> tuple[str, float | None]:
    """The kind of weights, and its number if it has one."""
    kind, colon, text = (part.strip() for part in str(spec).lower().partition(":"))
    if not isinstance(spec, str) or kind not in KINDS:
        raise InputError(f"Unknown weights {spec!r:.80}. Use {CHOICES}, or the path of a GAL or GWT file.")
    if not colon and kind in ("queen", "rook", "delaunay"):
        return kind, None
    if kind in ("rook", "delaunay"):
        raise InputError(
            f'"{kind}" takes no number, but the weights are {spec!r}. For gaps, use "queen:TOLERANCE".'
        )
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if kind == "knn" and not (number >= 1 and number.is_integer()):
        raise InputError(f'The weights {spec!r} need a whole number of neighbours, as in "knn:6".')
    if not (0 < number < 1e100 or (kind == "queen" and number == 0)):
        raise InputError(
            f'The weights {spec!r} need a positive distance with no unit, as in "{kind}:500". It is in the '
            "units of the CRS, or in metres for longitude and latitude."
        )
    return kind, number


def _construct(shapes: np.ndarray, unit: float | None, kind: str, number: float | None) -> Links:
    is_point = shapely.get_dimensions(shapes) == 0
    if kind in ("queen", "rook") and not is_point.all():
        if is_point.any():
            raise InputError(
                f'"{kind}" cannot link a mixture of points and polygons. Use "knn:6" or "delaunay".'
            )
        if number is not None:
            matrix = contiguity.near(shapes, unit, number)
        else:
            matrix = (contiguity.queen if kind == "queen" else contiguity.rook)(shapes, unit)
        return Links(matrix, contiguity.false_islands(shapes, unit, matrix))
    points = centroids(shapes, unit)
    if number is None:
        return Links(voronoi(points, corners=kind == "queen"))
    if kind == "queen":
        raise InputError(
            f'A tolerance is for polygons, and these are points. Use "queen" or "band:{number:g}".'
        )
    if kind == "knn":
        return Links(distance.nearest(points, int(number)))
    matrix = distance.within(points, number, kernel=kind == "kernel")
    if not unit and number > np.hypot(*np.ptp(points, axis=0)) and (np.abs(points) <= [360, 90]).all():
        warn(
            f'"{kind}:{number:g}" links every pair of areas. If the coordinates are longitude and latitude, '
            'say so with crs="EPSG:4326" (--crs), and the distance will be in metres.'
        )
    return Links(matrix)


def build_links(data: pd.DataFrame, spec: object) -> Links:
    """Build weights, or reuse the last few builds if the geometry and specification are the same."""
    kind, number = parse_spec(spec)
    shapes, unit = checked_shapes(data)
    digest = hashlib.sha256()
    for describe in (shapely.get_coordinates, shapely.get_num_coordinates, shapely.get_type_id):
        digest.update(np.ascontiguousarray(describe(shapes)).data)
    key = (digest.digest(), unit, kind, number)
    # Held while building, so that models prepared in threads wait for one build.
    with _lock:
        if key not in _cache:
            with recording(silent=True) as notes:
                _cache[key] = _construct(shapes, unit, kind, number), notes
        links, notes = _cache[key] = _cache.pop(key)
        while (
            len(_cache) > _CACHED_BUILDS
            or sum(kept.matrix.nnz for kept, _ in _cache.values()) > _CACHED_LINKS
        ):
            del _cache[next(iter(_cache))]
    for note in notes:
        warn(*note)
    return links
