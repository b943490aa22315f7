"""Notice weights that do not fit the map: they are in another order than the data, or are distances."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from ...errors import InputError, counted, recording, warn
from ...inputs.areas import geometry_of

if TYPE_CHECKING:
    from .measures import Overlay

# With fewer areas, right and wrong orders cannot be told apart.
_FEWEST_AREAS = 12
_SHIFTS = (1, -1, 2, -2)
_RISING = 0.9
_FULL = 0.4  # the share of the map that a row reaches, above which its values say more than its links
_MOST_TOUCHING = 9  # neighbours an area has by contiguity, on average
_IF_NEIGHBOURS = "If they are meant to join neighbours, they are in another order than the data."
_BY_CHANCE = f"are hardly more local than chance: they join areas that lie far apart. {_IF_NEIGHBOURS}"


def _overlay(matrix: sparse.csr_array, data: pd.DataFrame) -> "Overlay | None":
    """The usable links over the map, if there are both."""
    geometry = geometry_of(data)
    if geometry is None or not matrix.nnz:
        return None
    from ..geometry import radians_per_unit
    from .measures import Overlay

    if matrix.diagonal().any() or not (matrix.data.min() > 0 and matrix.data.max() < np.inf):
        links = matrix.tocoo()
        usable = np.isfinite(links.data) & (links.data > 0) & (links.row != links.col)
        matrix = sparse.csr_array((links.data[usable], (links.row[usable], links.col[usable])), matrix.shape)
    return Overlay(matrix, np.asarray(geometry), radians_per_unit(geometry)) if matrix.nnz else None


def mean_length(matrix: sparse.csr_array, data: pd.DataFrame) -> float:
    """How long the links are on the map, or 0 without one."""
    overlay = _overlay(matrix, data)
    return overlay.mean_length() if overlay else 0


def _shifted(shift: int) -> str:
    return (
        f"fit the map much better {counted(abs(shift), 'row')} further {'down' if shift > 0 else 'up'}, so "
        "the data's rows seem to be shifted against them."
    )


def _misfit_of_full(overlay: "Overlay", n: int) -> str:
    disorder = overlay.disorder()
    # Distances in place of weights get a warning of their own.
    if disorder < 0.001 or overlay.rising_share() > _RISING:
        return ""
    least, shift = min((overlay.disorder(shift), shift) for shift in _SHIFTS)
    if least < disorder / 2:
        return _shifted(shift)
    return _BY_CHANCE if disorder > 0.55 + 2 / n and overlay.gravity() < 0.8 else ""


def _misplaced_contiguity(overlay: "Overlay", data: pd.DataFrame) -> int:
    """If the weights are the map's own contiguity in another order, the links whose areas do not touch."""
    import shapely

    from ..specs import build_links

    matrix, degrees = overlay.matrix, np.sort(overlay.degrees)
    if degrees.mean() > _MOST_TOUCHING or shapely.get_dimensions(overlay.shapes).min() < 2:
        return 0
    if ((pattern := matrix.sign()) != pattern.T).nnz:
        return 0
    try:
        with recording(silent=True):
            queen, rook = (build_links(data, kind).matrix for kind in ("queen", "rook"))
    except InputError:
        return 0
    misplaced = (pattern > queen).nnz
    # No reordering changes how many areas have each number of neighbours, and a link added by hand does.
    edits = min(np.abs(degrees - np.sort(np.diff(own.indptr))).sum() for own in (queen, rook))
    return misplaced if edits <= matrix.nnz / 100 and misplaced > 20 * edits else 0


def _is_remote(overlay: "Overlay", n: int) -> bool:
    # Orders such as two numberings of one map are partly alike, so a mix-up can score well under 1.
    # On a small map the long links along the edge of a triangulation count for more.
    if overlay.fullness > _FULL or (remoteness := overlay.remoteness()) <= 0.3 + 5 / n:
        return False
    # Neighbours of neighbours reach far where areas differ much in size, but pass over few others.
    return remoteness > 0.7 or overlay.degrees.mean() <= _MOST_TOUCHING or overlay.leaping_share() > 0.05


def _misfit_of_sparse(overlay: "Overlay", data: pd.DataFrame) -> str:
    if not overlay.parted.any():
        return ""
    length, shift = min((overlay.mean_length(shift), shift) for shift in _SHIFTS)
    if length < 0.75 * overlay.mean_length():
        return _shifted(shift)
    if _is_remote(overlay, len(data)):
        return _BY_CHANCE
    if (share := overlay.leaping_share()) > 0.15:
        return f"often pass over many nearer areas: about {share:.0%} of them do. {_IF_NEIGHBOURS}"
    if misplaced := _misplaced_contiguity(overlay, data):
        return (
            f"look like this map's contiguity, but {misplaced:,} of the {overlay.matrix.nnz:,} join areas "
            "that do not touch, so they seem to be in another order than the data."
        )
    return ""


def misfit(matrix: sparse.csr_array, data: pd.DataFrame) -> str:
    """The end of a sentence on "The links" that says how they are at odds with the map, or ""."""
    overlay = _overlay(matrix, data) if len(data) >= _FEWEST_AREAS else None
    if overlay is None:
        return ""
    fault = _misfit_of_full(overlay, len(data)) if overlay.fullness > _FULL else ""
    return fault or ("" if overlay.fullness > 0.6 else _misfit_of_sparse(overlay, data))


def warn_of_distances(matrix: sparse.csr_array, data: pd.DataFrame) -> None:
    """Warn if the farther of an area's neighbours nearly always weighs more."""
    overlay = _overlay(matrix, data)
    if overlay and overlay.rising_share() > _RISING:
        warn(
            "The weights grow with distance, so the farthest neighbours count most. If they are distances, "
            'invert them, as 1 / distance with zeros on the diagonal, or use "kernel:DISTANCE" or "knn:6".'
        )
