"""Weights from a specification such as "queen" or "knn:6"."""

import hashlib
import math
import threading
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError, Note, recording, warn
from ..runtime.terminal import showing
from . import contiguity, distance
from .geometry import centroids, checked_shapes
from .links import Links, within_steps
from .voronoi import voronoi

CHOICES = (
    '"queen", "rook", "knn:6", "band:500", "kernel:500", "inverse:500", "delaunay", "queen:order=2" or '
    '"queen:TOLERANCE"'
)
KINDS = ("queen", "rook", "delaunay", "knn", "band", "kernel", "inverse")
_OPTIONS = {"queen": "order", "rook": "order", "inverse": "power"}

_CACHED_BUILDS = 4
_CACHED_LINKS = 20_000_000
_cache: dict[tuple[object, ...], tuple[Links, list[Note]]] = {}
_lock = threading.Lock()


@dataclass(frozen=True)
class Spec:
    """A specification of weights, such as "knn:6" or "queen:order=2", parsed."""

    kind: str
    number: float | None = None  # of neighbours, or a distance
    order: int = 1
    power: float = 1.0


def _as_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _number(kind: str, text: str, spec: str) -> float:
    if kind in ("rook", "delaunay"):
        raise InputError(
            f'"{kind}" takes no number, but the weights are {spec!r}. For gaps, use "queen:TOLERANCE", '
            'and for neighbours of neighbours, "rook:order=2".'
        )
    number = _as_number(text)
    if kind == "knn" and not (number >= 1 and number.is_integer()):
        raise InputError(f'The weights {spec!r} need a whole number of neighbours, as in "knn:6".')
    if not (0 < number < 1e100 or (kind == "queen" and number == 0)):
        raise InputError(
            f'The weights {spec!r} need a positive distance with no unit, as in "{kind}:500". It is in the '
            "units of the CRS, or in metres for longitude and latitude."
        )
    return number


def _with_option(parsed: Spec, options: list[str], spec: str) -> Spec:
    name, _, text = (part.strip() for part in options[0].partition("="))
    value = _as_number(text)
    if len(options) > 1 or name != _OPTIONS.get(parsed.kind):
        raise InputError(
            f'The weights {spec!r} have an option that "{parsed.kind}" does not take. The options are as in '
            '"queen:order=2", "rook:order=2" and "inverse:500,power=2".'
        )
    if not 0 < value < math.inf or (name == "order" and not value.is_integer()):
        wanted = "a positive whole number" if name == "order" else "a positive number"
        raise InputError(f'The {name} in {spec!r} must be {wanted}, as in "{parsed.kind}:{name}=2".')
    return replace(parsed, order=int(value)) if name == "order" else replace(parsed, power=value)


def parse_spec(spec: object) -> Spec:
    """The kind of weights, with its number and its option if it has them."""
    kind, colon, text = (part.strip() for part in str(spec).lower().partition(":"))
    if not isinstance(spec, str) or kind not in KINDS:
        raise InputError(f"Unknown weights {spec!r:.80}. Use {CHOICES}, or the path of a file of weights.")
    options = [part for part in text.split(",") if "=" in part]
    plain = [part for part in text.split(",") if "=" not in part] if colon else []
    has_number = plain or kind in ("knn", "band", "kernel")
    parsed = Spec(kind, _number(kind, ",".join(plain), spec) if has_number else None)
    return _with_option(parsed, options, spec) if options else parsed


def _among_polygons(shapes: np.ndarray, unit: float | None, spec: Spec) -> Links:
    if spec.number is None:
        matrix = (contiguity.queen if spec.kind == "queen" else contiguity.rook)(shapes, unit)
    else:
        matrix = contiguity.near(shapes, unit, spec.number)
        could_be_order = spec.order == 1 and spec.number in range(2, 11)
        if could_be_order and (matrix != contiguity.queen(shapes, unit)).nnz == 0:
            warn(
                f'"queen:{spec.number:g}" bridges gaps of up to {spec.number:g}, and here changes no link. '
                f'For everything within {spec.number:g} links, use "queen:order={spec.number:g}".'
            )
    return Links(within_steps(matrix, spec.order), contiguity.false_islands(shapes, unit, matrix))


def _construct(shapes: np.ndarray, unit: float | None, spec: Spec, labels: pd.Index) -> Links:
    kind, number, is_point = spec.kind, spec.number, shapely.get_dimensions(shapes) == 0
    if kind in ("queen", "rook") and not is_point.all():
        if is_point.any():
            raise InputError(
                f'"{kind}" cannot link a mixture of points and polygons. Use "knn:6" or "delaunay".'
            )
        return _among_polygons(shapes, unit, spec)
    points = centroids(shapes, unit)
    if kind == "inverse":
        matrix = distance.inverse(points, number, spec.power, labels)
    elif number is None:
        return Links(within_steps(voronoi(points, corners=kind == "queen"), spec.order))
    elif kind == "queen":
        raise InputError(
            f'A tolerance is for polygons, and these are points. Use "queen" or "band:{number:g}", or '
            '"queen:order=2" for neighbours of neighbours.'
        )
    elif kind == "knn":
        return Links(distance.nearest(points, int(number)))
    else:
        matrix = distance.within_distance(points, number, kernel=kind == "kernel")
    if (
        number
        and not unit
        and number > np.hypot(*np.ptp(points, axis=0))
        and (np.abs(points) <= [360, 90]).all()
    ):
        warn(
            f'"{kind}:{number:g}" links every pair of areas. If the coordinates are longitude and latitude, '
            'say so with crs="EPSG:4326" (--crs), and the distance will be in metres.'
        )
    return Links(matrix)


@showing("Building weights")
def build_links(data: pd.DataFrame, spec: object) -> Links:
    """Build weights, or reuse the last few builds if the geometry and specification are the same."""
    parsed = parse_spec(spec)
    shapes, unit = checked_shapes(data)
    digest = hashlib.sha256()
    for describe in (shapely.get_coordinates, shapely.get_num_coordinates, shapely.get_type_id):
        digest.update(np.ascontiguousarray(describe(shapes)).data)
    key = (digest.digest(), unit, parsed)
    # Held while building, so that models prepared in threads wait for one build.
    with _lock:
        if key not in _cache:
            with recording(silent=True) as notes:
                _cache[key] = _construct(shapes, unit, parsed, data.index), notes
        links, notes = _cache[key] = _cache.pop(key)
        while (
            len(_cache) > _CACHED_BUILDS
            or sum(kept.matrix.nnz for kept, _ in _cache.values()) > _CACHED_LINKS
        ):
            del _cache[next(iter(_cache))]
    for note in notes:
        warn(*note)
    return links
