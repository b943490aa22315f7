"""The usual ways to take a value from other rows, each as a sparse operator for a sample of the rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ...inference.model.cells import Cells
from ...inputs.areas import geometry_of
from ...inputs.design import Design
from ...linalg.arrays import Floats, Indices
from .evidence import Values

_SAMPLE, _DISTANCES = 200, 1_000_000  # rows, and fewer if they would have more distances to the others
_MOST_NEAREST, _BANDS = 20, 60
_MOST_LINKS = 100  # a row; beyond it, second neighbours are most of the map and costly to find


def sample_of(size: int, most: int = _SAMPLE) -> Indices:
    """Some of `size` rows, always the same. An even stride could meet only one period of a panel."""
    return np.sort(np.random.default_rng(0).choice(size, min(size, most, _SAMPLE), replace=False))


def selection(rows: Indices, size: int) -> sparse.csr_array:
    """(len(rows), size) which picks the `rows`. A row of −1 picks nothing."""
    at = np.flatnonzero(rows >= 0)
    return sparse.csr_array((np.ones(len(at)), (at, rows[at])), shape=(len(rows), size))


def averaging(links: sparse.csr_array) -> sparse.csr_array:
    """The links, with each row scaled to a sum of 1."""
    sums = np.repeat(links @ np.ones(links.shape[1]), np.diff(links.indptr))
    return sparse.csr_array((links.data / sums, links.indices, links.indptr), shape=links.shape)


def _binary(links: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(links > 0).astype(float)


def _sums_and_means(links: sparse.csr_array, own: sparse.csr_array) -> Iterator[sparse.csr_array]:
    yield from (averaging(links), links, averaging(links + own), links + own)


def from_weights(W: sparse.csr_array, rows: Indices) -> Iterator[sparse.csr_array]:
    """Sums and means over the neighbours in W, with and without the own row, and over their neighbours."""
    weighted, own = W[rows], selection(rows, W.shape[0])
    links = _binary(weighted)
    yield from (weighted, averaging(weighted), *_sums_and_means(links, own))
    degrees = np.maximum(np.diff(W.indptr), 1) ** -0.5
    yield sparse.csr_array(links.multiply(degrees[rows, None]).multiply(degrees))
    if W.nnz <= _MOST_LINKS * W.shape[0]:
        yield weighted @ W
        within_two = _binary(_binary(links @ W + links) - own)
        yield from (averaging(within_two), averaging(_binary(within_two - links)))


def other_periods(cells: Cells) -> Iterator[Indices]:
    """Each row's row in the same area one to five periods before, and one after; −1 where there is none."""
    keys = cells.area * (cells.shape[1] + 5) + cells.period
    order = np.argsort(keys)
    for step in (*range(1, min(cells.shape[1], 6)), -1):
        found = order[np.minimum(np.searchsorted(keys, keys - step, sorter=order), len(keys) - 1)]
        yield np.where(keys[found] == keys - step, found, -1)


