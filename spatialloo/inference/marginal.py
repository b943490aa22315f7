"""The precision of the observed outcomes alone: Q̃ = Q − Q_·H Q_HH⁻¹ Q_H·, at chosen entries."""

from functools import cached_property, reduce
from operator import add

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
        if self.diagonal and not self.held:
            return self._own_diagonal(phi)
        M, shift = self.process.at(phi), self.process.size * np.arange(len(phi))[:, None]
        entries = self._own_diagonal(phi) if self.diagonal else self._read(M.T @ M, shift)
        if not self.held:
            return entries
        unknown = (self.held.areas + shift).ravel()
        reach = sparse.csr_array(M.T @ M[:, unknown])
        spread = reach @ self.band.factorise(reach[unknown]).inverse()
        if self.diagonal:
            return entries - spread.multiply(reach).sum(axis=1)[self.rows + shift]
        return entries - self._read(spread @ reach.T, shift)

    def _own_diagonal(self, phi: Floats) -> Floats:
        """diag(Q), before unknown outcomes are integrated out."""
        process = self.process
        if process.varying and process.root:
            return process.filter.column_sums(process.entries(process.filter, phi) ** 2)[self.rows].T
        pairs = outer_rows(weights := process.weights(phi), weights)
        if not process.varying:
            return pairs @ self.products.T
        omega = process.scales(2 * phi)
        return reduce(add, (pairs[:, k, None] * (each @ omega).T for k, each in self._row_products))[
            :, self.rows
        ]

    @cached_property
    def _row_products(self) -> list[tuple[int, sparse.csr_array]]:
        """For each pair of M's terms that overlap, what takes a diagonal Ω to diag(MₜᵀΩMᵤ)."""
        terms = [self.process.filter.term(index).T for index in range(len(self.process.filter.values))]
        products = (sparse.csr_array(first.multiply(second)) for first in terms for second in terms)
        return [(position, each) for position, each in enumerate(products) if each.nnz]

    def _read(self, matrix: sparse.sparray, shift: Indices) -> Floats:
        matrix = sparse.csr_array(matrix)
        matrix.sort_indices()
        return matrix[(self.rows + shift).ravel(), (self.columns + shift).ravel()].reshape(len(shift), -1)
