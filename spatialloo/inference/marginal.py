"""The precision of the observed outcomes alone: Q̃ = Q − Q_·H Q_HH⁻¹ Q_H·, at chosen entries."""

import numpy as np
from scipy import sparse

from ..linalg.arrays import Floats, Indices, outer_rows
from .heldout import HeldOut, checked_band, product_pattern, require_product
from .process import Process


class MarginalPrecision:
    """Entries (rows, columns) of Q̃ as a function of φ. With no unknown outcomes, those of Q."""

    def __init__(self, process: Process, held: HeldOut | None, rows: Indices, columns: Indices) -> None:
        self.process, self.held, self.rows, self.columns = process, held, rows, columns
        self.diagonal = np.array_equal(rows, columns)
        pattern = process.filter.pattern()
        if self.diagonal:  # a hub's row would make MᵀM dense, and the diagonal needs none of it
            self.products = process.filter.column_products()[rows]
        else:
            require_product(pattern.T, pattern)
        if held:
            reach = product_pattern(pattern.T, pattern[:, held.areas])
            wanted = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(process.size,) * 2)
            # Q_HH⁻¹ is needed between any two unknown outcomes that reach the two ends of a wanted entry.
            linked = product_pattern(reach.T, wanted @ reach)
            self.band = checked_band(linked + linked.T + reach[held.areas])

    @property
    def cost(self) -> int:
        """Numbers held for each value of φ."""
        factor = self.band.size * (self.band.width + 1) + 4 * len(self.band.rows) if self.held else 0
        return len(self.rows) + 2 * len(self.process.filter.rows) + factor

    def __call__(self, phi: Floats) -> Floats:
        """(n, entries)."""
        weights, size = self.process.weights(phi), self.process.size
        if self.diagonal:
            entries: Floats = outer_rows(weights, weights) @ self.products.T
            if not self.held:
                return entries
        M, shift = self.process.filter.at(weights), size * np.arange(len(phi))[:, None]
        if not self.diagonal:
            entries = self._read(M.T @ M, shift)
        if not self.held:
            return entries
        unknown = (self.held.areas + shift).ravel()
        reach = sparse.csr_array(M.T @ M[:, unknown])
        spread = reach @ self.band.factorise(reach[unknown]).inverse()
        if self.diagonal:
            return entries - spread.multiply(reach).sum(axis=1)[self.rows + shift]
        return entries - self._read(spread @ reach.T, shift)

    def _read(self, matrix: sparse.sparray, shift: Indices) -> Floats:
        matrix = sparse.csr_array(matrix)
        matrix.sort_indices()
        return matrix[(self.rows + shift).ravel(), (self.columns + shift).ravel()].reshape(len(shift), -1)
