"""Cholesky factors of many positive definite matrices with one sparse pattern, and their inverses' entries.

Ordered to a narrow band and laid end to end, all the matrices go to LAPACK in one call. Where the band is
mostly empty they are factorised in panels.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpbtrf, dpbtrs, dtbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .arrays import Floats, Indices
from .envelope import Envelope, PanelFactor, lower_inverse

# In floating-point operations: the calls that a panel takes, and one small matrix's pass through them.
_CALLS, _SMALL_MATRIX = 1e6, 1e5
_USUAL_COUNT = 8  # of sums that are factorised together


class Band:
    """An ordering that brings a symmetric pattern near the diagonal."""

    def __init__(self, pattern: sparse.sparray) -> None:
        self.size = pattern.shape[0]
        self.order = reverse_cuthill_mckee(sparse.csr_array(pattern), symmetric_mode=True)
        self.place = np.argsort(self.order)
        self.rows, self.columns = sparse.coo_array(pattern).coords
        reach = np.arange(self.size)
        np.maximum.at(reach, self.place[self.columns], self.place[self.rows])
        self.width = int((reach - np.arange(self.size)).max())
        self.reach = np.maximum.accumulate(reach) + 1  # the row before which each column of L ends

    @cached_property
    def envelope(self) -> Envelope:
        """Its panels. Narrower ones would cost more in calls than they save."""
        return Envelope.of(self.reach, 24)

    def factorise(self, blocks: sparse.sparray) -> "BandFactor":
        """Factorise a block-diagonal matrix whose blocks lie within the pattern."""
        count, blocks = blocks.shape[0] // self.size, blocks.tocsr()
        envelope, lengths, place = self.panels(count), np.diff(blocks.indptr), np.tile(self.place, count)
        length, origins = self.layout(envelope)
        rows, columns = place[blocks.indices], np.repeat(place, lengths)
        starts = (origins[self.place] + length * np.arange(count)[:, None]).ravel()
        lower = np.flatnonzero(rows >= columns)
        places, values = (np.repeat(starts, lengths) + rows)[lower], blocks.data[lower]

        def stored() -> Floats:
            cells = np.zeros((count, length))
            cells.ravel()[places] = values
            return cells

        return self.nudged(stored, envelope)

    def panels(self, count: int) -> Envelope | None:
        """The envelope, if panels cost less than the whole band."""
        if self.width <= 16:
            return None
        envelope = self.envelope
        own = np.diff(envelope.starts) @ (envelope.ends - envelope.starts[1:]).astype(float) ** 2
        own += len(envelope.ends) * (_CALLS / count + _SMALL_MATRIX)
        return envelope if own < 3.0 * self.size * self.width * (self.width + 30) else None

    def layout(self, envelope: Envelope | None) -> tuple[int, Indices]:
        """A lower triangle's length, and `origins`: its entry (row, column) is at origins[column] + row."""
        if envelope:
            return envelope.offsets[-1], envelope.origins
        return self.size * (self.width + 1), self.width * np.arange(self.size)

    def nudged(self, stored: Callable[[], Floats], envelope: Envelope | None) -> "BandFactor":
        """Factorise the lower triangles (n, ·) that `stored` makes in that `layout`."""
        # A wholly held-out component is singular to rounding at the very ends of the spatial range,
        # where the posterior has no mass. The smallest nudge that gets past them is lost elsewhere.
        for nudge in (0, 1e-14, 1e-12, 1e-9):
            cells = stored()
            with suppress(np.linalg.LinAlgError):
                return BandFactor(self, len(cells), self._factor(cells, nudge, envelope))
        raise np.linalg.LinAlgError("The held-out areas' precision matrix is not positive definite.")

    def _factor(self, stored: Floats, nudge: float, envelope: Envelope | None) -> "PanelFactor | _WholeBand":
        if envelope:
            stored[:, envelope.origins + np.arange(self.size)] *= 1 + nudge
            return PanelFactor.of(envelope, stored)
        stored[:, :: self.width + 1] *= 1 + nudge
        entries, failed = dpbtrf(stored.reshape(-1, self.width + 1).T, lower=1, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError
        return _WholeBand(self.envelope, entries.T.reshape(len(stored), self.size, -1))


class BandSum:
    """Weighted sums of the symmetric parts of fixed `terms`, which lie within the band's pattern."""

    def __init__(self, band: Band, terms: Sequence[sparse.sparray]) -> None:
        self.band, self.envelope = band, band.panels(_USUAL_COUNT)
        length, origins = band.layout(self.envelope)
        self.stored = np.empty((len(terms), length))
        for cells, term in zip(self.stored, map(sparse.coo_array, terms), strict=True):
            rows, columns = band.place.take(term.row), band.place.take(term.col)
            places = origins.take(np.minimum(rows, columns)) + np.maximum(rows, columns)
            cells[:] = np.bincount(places, term.data * np.where(rows == columns, 1, 0.5), length)

    def factorise(self, weights: Floats) -> "BandFactor":
        """The sums with these weights (n, terms)."""
        return self.band.nudged(lambda: weights @ self.stored, self.envelope)


@dataclass(frozen=True, eq=False)
class _WholeBand:
    """LAPACK's form of a `PanelFactor`: L[j + d, j] is entries[:, j, d]."""

    envelope: Envelope
    entries: Floats

    def log_det(self) -> Floats:
        return 2 * np.log(self.entries[:, :, 0]).sum(axis=1)

    def solve(self, right: Floats) -> Floats:
        flat = right.reshape(-1, right.shape[-1])
        return dpbtrs(self.entries.reshape(len(flat), -1).T, flat, lower=1)[0].reshape(right.shape)

    def backward(self, right: Floats) -> Floats:
        if self.entries.shape[2] == 1:
            return right / self.entries
        flat = right.reshape(-1, right.shape[-1])
        return dtbtrs(self.entries.reshape(len(flat), -1).T, flat, uplo="L", trans="T")[0].reshape(
            right.shape
        )

    def in_panels(self) -> PanelFactor:
        panels = [self._panel(start, stop - start, end - start) for start, stop, end in self.envelope.panels]
        roots = [lower_inverse(panel[:, : panel.shape[2]]) for panel in panels]
        return PanelFactor(self.envelope, roots, [panel[:, panel.shape[2] :] for panel in panels])

    def _panel(self, start: int, width: int, height: int) -> Floats:
        """L[start:start + height, start:start + width], dense."""
        count, depth = len(self.entries), min(self.entries.shape[2], height)
        length = max(height, width + depth)
        # Rows written one longer than they are read come out skewed by one place each.
        skewed = np.zeros((count, width, length + 1))
        skewed[:, :, :depth] = self.entries[:, start : start + width, :depth]
        return skewed.reshape(count, -1)[:, : width * length].reshape(count, width, length)[:, :, :height].mT


@dataclass(frozen=True, eq=False)
class BandFactor:
    """The factors of n matrices, which are used in their own order."""

    band: Band
    count: int
    ordered: PanelFactor | _WholeBand

    def log_det(self) -> Floats:
        """(n,) log-determinants of the matrices."""
        return self.ordered.log_det()

    def solve(self, right: Floats) -> Floats:
        """Solve for right (n, size, columns)."""
        return self.ordered.solve(right.take(self.band.order, axis=1)).take(self.band.place, axis=1)

    def scatter(self, noise: Floats) -> Floats:
        """Independent standard normal values (n, size, columns), made to have the inverse for covariance."""
        return self.ordered.backward(noise.copy()).take(self.band.place, axis=1)

    def inverse_diagonal(self) -> Floats:
        """(n, size)."""
        return self._panels.inverse_diagonal().take(self.band.place, axis=1)

    def inverse(self) -> sparse.csr_array:
        """The inverses' entries on the pattern, as one block-diagonal matrix."""
        band = self.band
        first, second = band.place[band.rows], band.place[band.columns]
        places = self.ordered.envelope.origins[np.minimum(first, second)] + np.maximum(first, second)
        values = self._panels.inverse().take(places, axis=1)
        shift = band.size * np.arange(self.count)[:, None]
        ends = (band.rows + shift).ravel(), (band.columns + shift).ravel()
        return sparse.csr_array((values.ravel(), ends), shape=(self.count * band.size,) * 2)

    @property
    def _panels(self) -> PanelFactor:
        return self.ordered if isinstance(self.ordered, PanelFactor) else self.ordered.in_panels()
