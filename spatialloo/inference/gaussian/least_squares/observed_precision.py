"""The precision of the observed outcomes alone: Q̃ = Q − Q_·H Q_HH⁻¹ Q_H·, at chosen entries."""

from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ....linalg.arrays import Floats, Indices, outer_rows
from ....linalg.chebyshev import Interpolant, interpolate
from ....linalg.dense import product
from ....runtime import routes
from .regression import Regression
from .unknowns import checked_pattern, product_pattern, require_product


class ObservedPrecision:
    """Entries (rows, columns) of Q̃ as a function of φ. With no unknown outcomes or levels, those of Q."""

    def __init__(self, regression: Regression, rows: Indices, columns: Indices) -> None:
        self.process, self.within, self.rows = regression.process, regression.within, rows
        self.unknowns = None if self.within else regression.unknowns
        self.regression, self.columns = regression, columns
        if self.within:
            self.columns, self.factor = self.within.in_one_period(rows, columns)
        self.diagonal = np.array_equal(rows, self.columns)
        pattern = self.process.filter.terms.pattern()
        if not self.diagonal:  # a hub's row would make MᵀM dense, and the diagonal needs none of it
            require_product(pattern.T, pattern)
        self.cost = len(rows)  # numbers held for each value of φ
        if self.process.noise.varying or self.process.cells or self.unknowns or not self.diagonal:
            self.cost += 2 * len(self.process.filter.terms.rows)
        self.pattern = None
        if unknowns := self.unknowns:
            reach = product_pattern(pattern.T, unknowns.whole.pattern())
            self.cost += (
                unknowns.cost(1) + 2 * reach.nnz + self.process.size * unknowns.width * unknowns.dense
            )
            ends = np.minimum(rows, columns) * self.process.size + np.maximum(rows, columns)
            distinct, self.back = np.unique(ends, return_inverse=True)
            self.ends = np.divmod(distinct, self.process.size)
            if not unknowns.dense:
                # Q_HH⁻¹ is needed between any two unknowns that reach the two ends of a wanted entry.
                wanted = sparse.csr_array((np.ones(len(distinct)), self.ends), (self.process.size,) * 2)
                linked = product_pattern(reach.T, wanted @ reach)
                self.pattern = checked_pattern(_within_components(linked + linked.T, unknowns.links))
                self.cost += 2 * self.pattern.stored

    def __call__(self, phi: Floats) -> Floats:
        """The entries at each φ: (n, entries)."""
        shift = self.process.size * np.arange(len(phi))[:, None]
        if self.diagonal:
            entries = self._own_diagonal(phi)
        elif routes.takes(
            "polynomial precision",
            not self.process.noise.varying
            and len(self.process.filter.terms.values) <= routes.POLYNOMIAL_TERMS,
        ):
            entries = self.process.filter.terms.paired(self.process.filter.weights(phi)) @ self._polynomial
        else:
            M = self.process.filter.at(phi)
            entries = self._read(product(M.T, M), shift)
        if self.within:
            return self.factor * (entries - self.within.explained(phi, self.rows, self.columns))
        if not self.unknowns:
            return entries
        unknown = self.process.filter.at(phi, self.unknowns.whole)
        reach = sparse.csr_array(product(self.process.filter.at(phi).T, unknown))
        return entries - self.unknowns.at(phi, pattern=self.pattern).sandwich(reach, *self.ends)[:, self.back]

    def interpolated(self, phi: Floats) -> Interpolant | None:
        """The diagonal across the range of φ, to nine digits of Q's, where that saves factorisations."""
        if not routes.takes("interpolated rows", self.diagonal and self.regression.many_unknowns):
            return None
        allowed = 1e-9 * self._own_diagonal(phi.mean(axis=0, keepdims=True))
        return interpolate(partial(self.regression.at_each, self._at, cost=self.cost), phi, lambda _: allowed)

    def _at(self, _: Regression, phi: Floats) -> Floats:
        return self(phi)

    @cached_property
    def products(self) -> Floats:
        """diag(MₜᵀMᵤ) on the rows."""
        return self.process.filter.terms.column_products[self.rows]

    @cached_property
    def _polynomial(self) -> Floats:
        return self.process.filter.terms.products_at(self.rows, self.columns)

    def _own_diagonal(self, phi: Floats) -> Floats:
        """diag(Q), before unknown outcomes are integrated out."""
        process = self.process
        terms = process.filter.terms
        if process.noise.varying or process.noise.temporal:
            return terms.column_sums(process.filter.entries(terms, phi) ** 2)[self.rows].T
        return outer_rows(weights := process.filter.weights(phi), weights) @ self.products.T

    def _read(self, matrix: sparse.sparray, shift: Indices) -> Floats:
        matrix = sparse.csr_array(matrix)
        matrix.sort_indices()
        return matrix[(self.rows + shift).ravel(), (self.columns + shift).ravel()].reshape(len(shift), -1)


def _within_components(wanted: sparse.sparray, pattern: sparse.sparray) -> sparse.csr_array:
    """A matrix's `pattern`, with those `wanted` entries of its inverse that need not be zero."""
    component, entries = connected_components(pattern, directed=False)[1], sparse.coo_array(wanted)
    entries.data = (component[entries.row] == component[entries.col]).astype(float)
    return sparse.csr_array(entries + pattern)
