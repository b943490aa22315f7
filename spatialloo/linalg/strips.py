"""log|I − xW| from banded factorisations: of the whole map if it is narrow, or else of overlapping strips.

tr(Wᵏ) sums over closed walks of k links. Number the areas by their distance in links from one end of the map,
and cut it into strips that overlap by w such levels. The strips, less their overlaps, then count each walk of
up to 2w + 1 links exactly once. So they give the trace of any polynomial in W of that degree, and err in the
log-determinant only by what such a polynomial leaves of log(1 − xλ).
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbtrf, dpbtrf
from scipy.sparse.csgraph import connected_components

from ..runtime import routes
from .arrays import Floats, Indices
from .dense import superlu_cost
from .pencil import Pencil
from .spectrum import breadth_first, sum_from_roots

_STRIDE = 4  # from one strip to the next, in overlaps
_ROWS = 2048  # of small components, that go to LAPACK together


@dataclass(frozen=True, eq=False)
class _Block:
    """Whole components of W, in LAPACK's band storage."""

    size: int
    width: int
    symmetric: bool
    places: Indices
    values: Floats

    @property
    def cells(self) -> int:
        return self.size * _depth(self.width, self.symmetric)

    @property
    def cost(self) -> float:
        each = 5e-8 + 4e-9 * self.width + 3e-11 * self.width**2
        return 3e-5 + 1e-8 * len(self.values) + self.size * each * (1 if self.symmetric else 2)

    def log_det(self, x: float) -> float:
        cells = np.zeros(self.cells)
        cells[self.places] = -x * self.values
        band, middle = cells.reshape(self.size, -1).T, 0 if self.symmetric else 2 * self.width
        band[middle] += 1
        if self.symmetric:
            factor, failed = dpbtrf(band, lower=1, overwrite_ab=1)
        else:
            factor, _, failed = dgbtrf(band, self.width, self.width, overwrite_ab=1)
        return np.nan if failed else (1 + self.symmetric) * float(np.log(np.abs(factor[middle])).sum())


@dataclass(frozen=True, eq=False)
class Bands:
    """Parts of a map whose log-determinants make up its own."""

    added: list[_Block]
    subtracted: list[_Block]

    @property
    def cost(self) -> float:
        """The cost of one log-determinant."""
        return sum(block.cost for block in self.added + self.subtracted)

    def threads(self) -> int:
        """How many to find at once: SciPy's banded routines hold the interpreter lock."""
        return 1

    def log_det(self, x: float) -> float:
        """log|I − xW|."""
        return sum(b.log_det(x) for b in self.added) - sum(b.log_det(x) for b in self.subtracted)


