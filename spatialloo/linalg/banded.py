"""Cholesky factors of many positive definite matrices with one sparse pattern, and their inverses' entries.

Ordered to a narrow band and laid end to end, all the matrices go to LAPACK in one call.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpbtrf, dpbtrs, dtrtri
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .arrays import Floats, Indices


class Band:
    """An ordering that brings a symmetric pattern near the diagonal."""

    def __init__(self, pattern: sparse.sparray) -> None:
        self.size = pattern.shape[0]
        self.order = reverse_cuthill_mckee(sparse.csr_array(pattern), symmetric_mode=True)
        self.place = np.argsort(self.order)
        rows, columns = sparse.coo_array(pattern).coords
        self.width = int(np.abs(self.place[rows] - self.place[columns]).max())
        # By column of the lower triangle, the order in which the inverse's entries are found.
        order = np.argsort(np.minimum(self.place[rows], self.place[columns]))
        self.rows, self.columns = rows[order], columns[order]

    def factorise(self, blocks: sparse.sparray) -> "BandFactor":
        """Factorise a block-diagonal matrix whose blocks lie within the pattern."""
        count = blocks.shape[0] // self.size
        place = (self.place + self.size * np.arange(count)[:, None]).ravel()
        blocks = blocks.tocsr()
        rows, columns = np.repeat(place, np.diff(blocks.indptr)), place[blocks.indices]
        lower = rows >= columns
        # A wholly held-out component is singular to rounding at the very ends of the spatial range,
        # where the posterior has no mass. The smallest nudge that gets past them is lost elsewhere.
        for nudge in (0, 1e-14, 1e-12, 1e-9):
            band = np.zeros((count * self.size, self.width + 1))
            band[columns[lower], (rows - columns)[lower]] = blocks.data[lower]
            band[:, 0] *= 1 + nudge
            factor, failed = dpbtrf(band.T, lower=1, overwrite_ab=1)
            if not failed:
                return BandFactor(self, factor.T.reshape(count, self.size, -1))
        raise np.linalg.LinAlgError("The held-out areas' precision matrix is not positive definite.")


@dataclass(frozen=True, eq=False)
class BandFactor:
    """n lower Cholesky factors: L[j + d, j] is entries[:, j, d]."""

    band: Band
    entries: Floats

    def log_det(self) -> Floats:
        """(n,) log-determinants of the matrices."""
        return 2 * np.log(self.entries[:, :, 0]).sum(axis=1)

    def solve(self, right: Floats) -> Floats:
        """Solve for right (n, size, columns)."""
        flat = right[:, self.band.order].reshape(-1, right.shape[-1])
        solution, _ = dpbtrs(self.entries.reshape(len(flat), -1).T, flat, lower=1)
        return solution.reshape(right.shape)[:, self.band.place]

    def inverse(self) -> sparse.csr_array:
        """The inverses' entries on the pattern, as one block-diagonal matrix."""
        band, count = self.band, len(self.entries)
        first, second = band.place[band.rows], band.place[band.columns]
        values = self._inverse_at(np.maximum(first, second), np.minimum(first, second))
        shift = band.size * np.arange(count)[:, None]
        ends = (band.rows + shift).ravel(), (band.columns + shift).ravel()
        return sparse.csr_array((values.ravel(), ends), shape=(count * band.size,) * 2)

    def _inverse_at(self, rows: Indices, columns: Indices) -> Floats:
        """Takahashi's recurrence from the last block back, for entries with row ≥ column, by column."""
        count, size, _ = self.entries.shape
        step = max(self.band.width, 8 if count > 16 else 48)
        values = np.empty((count, len(rows)))
        starts = np.arange(0, size, step)
        groups = [slice(*ends) for ends in pairwise(np.searchsorted(columns, [*starts, size]))]
        following = np.empty((count, 0, 0))
        for start, wanted in zip(starts[::-1], groups[::-1], strict=True):
            width = min(step, size - start)
            panel = self._panel(start, width, width + following.shape[1])
            top = panel[:, :width]
            root = np.linalg.inv(top) if width < 32 else np.array([dtrtri(L, lower=1)[0] for L in top])
            gain = panel[:, width:] @ root
            below = -following @ gain
            following = root.mT @ root - gain.mT @ below
            strip = np.concatenate([following, below], axis=1)
            values[:, wanted] = strip[:, rows[wanted] - start, columns[wanted] - start]
        return values

    def _panel(self, start: int, width: int, height: int) -> Floats:
        """L[start:start + height, start:start + width], dense."""
        count, _, depth = self.entries.shape
        length = max(height, width + depth)
        # Rows written one longer than they are read come out skewed by one place each.
        skewed = np.zeros((count, width, length + 1))
        skewed[:, :, :depth] = self.entries[:, start : start + width]
        return skewed.reshape(count, -1)[:, : width * length].reshape(count, width, length)[:, :, :height].mT
