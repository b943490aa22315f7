"""Band matrices with a border: last rows that link to everything, as a panel's period levels do.

The band is factorised by itself, and the border through its dense Schur complement.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrs, dtrtrs

from ..runtime import parallel
from .arrays import Floats, Indices, diagonal, slices
from .banded import Band, BandFactor, BandSum
from .dense import FLOP, inverse_from_root, product
from .sparse_columns import row_products


class BorderedFactor:
    """n matrices [[A, B], [Bᵀ, C]], from the factors of their A and their last columns (n, size, border)."""

    def __init__(self, factor: BandFactor, last_columns: Floats) -> None:
        self.factor, self.band = factor, factor.band
        self.count, self.size, self.border = last_columns.shape
        if self.border:
            B, C = np.split(last_columns, [self.band.size], axis=1)
            self.gain = factor.solve(B)  # A⁻¹B
            self.roots = [_root(c, b.T @ gain) for b, c, gain in zip(B, C, self.gain, strict=True)]

    @classmethod
    def of(cls, band: Band, border: int, blocks: sparse.sparray) -> "BorderedFactor":
        """From the diagonal blocks of one matrix, whose A lie within `band`."""
        size = band.size + border
        count = blocks.shape[0] // size
        if not border:
            return cls(band.factorise(blocks), np.empty((count, size, 0)))
        blocks, inner = sparse.csr_array(blocks), _within_band(band, size, count)
        gather = sparse.vstack([sparse.eye_array(size, border, k=-band.size)] * count)
        last_columns = (blocks @ gather).toarray().reshape(count, size, border)
        return cls(band.factorise(blocks[inner][:, inner]), last_columns)

    def log_det(self) -> Floats:
        """(n,)."""
        own = [2 * np.log(R.diagonal()).sum() for R in self.roots] if self.border else 0
        return self.factor.log_det() + own

    def solve(self, right: Floats) -> Floats:
        """Solve for right (n, size, columns)."""
        if not self.border:
            return self.factor.solve(right)
        upper, lower = np.split(right, [self.band.size], axis=1)
        pairs = zip(self.roots, lower - self.gain.mT @ upper, strict=True)
        last = np.array([dpotrs(R, each)[0] for R, each in pairs])
        return np.concatenate([self.factor.solve(upper) - self.gain @ last, last], axis=1)

    def scatter(self, noise: Floats) -> Floats:
        """Independent standard normal values (n, size, columns), made to have the inverse for covariance."""
        if not self.border:
            return self.factor.scatter(noise)
        upper, lower = np.split(noise, [self.band.size], axis=1)
        scattered = np.empty_like(noise)  # in the same order of storage
        first, last = np.split(scattered, [self.band.size], axis=1)
        for R, each, target in zip(self.roots, lower, last, strict=True):
            with parallel.blas_for(FLOP * R.size * each.shape[1]):
                target[:] = dtrtrs(R, each)[0]
        first[:] = self.factor.scatter(upper) - self.gain @ last
        return scattered

    def _inverse_on_border(self) -> Floats:
        return np.array([inverse_from_root(R) for R in self.roots])

    def inverse_diagonal(self) -> Floats:
        """(n, size)."""
        own = self.factor.inverse_diagonal()
        if not self.border:
            return own
        last = self._inverse_on_border()
        return np.hstack([own + np.vecdot(self.gain @ last, self.gain), diagonal(last)])

    def between(self, reach: sparse.csr_array, rows: Indices, columns: Indices) -> Floats:
        """Entries (rows, columns) of reach · inverse · reachᵀ. The band's pattern must suffice."""
        inverse = self.factor.inverse()
        if not self.border:
            return _sandwich(reach, inverse, rows, columns)
        last = self._inverse_on_border()
        across = -self.gain @ last  # the inverse's entries between the band and the border
        entries, left, right = (
            inverse.tocoo(),
            across.reshape(-1, self.border),
            self.gain.reshape(-1, self.border),
        )
        for run in slices(entries.nnz, 2**18 / self.border):
            entries.data[run] -= np.vecdot(left[entries.row[run]], right[entries.col[run]])
        total = _sandwich(
            reach[:, _within_band(self.band, self.size, self.count)], entries.tocsr(), rows, columns
        )
        edge = np.concatenate([across, last / 2], axis=1).reshape(-1, self.border)
        one_way = self._through_border(reach, edge, rows, columns)
        same = np.array_equal(rows, columns)
        return total + one_way + (one_way if same else self._through_border(reach, edge, columns, rows))

    def _through_border(
        self, reach: sparse.csr_array, edge: Floats, rows: Indices, columns: Indices
    ) -> Floats:
        """reach[row] · edge · (the border's part of reach[column])."""
        place = reach.indices % self.size - self.band.size
        starts = np.append(0, np.cumsum(place >= 0))[reach.indptr]
        ends = sparse.csr_array(
            (reach.data[place >= 0], place[place >= 0], starts), (len(starts) - 1, self.border)
        )
        return row_products(reach[rows], edge, ends[columns])


class BorderedSum:
    """A `BandSum` whose terms may have a border."""

    def __init__(self, band: Band, border: int, terms: Sequence[sparse.sparray]) -> None:
        self.last_columns = np.empty((len(terms), band.size + border, border))
        if border:
            terms = [sparse.csr_array(term) for term in terms]
            for columns, term in zip(self.last_columns, terms, strict=True):
                columns[:] = (term[:, band.size :].toarray() + term[band.size :].toarray().T) / 2
            terms = [term[: band.size, : band.size] for term in terms]
        self.inner = BandSum(band, terms)

    def factorise(self, weights: Floats) -> BorderedFactor:
        """The sums with these weights (n, terms)."""
        return BorderedFactor(self.inner.factorise(weights), np.tensordot(weights, self.last_columns, 1))


def _within_band(band: Band, size: int, count: int) -> Indices:
    """The rows of `count` blocks that are not in a border."""
    return np.flatnonzero(np.arange(count * size) % size < band.size)


def _root(C: Floats, explained: Floats) -> Floats:
    """The upper Cholesky factor of their difference, nudged where it is singular. It uses up `explained`."""
    complement = np.subtract(C, explained, out=explained)
    for nudge in (1e-15, 1e-12, 1e-9, 1e-6):
        complement.flat[:: len(C) + 1] += nudge * C.diagonal()
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(complement.T).T
    return np.diag(np.sqrt(C.diagonal()))  # nothing but rounding is left, where the posterior has no mass


def _sandwich(reach: sparse.csr_array, middle: sparse.csr_array, rows: Indices, columns: Indices) -> Floats:
    """Entries of reach · middle · reachᵀ, in runs that keep the products small."""
    values = np.empty(len(rows))
    for run in slices(len(rows), 2**16):
        distinct, back = np.unique(rows[run], return_inverse=True)
        values[run] = product(reach[distinct], middle)[back].multiply(reach[columns[run]]).sum(axis=1)
    return values