class Strips:
    """The ways to cut one W of spectral radius `radius`."""

    def __init__(self, pencil: Pencil, radius: float) -> None:
        self.radius, self.symmetric = radius, pencil.symmetric is not None
        self.W = pencil.W if pencil.symmetric is None else pencil.symmetric

    def if_cheaper(self, t: float, error: float) -> Bands | None:
        """Bands that err by under `error` while |atanh(rx)| ≤ t, or None if sparse factors cost less."""
        if not self.symmetric and np.tanh(t) * self.W.sum(axis=1).max() > self.radius:
            return None  # LAPACK would swap rows, which loses digits if they are badly scaled
        ways, overlap = [self.whole], self.overlap(t, error)
        # Cutting costs some ten passes over the links, and must leave several strips.
        if routes.takes(
            "strips", self.whole.cost > 1e-7 * self.W.nnz and 2 * (_STRIDE + 1) * overlap < len(self._levels)
        ):
            ways.append(self.cut(overlap))
        room = 2**23 + 128 * self.W.shape[0] + 8 * self.W.nnz  # about what sparse factors take
        ways = [way for way in ways if max(block.cells for block in way.added) <= room]
        best = min(ways, key=lambda way: way.cost, default=None)
        return best if routes.takes("bands", best and best.cost < self._sparse_cost) else None

    def overlap(self, t: float, error: float) -> int:
        """The levels that strips must share.

        The terms of log(1 − λ tanh t) are at most 2qᵏ/k: in Chebyshev polynomials with q = tanh(t/2) if the
        eigenvalues are real, and in powers with q = tanh t if not. The map and its parts have under 2.5N.
        """
        q = np.tanh(t / 2 if self.symmetric else t)
        return max(int(np.log(error * (1 - q) / (5 * self.W.shape[0])) / np.log(q) / 2), 1)

    def cut(self, overlap: int) -> Bands:
        """Strips that share so many levels."""
        W, levels, stride = self.W[self._sweep.order][:, self._sweep.order], self._levels, _STRIDE * overlap

        def blocks(first: int, count: int) -> list[_Block]:
            areas = slice(levels[first], levels[min(first + count, len(levels) - 1)])
            part = W[areas, areas]
            return _blocks(part, _Sweep.of(part, self.symmetric), self.symmetric)

        firsts = range(0, max(len(levels) - 1 - overlap, 1), stride)
        return Bands(
            [block for first in firsts for block in blocks(first, stride + overlap)],
            [block for first in firsts[1:] for block in blocks(first, overlap)],
        )

    @cached_property
    def whole(self) -> Bands:
        """The map, uncut."""
        return Bands(_blocks(self.W, self._sweep, self.symmetric), [])

    @cached_property
    def _sweep(self) -> "_Sweep":
        return _Sweep.of(self.W, self.symmetric)

    @cached_property
    def _levels(self) -> Indices:
        """Where each level starts in the sweep's order, and where the last ends."""
        level = sum_from_roots(self._sweep.parent, np.ones(self.W.shape[0], dtype=np.int32))
        return np.bincount(level).cumsum()

    @cached_property
    def _sparse_cost(self) -> float:
        """The cost of a sparse LU, two at a time, with its share of the ordering and of copying."""
        return 2.5 * superlu_cost(np.bincount(self._sweep.component, np.diff(self.W.indptr)))


@dataclass(frozen=True, eq=False)
class _Sweep:
    """A breadth-first search from a far end of every component at once."""

    component: Indices
    order: Indices
    parent: Indices

    @classmethod
    def of(cls, W: sparse.csr_array, symmetric: bool) -> "_Sweep":
        links = W if symmetric else sparse.csr_array(W + W.T)
        count, component = connected_components(links, connection="strong")
        order, ends = np.arange(W.shape[0]), np.empty(count, dtype=np.intp)
        for _ in range(2):
            ends[component[order]] = order  # the last of each
            order, parent = breadth_first(links, ends)
        return cls(component, order, parent)


def _blocks(W: sparse.csr_array, sweep: _Sweep, symmetric: bool) -> list[_Block]:
    """W in the sweep's order within each component, and the components by size, as are their bands."""
    sizes = np.bincount(sweep.component)
    rank = np.argsort(np.argsort(sizes, kind="stable"))
    order = sweep.order[np.argsort(rank[sweep.component[sweep.order]], kind="stable")]
    place = np.empty(len(order), dtype=np.intp)
    place[order] = np.arange(len(order))
    ends = np.sort(sizes).cumsum()
    ends = ends[np.diff((ends - 1) // _ROWS, append=-1) != 0]
    blocks = []
    for start, stop in pairwise([0, *ends.tolist()]):
        part = W[order[start:stop]]
        rows, values = np.repeat(np.arange(stop - start), np.diff(part.indptr)), part.data
        offsets = place.take(part.indices) - start - rows
        width = int(np.abs(offsets).max(initial=0))
        # LAPACK reads by columns, and so sees the transpose.
        places = rows * _depth(width, symmetric) + offsets + (0 if symmetric else 2 * width)
        kept = np.flatnonzero(offsets >= 0) if symmetric else slice(None)
        blocks.append(_Block(stop - start, width, symmetric, places[kept], values[kept]))
    return blocks


def _depth(width: int, symmetric: bool) -> int:
    """The diagonals that LAPACK stores."""
    return width + 1 if symmetric else 3 * width + 1
