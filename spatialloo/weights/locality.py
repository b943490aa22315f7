"""Notice weights that are in another order than the data: their links are not short."""

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import warn
from ..inputs.areas import geometry_of

_SAMPLE = 1500
# With fewer areas, right and wrong orders cannot be told apart.
_FEWEST_AREAS = 12


def remoteness(matrix: sparse.csr_array, data: pd.DataFrame) -> float | None:
    """About 0 if the links join the nearest areas, and 1 if they join areas at random. None if unknown."""
    geometry, n = geometry_of(data), len(data)
    weights = (
        np.where(np.isfinite(matrix.data) & (matrix.data > 0), matrix.data, 0) if geometry is not None else ()
    )
    if n < _FEWEST_AREAS or not np.any(weights):
        return None
    import shapely

    from .geometry import on_sphere, radians_per_unit

    # Links are drawn in proportion to their weights, at even steps, so that the result is repeatable.
    total = np.cumsum(weights / np.max(weights))
    links = np.searchsorted(total, (np.arange(_SAMPLE) + 0.5) * (total[-1] / _SAMPLE))
    rows = np.searchsorted(matrix.indptr, links, side="right") - 1
    others = (rows + np.random.default_rng(0).integers(1, n, _SAMPLE)) % n
    bounds = shapely.bounds(np.asarray(geometry)[np.concatenate([rows, matrix.indices[links], others])])
    points = (bounds[:, :2] + bounds[:, 2:]) / 2
    if unit := radians_per_unit(geometry):
        points = on_sphere(points, unit)
    start, neighbour, other = np.split(points, 3)
    linked, chance = np.linalg.norm(start - neighbour, axis=1), np.linalg.norm(start - other, axis=1)
    known = np.isfinite(linked + chance) & (rows != matrix.indices[links])
    if known.sum() < _SAMPLE / 10 or not chance[known].any():
        return None
    # A link's rank among random pairs averages 1/2 by chance, and half its row's share of the map at best.
    rank = np.searchsorted(np.sort(chance[known]), linked[known]).mean() / known.sum()
    best = np.diff(matrix.indptr)[rows].mean() / (2 * (n - 1))
    return None if best > 0.2 else float((rank - best) / (0.5 - best))


def looks_shuffled(matrix: sparse.csr_array, data: pd.DataFrame) -> bool:
    """Whether the links are too long to be between neighbours."""
    # Orders such as two numberings of one map are partly alike, so a mix-up can score well under 1.
    # On a small map the long links along the edge of a triangulation count for more.
    return (remoteness(matrix, data) or 0) > 0.3 + 5 / len(data)


def warn_shuffled(name: str, remedy: str) -> None:
    warn(
        f"The links in {name} are hardly more local than chance: they join areas that lie far apart. "
        f"If they are meant to join neighbours, they are in another order than the data. {remedy}"
    )