class MapSample:
    """Some of a model's rows, and the ways in which its geometry gives them neighbours."""

    def __init__(self, shapes: Any, points: Floats, among: Indices, values: Values, degrees: bool) -> None:
        """`shapes` and their centres `points` are those of the rows `among` of the `values`."""
        self._shapes, self._points, self._among, self._size = shapes, points, among, len(values.places)
        self._degrees, modelled = degrees, np.zeros(self._size, bool)
        modelled[values.modelled] = True
        choices = np.flatnonzero(modelled[among])
        self._chosen = choices[sample_of(len(choices), max(_DISTANCES // len(among), 40))]
        self.rows = among[self._chosen]

    @classmethod
    def of(cls, design: Design, values: Values) -> "MapSample | None":
        """A sample of the located rows, in a panel of its fullest period; None if there are too few."""
        if (geometry := geometry_of(design.table)) is None:
            return None
        import shapely

        among: Indices = np.arange(len(values.places))
        places = values.places
        if panel := design.panel:
            rows = np.flatnonzero(panel.cells.period == np.bincount(panel.cells.period).argmax())
            among, places = values.modelled[rows], panel.area_rows[panel.cells.area[rows]]
        shapes = np.asarray(geometry)[places]
        centres = shapes if (shapely.get_type_id(shapes) <= 0).all() else shapely.centroid(shapes)
        points, located = shapely.get_coordinates(centres, return_index=True)
        finite = np.isfinite(points[:, 0] + points[:, 1])
        if finite.sum() <= _MOST_NEAREST:
            return None
        located, degrees = located[finite], bool(geometry.crs and geometry.crs.is_geographic)
        return cls(shapes[located], points[finite], among[located], values, degrees)

    def _links(self, start: Indices, end: Indices, values: Floats | None = None) -> sparse.csr_array:
        other = self._chosen[start] != end
        values = np.ones(other.sum()) if values is None else values[other]
        return sparse.csr_array(
            (values, (start[other], self._among[end[other]])), shape=(len(self.rows), self._size)
        )

    def nearby(self) -> list[sparse.csr_array]:
        """The means over the four nearest, and over the twelve."""
        from scipy.spatial import KDTree

        tree = KDTree(self._points, leafsize=256, balanced_tree=False, compact_nodes=False)
        end = tree.query(self._points[self._chosen], 13)[1]
        start = np.indices(end.shape)[0]
        return [averaging(self._links(start[:, :k].ravel(), end[:, :k].ravel())) for k in (5, 13)]

    def operators(self) -> Iterator[sparse.csr_array]:
        """Queen and rook contiguity; and by distance, for degrees both on the plane and on the sphere."""
        yield from self._contiguous()
        yield from self._by_distance(self._points)
        if self._degrees:
            east, north = np.radians(self._points.T)
            ring = np.cos(north)
            yield from self._by_distance(
                np.column_stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)])
            )

    def _by_distance(self, points: Floats) -> Iterator[sparse.csr_array]:
        """The k nearest, with ties taken by row order or all together; bands; and inverse distances."""
        from scipy.spatial.distance import cdist

        every = cdist(points[self._chosen], points)
        every[np.arange(len(every)), self._chosen] = np.inf
        count = min(_MOST_LINKS, len(points) - 1)
        end = np.sort(np.argpartition(every, count - 1, axis=1)[:, :count], axis=1)
        end = np.take_along_axis(end, np.take_along_axis(every, end, 1).argsort(axis=1, kind="stable"), 1)
        distance, start = np.take_along_axis(every, end, 1), np.indices(end.shape)[0]
        for k in range(1, _MOST_NEAREST + 1):
            yield averaging(self._links(start[:, :k].ravel(), end[:, :k].ravel()))
            if (near := distance <= distance[:, k - 1 : k] * (1 + 1e-9)).sum() > k * len(end):
                yield averaging(self._links(start[near], end[near]))
        for band in np.unique(np.quantile(distance, np.linspace(0.1, 1, _BANDS) ** 2)):
            near = distance <= band * (1 + 1e-9)
            yield averaging(self._links(start[near], end[near]))
        start, end = np.nonzero(every)
        for power in (1, 2):
            yield averaging(self._links(start, end, every[start, end] ** -power))

    def _contiguous(self) -> Iterator[sparse.csr_array]:
        import shapely

        shapes, own = self._shapes, selection(self.rows, self._size)
        if not shapely.get_dimensions(shapes[0]):
            return
        try:
            start, end = shapely.STRtree(shapes).query(shapes[self._chosen], "intersects")
            corner = shapely.relate_pattern(shapes[self._chosen[start]], shapes[end], "F***0****")
        except shapely.errors.GEOSException:  # invalid polygons
            return
        yield from _sums_and_means(self._links(start, end), own)
        yield from _sums_and_means(self._links(start[~corner], end[~corner]), own)
