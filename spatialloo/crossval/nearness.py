"""Which areas are near each other, and the standard error of a sum over areas that allows for it.

Two areas are near when either is among the other's 2√N nearest: a fixed radius fails on uneven maps. On a
large map the areas are first gathered into tiles, of which the same number is near whatever the size.
In a panel N counts areas, and all periods of near areas are near.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from ..linalg.arrays import Floats, Indices, Mask, slices

_MOST_UNTILED = 4000
_TILES_NEAR = 32
Pairs = tuple[Indices, Indices]


@dataclass(frozen=True, eq=False)
class Nearness:
    """Areas in tiles, and which tiles are near. On a small map a tile is one place."""

    tile: Indices  # (N,)
    near: sparse.csr_array  # (tiles, tiles) symmetric ones, with the diagonal

    @classmethod
    def of(cls, tile: Indices, pairs: list[Pairs]) -> "Nearness":
        """The nearness in which each tile is near those among its nearest, and those that have it there."""
        count = int(tile.max()) + 1
        own = np.arange(count)
        rows, columns = (np.concatenate(side) for side in zip((own, own), *pairs, strict=True))
        inside = (rows < count) & (columns < count)
        near = sparse.csr_array(
            (np.ones(inside.sum()), (rows[inside], columns[inside])), shape=(count, count)
        )
        return cls(tile, (near + near.T).sign())

    @classmethod
    def none(cls, size: int) -> "Nearness":
        """The nearness in which each area is near itself alone."""
        return cls.of(np.arange(size), [])

    def of_rows(self, area: Indices) -> "Nearness":
        """Among rows, each of which belongs to one of these areas."""
        return Nearness(self.tile[area], self.near)

    @property
    def freedom(self) -> float:
        """N²/pairs: about how many independent parts the map has."""
        sizes = np.bincount(self.tile).astype(float)
        return float(len(self.tile) ** 2 / (sizes @ self.near @ sizes))

    @property
    def informative(self) -> bool:
        """Whether some areas are near each other, and enough of them are not."""
        return 1.2 < self.freedom < len(self.tile) * (1 - 1e-12)

    def standard_error(self, values: Floats) -> float:
        """The standard error of the sum of values (N,), from the products of those that are near, or 0."""
        sums = np.bincount(self.tile, values - values.mean())
        return float(np.sqrt(max(sums @ self.near @ sums, 0) / (1 - 1 / self.freedom)))


def _reach(size: float) -> int:
    """How many areas are near each."""
    return int(min(2 * np.sqrt(size), size / 2))


def among_points(places: Floats, place: Indices) -> Nearness:
    """Nearness by distance, for areas that are each at one of the distinct `places` (P, 2 or 3), or −1."""
    reach, located = _reach(len(place)), place >= 0
    tile = np.arange(len(places)) if len(places) <= _MOST_UNTILED else _leaves(places, reach / _TILES_NEAR)
    sizes = np.bincount(own := tile[place[located]])
    centres = np.column_stack([np.bincount(tile, axis) / np.bincount(tile) for axis in places.T])
    tree, pending, pairs = cKDTree(centres), np.arange(len(sizes)), []
    asked = int(1.2 * reach / sizes.mean()) + 8
    while len(pending):
        distances, found = tree.query(centres[pending], np.arange(min(asked, len(sizes))) + 1)
        near, done = _nearest(distances, sizes[found], reach, 64 * np.spacing(np.abs(centres).max()))
        done |= asked >= len(sizes)
        pairs.append(_pairs(pending[done], found[done], near[done]))
        pending, asked = pending[~done], 2 * asked
    tiles = len(sizes) + np.cumsum(~located) - 1
    tiles[located] = own
    return Nearness.of(tiles, pairs)


def along_links(lengths: sparse.csr_array, counted: Mask) -> Nearness:
    """Nearness by the shortest path along links of these lengths, also through areas not `counted`.

    Tiles grow around every so-many-th area, so the areas should be in an order of their own.
    """
    reach = _reach(counted.sum())
    tile: Indices = np.arange(len(counted))
    if len(counted) > _MOST_UNTILED:
        tile, lengths = _cells(lengths, max(reach // _TILES_NEAR, 2))
    sizes = np.bincount(tile, counted).astype(int)
    component = connected_components(lengths, directed=False)[1]
    available = np.bincount(component, sizes)[component]
    pending, pairs = np.flatnonzero(sizes), []
    limit = 4 * float(np.median(lengths.data)) if lengths.nnz else 1.0
    while len(pending):
        done = np.zeros(len(pending), dtype=bool)
        for part in slices(len(pending), min(256, 2**22 / len(sizes))):
            distances, found = _sorted_rows(dijkstra(lengths, indices=pending[part], limit=limit))
            counts = sizes[found] * np.isfinite(distances)
            near, _ = _nearest(np.minimum(distances, 2 * limit), counts, reach, 1e-9 * limit)
            done[part] = counts.sum(axis=1) >= np.minimum(reach + 1, available[pending[part]])
            pairs.append(_pairs(pending[part], found, near & (counts > 0) & done[part, None]))
        pending, limit = pending[~done], 2 * limit
    return Nearness.of(tile[counted], pairs)


def _nearest(distances: Floats, sizes: Indices, reach: int, slack: float) -> tuple[Mask, Mask]:
    """In rows of ascending distances, the tiles of the nearest areas; and which rows reach far enough.

    Tiles at one distance go together, so that their order cannot matter: they count if half of them would.
    """
    through = np.cumsum(sizes, axis=1)
    first = np.diff(distances, axis=1, prepend=-np.inf) > slack
    last = np.diff(distances, axis=1, append=np.inf) > slack
    before = np.maximum.accumulate(np.where(first, through - sizes, 0), axis=1)
    after = np.minimum.accumulate(np.where(last, through, np.inf)[:, ::-1], axis=1)[:, ::-1]
    return (before + after) / 2 < reach + 1, before[:, -1] >= reach + 1


def _pairs(tiles: Indices, found: Indices, near: Mask) -> Pairs:
    return np.repeat(tiles, near.sum(axis=1)), found[near]


def _sorted_rows(distances: Floats) -> tuple[Floats, Indices]:
    """The finite distances of each row, ascending and padded with infinity, and their columns."""
    rows, columns = np.nonzero(finite := np.isfinite(distances))
    order, counts = np.lexsort((distances[finite], rows)), finite.sum(axis=1)
    filled = np.arange(counts.max()) < counts[:, None]
    values, found = np.full(filled.shape, np.inf), np.zeros(filled.shape, dtype=np.intp)
    values[filled], found[filled] = distances[finite][order], columns[order]
    return values, found


def _leaves(places: Floats, size: float) -> Indices:
    """Each place's tile: the leaves of a k-d tree, which hold about `size` places each."""
    tile, count = np.empty(len(places), dtype=np.intp), 0
    branches = [cKDTree(places, leafsize=int(1.5 * size) + 1).tree]
    while branches:
        node = branches.pop()
        if node.split_dim < 0:
            tile[node.indices], count = count, count + 1
        else:
            branches += [node.lesser, node.greater]
    return tile


def _cells(lengths: sparse.csr_array, size: int) -> tuple[Indices, sparse.csr_array]:
    """Each area's tile, which is that of the nearest seed, and the lengths of the paths between seeds."""
    firsts = np.unique(connected_components(lengths, directed=False)[1], return_index=True)[1]
    seeds = np.union1d(np.arange(0, lengths.shape[0], size), firsts)
    distance, _, source = dijkstra(lengths, indices=seeds, min_only=True, return_predecessors=True)
    tile, links = np.searchsorted(seeds, source), lengths.tocoo()
    across = tile[links.row] != tile[links.col]
    paths = (distance[links.row] + links.data + distance[links.col])[across]
    codes = (tile[links.row] * len(seeds) + tile[links.col])[across]
    by_length = np.argsort(paths, kind="stable")
    codes, shortest = np.unique(codes[by_length], return_index=True)
    return tile, sparse.csr_array(
        (paths[by_length[shortest]], np.divmod(codes, len(seeds))), (len(seeds),) * 2
    )
