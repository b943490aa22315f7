"""How well weights fit a map. Each measure looks at a sample, so its cost hardly grows with the map."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...linalg.arrays import Floats, Indices
from ..geometry import centroids, number_rows, on_sphere

_LINKS = 1500
_AREAS = 200
_LANDMARKS = 2000
_FEWEST_PAIRS = 20


def _evenly(count: int, most: int) -> Indices:
    """Up to `most` of the numbers below `count`, the same each time, and in step with no grid."""
    return np.sort(np.random.default_rng(0).choice(count, min(count, most), replace=False))


def _ranks(rows: Floats) -> Floats:
    """Ranks within each row, about zero. Ties share theirs."""
    ordered = np.sort(rows, axis=1)
    twice = [s.searchsorted(row) + s.searchsorted(row, "right") for s, row in zip(ordered, rows, strict=True)]
    return (np.array(twice) - rows.shape[1]) / 2


@dataclass(frozen=True, eq=False)
class Overlay:
    """Weights laid over a map. Areas with no location count for nothing."""

    matrix: sparse.csr_array  # (N, N) positive, finite, not empty, with no diagonal
    shapes: NDArray[np.object_]  # (N,)
    unit: float | None  # radians in a unit of longitude and latitude

    def centres(self, areas: Indices) -> Floats:
        """The middles of the areas' boxes, which are much cheaper than centroids."""
        bounds = shapely.bounds(self.shapes[areas % len(self.shapes)])
        points = (bounds[:, :2] + bounds[:, 2:]) / 2
        return on_sphere(points, self.unit) if self.unit else points

    def distances(self, first: Indices, second: Indices) -> Floats:
        return np.linalg.norm(self.centres(first) - self.centres(second), axis=1)

    @cached_property
    def degrees(self) -> Indices:
        return np.diff(self.matrix.indptr)

    @cached_property
    def entries(self) -> Indices:
        """A sample of the links, as positions in `matrix.data`.

        They are drawn in proportion to their weights, at even steps, so that the result is repeatable.
        """
        total = self.matrix.data / self.matrix.data.max()
        np.cumsum(total, out=total)
        return np.searchsorted(total, (np.arange(_LINKS) + 0.5) * (total[-1] / _LINKS))

    @cached_property
    def ends(self) -> tuple[Indices, Indices]:
        """The two areas of each of `entries`."""
        rows = np.searchsorted(self.matrix.indptr, self.entries, side="right") - 1
        return rows, self.matrix.indices[self.entries]

    @cached_property
    def subsample(self) -> Indices:
        """The positions of a third of `entries`, for the costlier measures."""
        return _evenly(_LINKS, _LINKS // 3)

    @cached_property
    def lengths(self) -> Floats:
        return self.distances(*self.ends)

    @property
    def fullness(self) -> float:
        """The share of the map that the usual link's row reaches."""
        return float(self.degrees[self.ends[0]].mean() / (len(self.shapes) - 1))

    def mean_length(self, shift: int = 0) -> float:
        """The mean length of the links, if each belonged `shift` rows further down."""
        lengths = self.distances(self.ends[0][self.subsample] + shift, self.ends[1][self.subsample] + shift)
        known = lengths[np.isfinite(lengths)]
        return float(known.mean()) if len(known) else np.inf

    def remoteness(self) -> float:
        """How far sparse weights reach: about 0 if they link the nearest areas, and 1 if any at random."""
        rows = self.ends[0]
        chance = self.distances(rows, rows + np.random.default_rng(0).integers(1, len(self.shapes), _LINKS))
        known = np.isfinite(self.lengths + chance)
        if known.sum() < _LINKS / 10 or not chance[known].any():
            return 0
        # A link's rank among random pairs averages 1/2 by chance, and half the fullness at best.
        rank = np.searchsorted(np.sort(chance[known]), self.lengths[known]).mean() / known.sum()
        return float((rank - self.fullness / 2) / (0.5 - self.fullness / 2))

    def disorder(self, shift: int = 0) -> float:
        """How full weights vary with distance: 0 if they always fall, 1 if they ignore it, 2 if they rise."""
        areas = _evenly(len(self.shapes), _AREAS)
        areas = areas[np.isfinite(self.centres(areas + shift)).all(axis=1)]
        if len(areas) < 3:
            return 0
        points, apart = self.centres(areas + shift), ~np.eye(len(areas), dtype=bool)
        weights, distances = (
            _ranks(square[apart].reshape(len(areas), -1))
            for square in (self.matrix[areas][:, areas].toarray(), cdist(points, points))
        )
        best = (np.sort(weights) * np.sort(distances)).sum()
        return float(1 + (weights * distances).sum() / best) if best else 0

    def gravity(self) -> float:
        """The correlation of log weight with log nearness, apart from each area's own pull."""
        areas = _evenly(len(self.shapes), _AREAS)
        points = self.centres(areas)
        squares = np.array([self.matrix[areas][:, areas].toarray(), cdist(points, points)])
        used = (squares > 0).all(axis=0)
        logs = np.log(np.where(used, squares, 1))
        for axis in (-1, -2, -1, -2):
            logs -= used * logs.sum(axis, keepdims=True) / np.maximum(used.sum(axis, keepdims=True), 1)
        scale = np.linalg.norm(logs, axis=(1, 2)).prod()
        return float(-(logs[0] * logs[1]).sum() / scale) if scale else 0

    def rising_share(self) -> float:
        """Among pairs of one area's links, the share in which the longer weighs more. 0 if there are few."""
        rows, values = self.ends[0][self.subsample], self.matrix.data
        others = self.matrix.indptr[rows] + np.random.default_rng(0).integers(self.degrees[rows])
        pairs = np.sort([self.entries[self.subsample], others], axis=0)
        pairs = np.unique(pairs[:, ~np.isclose(values[pairs[0]], values[pairs[1]], atol=0)], axis=1)
        if pairs.shape[1] < _FEWEST_PAIRS:
            return 0
        rows = np.searchsorted(self.matrix.indptr, pairs[0], side="right") - 1
        areas = np.vstack([rows, self.matrix.indices[pairs]])
        located = np.isfinite(shapely.bounds(self.shapes[areas])).all(axis=(0, 2))
        # Neighbours are at such similar distances that only true centroids put them in order.
        start, *ends = (centroids(self.shapes[each[located]], self.unit) for each in areas)
        first, second = (np.linalg.norm(end - start, axis=1) for end in ends)
        agree = np.greater(*values[pairs[:, located]]) == (first > second)
        agree = agree[~np.isclose(first, second, atol=0)]
        return float(agree.mean()) if len(agree) >= _FEWEST_PAIRS else 0

    @cached_property
    def parted(self) -> NDArray[np.bool_]:
        """Which of `entries` join areas whose boxes do not meet."""
        first, second = (shapely.bounds(self.shapes[end]) for end in self.ends)
        gaps = np.maximum(first[:, :2] - second[:, 2:], second[:, :2] - first[:, 2:]).max(axis=1)
        return gaps > 1e-6 * self.lengths

    def leaping_share(self) -> float:
        """The share of links that pass over several times more places than either end has neighbours."""
        n = len(self.shapes)
        landmarks = self.centres(_evenly(n, _LANDMARKS))
        landmarks = landmarks[np.isfinite(landmarks).all(axis=1)]
        if not len(landmarks):
            return 0
        # Rows that share a place, as those of several years do, are one place to pass over.
        places = np.unique(number_rows(landmarks.astype(float)), return_index=True)[1]
        tree = KDTree(landmarks[places], balanced_tree=False)
        leaps = self.subsample[self.parted[self.subsample]]
        for end in self.ends:
            passed = tree.query_ball_point(self.centres(end[leaps]), self.lengths[leaps], return_length=True)
            leaps = leaps[passed > 6 + 3 * self.degrees[end[leaps]] * min(1, _LANDMARKS / n)]
        return len(leaps) / len(self.subsample)
