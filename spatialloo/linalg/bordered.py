"""Band matrices with a border: a few last rows that link to everything, as a panel's period levels do.

The band is factorised by itself, and the border through its small, dense Schur complement.
"""

import numpy as np
from scipy import sparse

from .arrays import Floats, Indices, diagonal, slices
from .banded import Band


class BorderedFactor:
    """n matrices [[A, B], [Bᵀ, C]], given as the blocks of one, whose A lie within `band`."""

    def __init__(self, band: Band, border: int, blocks: sparse.sparray) -> None:
        self.band, self.border, self.size = band, border, band.size + border
        self.count = blocks.shape[0] // self.size
        if not border:
            self.factor = band.factorise(blocks)
            return
        self.inner = np.flatnonzero(np.arange(blocks.shape[0]) % self.size < band.size)
        blocks = sparse.csr_array(blocks)
        self.factor = band.factorise(blocks[self.inner][:, self.inner])
        gather = sparse.vstack([sparse.eye_array(self.size, border, k=-band.size)] * self.count)
        B, C = np.split((blocks @ gather).toarray().reshape(self.count, self.size, border), [band.size], 1)
        self.gain = self.factor.solve(B)  # A⁻¹B
        # Nudged as the band is, for the very ends of the spatial range.
        self.complement = C * (1 + 1e-15 * np.eye(border)) - B.mT @ self.gain

    def log_det(self) -> Floats:
        """(n,)."""
        return self.factor.log_det() + (np.linalg.slogdet(self.complement).logabsdet if self.border else 0)

    def solve(self, right: Floats) -> Floats:
        """Solve for right (n, size, columns)."""
        if not self.border:
            return self.factor.solve(right)
        upper, lower = np.split(right, [self.band.size], axis=1)
        last = np.linalg.solve(self.complement, lower - self.gain.mT @ upper)
        return np.concatenate([self.factor.solve(upper) - self.gain @ last, last], axis=1)

    def inverse_diagonal(self) -> Floats:
        """(n, size)."""
        own = self.factor.inverse().diagonal().reshape(self.count, -1)
        if not self.border:
            return own
        last = np.linalg.inv(self.complement)
        return np.hstack([own + np.vecdot(self.gain @ last, self.gain), diagonal(last)])

    def between(self, reach: sparse.csr_array, rows: Indices, columns: Indices) -> Floats:
        """Entries (rows, columns) of reach · inverse · reachᵀ. The band's pattern must suffice."""
        inverse = self.factor.inverse()
        if not self.border:
            return _sandwich(reach, inverse, rows, columns)
        last = np.linalg.inv(self.complement)
        across = -self.gain @ last  # the inverse's entries between the band and the border
        entries, left, right = (
            inverse.tocoo(),
            across.reshape(-1, self.border),
            self.gain.reshape(-1, self.border),
        )
        for run in slices(entries.nnz, 2**18 / self.border):
            entries.data[run] -= np.vecdot(left[entries.row[run]], right[entries.col[run]])
        total = _sandwich(reach[:, self.inner], entries.tocsr(), rows, columns)
        edge = np.concatenate([across, last / 2], axis=1).reshape(-1, self.border)
        one_way = self._through_border(reach, edge, rows, columns)
        same = np.array_equal(rows, columns)
        return total + one_way + (one_way if same else self._through_border(reach, edge, columns, rows))

    def _through_border(
        self, reach: sparse.csr_array, edge: Floats, rows: Indices, columns: Indices
    ) -> Floats:
        """reach[row] · edge · (the border's part of reach[column]), which has but a few entries."""
        ends = reach[columns].tocoo()
        on_border = ends.col % self.size >= self.band.size
        wanted, position = ends.row[on_border], ends.col[on_border] % self.size - self.band.size
        starts = reach[rows[wanted]].tocoo()
        inner = np.bincount(starts.row, starts.data * edge[starts.col, position[starts.row]], len(wanted))
        return np.bincount(wanted, inner * ends.data[on_border], len(rows)).astype(float)


def _sandwich(reach: sparse.csr_array, middle: sparse.csr_array, rows: Indices, columns: Indices) -> Floats:
    """Entries of reach · middle · reachᵀ, in runs that keep the products small."""
    values = np.empty(len(rows))
    for run in slices(len(rows), 2**16):
        distinct, back = np.unique(rows[run], return_inverse=True)
        values[run] = (reach[distinct] @ middle)[back].multiply(reach[columns[run]]).sum(axis=1)
    return values
