"""Cholesky factors kept as dense panels of columns, each only as tall as its columns reach.

A band is as wide everywhere as at its widest. Panels follow the envelope, and work on n matrices at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtrtri

from .arrays import Floats, Indices, diagonal


@dataclass(frozen=True, eq=False)
class Envelope:
    """Panel k has the columns starts[k] to starts[k + 1], and the rows starts[k] to ends[k]."""

    starts: Indices  # (panels + 1,)
    ends: Indices  # (panels,)

    @classmethod
    def of(cls, reach: Indices, narrowest: int) -> "Envelope":
        """For columns whose entries end before these rows, which never decrease."""
        starts = [0]
        while (start := starts[-1]) < len(reach):
            starts.append(min(start + max(narrowest, (reach[start] - start) // 3), len(reach)))
        return cls(np.array(starts), reach[np.array(starts[1:]) - 1])

    @property
    def panels(self) -> list[tuple[int, int, int]]:
        """Where each starts, where its columns stop, and where its rows do."""
        return list(zip(self.starts[:-1].tolist(), self.starts[1:].tolist(), self.ends.tolist(), strict=True))

    @cached_property
    def offsets(self) -> Indices:
        """(panels + 1,) where each begins, with all laid end to end, column by column."""
        return np.append(0, np.cumsum(np.diff(self.starts) * (self.ends - self.starts[:-1])))

    @cached_property
    def origins(self) -> Indices:
        """(size,) entry (row, column) then lies at origins[column] + row."""
        panel = np.repeat(np.arange(len(self.ends)), np.diff(self.starts))
        start = self.starts[panel]
        return self.offsets[panel] + (np.arange(len(panel)) - start) * (self.ends[panel] - start) - start

    def panel(self, stored: Floats, index: int) -> Floats:
        """From the storage (n, ·) of n matrices, a view (n, rows, columns)."""
        width = self.starts[index + 1] - self.starts[index]
        return stored[:, self.offsets[index] : self.offsets[index + 1]].reshape(len(stored), width, -1).mT


@dataclass(frozen=True, eq=False)
class PanelFactor:
    """n lower Cholesky factors L."""

    envelope: Envelope
    roots: list[Floats]  # the inverse of each panel's square top
    belows: list[Floats]  # the rest of the panel

    @classmethod
    def of(cls, envelope: Envelope, stored: Floats) -> "PanelFactor":
        """Factorise the matrices whose lower triangles are `stored`, which is overwritten."""
        roots: list[Floats] = []
        belows: list[Floats] = []
        owed = np.zeros((len(stored), 0, 0))  # what the columns so far take from the rest
        for index, (start, stop, _) in enumerate(envelope.panels):
            panel, width, reached = envelope.panel(stored, index), stop - start, owed.shape[1]
            panel[:, :reached, :reached] -= owed[:, :, :width]
            roots.append(lower_inverse(np.linalg.cholesky(panel[:, :width])))
            belows.append(panel[:, width:] @ roots[-1].mT)
            rest, owed = owed[:, width:, width:], belows[-1] @ belows[-1].mT
            owed[:, : rest.shape[1], : rest.shape[1]] += rest
        return cls(envelope, roots, belows)

    def log_det(self) -> Floats:
        """(n,) of the matrices."""
        return -2 * np.log(np.hstack([diagonal(root) for root in self.roots])).sum(axis=1)

    def solve(self, right: Floats) -> Floats:
        """L⁻ᵀL⁻¹ right (n, size, columns), which is overwritten."""
        for (start, stop, end), root, below in zip(
            self.envelope.panels, self.roots, self.belows, strict=True
        ):
            right[:, start:stop] = root @ right[:, start:stop]
            right[:, stop:end] -= below @ right[:, start:stop]
        return self.backward(right)

    def backward(self, right: Floats) -> Floats:
        """L⁻ᵀ right, which is overwritten."""
        for index, (start, stop, end) in reversed(list(enumerate(self.envelope.panels))):
            left = right[:, start:stop] - self.belows[index].mT @ right[:, stop:end]
            right[:, start:stop] = self.roots[index].mT @ left
        return right

    def inverse(self) -> Floats:
        """The inverses within the envelope, as stored."""
        stored = np.empty((len(self.roots[0]), self.envelope.offsets[-1]))
        for index, top, below in self._inverse_panels():
            panel = self.envelope.panel(stored, index)
            panel[:, : top.shape[1]], panel[:, top.shape[1] :] = top, below
        return stored

    def inverse_diagonal(self) -> Floats:
        """(n, size)."""
        return np.hstack([diagonal(top).copy() for _, top, _ in self._inverse_panels()][::-1])

    def _inverse_panels(self) -> Iterator[tuple[int, Floats, Floats]]:
        """Takahashi's recurrence, from the last panel back: each one's square top, and the rest."""
        count, reached = len(self.roots[0]), [0, *self.envelope.ends.tolist()]
        following = np.empty((count, 0, 0))  # the inverse on the rows of the panel after
        for index, (start, stop, end) in reversed(list(enumerate(self.envelope.panels))):
            root, width = self.roots[index], stop - start
            gain, rest = self.belows[index] @ root, following[:, : end - stop, : end - stop]
            below = rest @ -gain
            following = top = root.mT @ root
            top -= gain.mT @ below
            if (more := reached[index] - stop) > 0:  # the panel before reaches past this one
                following = np.empty((count, width + more, width + more))
                following[:, :width, :width], following[:, width:, width:] = top, rest[:, :more, :more]
                following[:, width:, :width], following[:, :width, width:] = (
                    below[:, :more],
                    below[:, :more].mT,
                )
            yield index, top, below


def lower_inverse(L: Floats) -> Floats:
    """The inverses of lower triangles (n, K, K). NumPy's `inv` takes several times as long."""
    inverse = L.copy()
    for each in inverse.mT:
        dtrtri(each, overwrite_c=1)
    return inverse
