"""A sparse matrix that is a weighted sum of fixed terms, evaluated for many weights at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .arrays import Floats, Indices, ranges


@dataclass(frozen=True, eq=False)
class SparseSum:
    """Σₜ cₜMₜ, with the T terms stored by columns on one pattern."""

    values: Floats  # (T, entries)
    rows: Indices  # (entries,)
    starts: Indices  # (columns + 1,)
    height: int

    @classmethod
    def of(cls, terms: Sequence[sparse.csr_array]) -> "SparseSum":
        """Put the terms on the union of their patterns."""
        pattern = sparse.csc_array(sum((abs(term) for term in terms[1:]), start=abs(terms[0])))
        columns = np.repeat(np.arange(pattern.shape[1], dtype=pattern.indices.dtype), np.diff(pattern.indptr))
        values = np.array([term[pattern.indices, columns] for term in terms])
        return cls(values, pattern.indices, pattern.indptr, pattern.shape[0])

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.starts) - 1

    def term(self, index: int) -> sparse.csc_array:
        """One of the Mₜ."""
        return self._matrix(self.values[index])

    def pattern(self) -> sparse.csc_array:
        """Ones wherever any term has an entry."""
        return self._matrix(np.ones(len(self.rows)))

    def at(self, coefficients: Floats) -> sparse.csc_array:
        """The sums for coefficients (n, T), as the n diagonal blocks of one matrix."""
        count, values = len(coefficients), (coefficients @ self.values).ravel()
        if count == 1:
            return self._matrix(values)
        block = np.arange(count)[:, None]
        starts = np.append(self.starts[:-1] + block * len(self.rows), len(values))
        rows = (self.rows + block * self.height).ravel()
        return sparse.csc_array((values, rows, starts), shape=(count * self.height, count * self.width))

    def columns(self, chosen: Indices) -> tuple[Indices, "SparseSum"]:
        """The rows that the chosen columns touch, and those columns on those rows."""
        lengths = self.starts[chosen + 1] - self.starts[chosen]
        entries = ranges(self.starts[chosen], lengths)
        touched, rows = np.unique(self.rows[entries], return_inverse=True)
        return touched, SparseSum(self.values[:, entries], rows, np.append(0, lengths.cumsum()), len(touched))

    def column_products(self) -> Floats:
        """diag(MₜᵀMᵤ) for every t and u: (columns, T·T). No column may be empty."""
        products = [np.add.reduceat(a * b, self.starts[:-1]) for a in self.values for b in self.values]
        return np.column_stack(products)

    def _matrix(self, values: Floats) -> sparse.csc_array:
        return sparse.csc_array((values, self.rows, self.starts), shape=(self.height, self.width))


def multiply(blocks: sparse.sparray, stack: Floats) -> Floats:
    """Apply n diagonal blocks to a stack (n, rows, columns)."""
    count, rows, width = stack.shape
    return (blocks @ stack.reshape(count * rows, width)).reshape(count, -1, width)
