"""A sparse matrix that is a weighted sum of fixed terms, evaluated for many weights at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import combinations_with_replacement
from operator import add

import numpy as np
from scipy import sparse

from .arrays import Floats, Indices, ranges
from .dense import product


@dataclass(frozen=True, eq=False)
class SparseSum:
    """Σₜ cₜMₜ, with the T terms stored by columns on one pattern."""

    values: Floats  # (T, entries)
    rows: Indices  # (entries,)
    starts: Indices  # (columns + 1,)
    height: int
    via: Indices | None = None  # (entries,) where a diagonal factor scales the entries, which of its own does

    @classmethod
    def of(cls, terms: Sequence[sparse.csr_array]) -> "SparseSum":
        """Put the terms on the union of their patterns."""
        by_columns = [sparse.csc_array(term) for term in terms]
        flags = [sparse.csc_array((M.data != 0, M.indices, M.indptr), shape=M.shape) for M in by_columns]
        pattern = reduce(add, flags, sparse.csc_array(terms[0].shape, dtype=bool))
        values = np.zeros((len(terms), pattern.nnz))
        for row, term, own in zip(values, by_columns, flags, strict=True):
            data = term.data if own.data.all() else term.data[own.data]
            # Both are sorted, so the term's entries fill the places that they share, in turn.
            row[... if len(data) == len(row) else (pattern + own.astype(np.int8)).data == 2] = data
        return cls(values, pattern.indices, pattern.indptr, pattern.shape[0])

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.starts) - 1

    def term(self, index: int) -> sparse.csc_array:
        """One of the Mₜ."""
        return self._matrix(self.values[index])

    def bare_terms(self) -> list[sparse.csc_array]:
        """The Mₜ, each without the zeros where only the others have entries."""
        return [self._bare(index) for index in range(len(self.values))]

    def _bare(self, index: int) -> sparse.csc_array:
        term = self.term(index).copy()
        term.eliminate_zeros()
        return term

    def pattern(self) -> sparse.csc_array:
        """Ones wherever any term has an entry."""
        return self._matrix(np.ones(len(self.rows)))

    def at(self, coefficients: Floats) -> sparse.csc_array:
        """The sums for coefficients (n, T), as the n diagonal blocks of one matrix."""
        return self.blocks(coefficients @ self.values)

    def blocks(self, values: Floats) -> sparse.csc_array:
        """The matrices with these entries (n, entries), as the n diagonal blocks of one."""
        count, values = len(values), values.ravel()
        if count == 1:
            return self._matrix(values)
        block = np.arange(count)[:, None]
        starts = np.append(self.starts[:-1] + block * len(self.rows), len(values))
        rows = (self.rows + block * self.height).ravel()
        return sparse.csc_array((values, rows, starts), shape=(count * self.height, count * self.width))

    def arrays(self, values: Floats) -> Floats:
        """The matrices with these entries (n, entries), as a dense stack (n, rows, columns)."""
        places, firsts = self._places
        if len(places) < len(self.rows):
            values = np.add.reduceat(values, firsts, axis=1)
        if len(places) < self.width * self.height:
            entries, values = values, np.zeros((len(values), self.width * self.height))
            values[:, places] = entries
        return np.ascontiguousarray(values).reshape(-1, self.width, self.height).mT

    @cached_property
    def _places(self) -> tuple[Indices, Indices]:
        """The cells that have entries, and each one's first. Those that different factors scale share one."""
        places = self.entry_columns * self.height + self.rows
        firsts = np.flatnonzero(np.diff(places, prepend=-1))
        return places[firsts], firsts

    def columns(self, chosen: Indices) -> tuple[Indices, "SparseSum"]:
        """The rows that the chosen columns touch, and those columns on those rows."""
        lengths = self.starts[chosen + 1] - self.starts[chosen]
        entries = ranges(self.starts[chosen], lengths)
        touched, rows = np.unique(self.rows[entries], return_inverse=True)
        starts, via = np.append(0, lengths.cumsum()), None if self.via is None else self.via[entries]
        return touched, SparseSum(self.values.take(entries, axis=1), rows, starts, len(touched), via)

    def summed(self, chosen: Indices, counts: Indices, multiples: Floats | None = None) -> "SparseSum":
        """Sums of `multiples` of the chosen columns, so many in turn.

        Entries stay apart that different factors scale.
        """
        lengths = self.starts[chosen + 1] - self.starts[chosen]
        entries = ranges(self.starts[chosen], lengths)
        column = np.repeat(np.repeat(np.arange(len(counts)), counts), lengths)
        place = column * self.height + self.rows[entries]
        keys = [place] if self.via is None else [self.via[entries], place]
        order = np.lexsort(keys)
        firsts = np.flatnonzero(np.diff(np.array(keys)[:, order], prepend=-1).any(axis=0))
        values = self.values[:, entries[order]]
        if multiples is not None:
            values *= np.repeat(multiples, lengths)[order]
        values, kept = np.add.reduceat(values, firsts, axis=1), entries[order[firsts]]
        starts = np.searchsorted(column[order[firsts]], np.arange(len(counts) + 1))
        return SparseSum(
            values, self.rows[kept], starts, self.height, None if self.via is None else self.via[kept]
        )

    def beside(self, other: "SparseSum") -> "SparseSum":
        """These columns, and then the other's."""
        via = None if self.via is None or other.via is None else np.append(self.via, other.via)
        starts = np.append(self.starts[:-1], len(self.rows) + other.starts)
        values, rows = np.hstack([self.values, other.values]), np.append(self.rows, other.rows)
        return SparseSum(values, rows, starts, self.height, via)

    def by_rows(self) -> "SparseSum":
        """This sum, marked to be scaled by a diagonal matrix on its left."""
        return replace(self, via=self.rows)

    def through(self, left: sparse.sparray, right: sparse.sparray) -> "SparseSum":
        """This sum, marked as a product with a diagonal matrix between two patterns, one path an entry."""
        numbered = sparse.csr_array(left @ sparse.diags_array(np.arange(1.0, left.shape[1] + 1)) @ right)
        return replace(self, via=entries_at(numbered, self.rows, self.entry_columns).astype(np.intp) - 1)

    @property
    def entry_columns(self) -> Indices:
        """(entries,) the column of each."""
        return np.repeat(np.arange(self.width), np.diff(self.starts))

    def column_sums(self, values: Floats) -> Floats:
        """Add up values (entries, n) within each column: (columns, n)."""
        if values.shape[1] == 1:
            return np.add.reduceat(values[:, 0], self.starts[:-1])[:, None]
        return self._summing @ values

    @cached_property
    def _summing(self) -> sparse.csr_array:
        count = len(self.rows)
        return sparse.csr_array((np.ones(count), np.arange(count), self.starts), shape=(self.width, count))

    @cached_property
    def column_products(self) -> Floats:
        """diag(MₜᵀMᵤ) for every t and u: (columns, T·T). No column may be empty."""
        products = np.empty((self.width, len(self.values), len(self.values)))
        for (t, a), (u, b) in combinations_with_replacement(enumerate(self.values), 2):
            products[:, t, u] = products[:, u, t] = np.add.reduceat(a * b, self.starts[:-1])
        return products.reshape(self.width, -1)

    def products(self) -> Iterator[sparse.sparray]:
        """The terms of MᵀM that `paired` multiplies, but for their symmetric part still to be taken."""
        terms = [self._bare(index) for index in np.unique(self._first_alike)]
        by_rows = [term.tocsr() for term in terms]
        for t, u in combinations_with_replacement(range(len(terms)), 2):
            yield product(terms[t].T, by_rows[u]) * (1 + (t < u))

    def paired(self, coefficients: Floats) -> Floats:
        """What multiplies each of the `products`, for coefficients (n, T): (n, pairs)."""
        merged = coefficients @ (self._first_alike[:, None] == np.unique(self._first_alike))
        first, second = np.triu_indices(merged.shape[1])
        return merged[:, first] * merged[:, second]

    @cached_property
    def _first_alike(self) -> Indices:
        """(T,) the first term that equals each. SAC has W twice, and so needs six products and not ten."""
        return np.array([[np.array_equal(a, b) for b in self.values] for a in self.values]).argmax(axis=1)

    def products_at(self, rows: Indices, columns: Indices) -> Floats:
        """The entries (rows, columns) of the symmetric parts of the `products`: (pairs, entries)."""
        terms = (sparse.csr_array(term + term.T).sorted_indices() for term in self.products())
        return np.array([entries_at(term, rows, columns) for term in terms]) / 2

    def _matrix(self, values: Floats) -> sparse.csc_array:
        return sparse.csc_array((values, self.rows, self.starts), shape=(self.height, self.width))


def entries_at(matrix: sparse.csr_array, rows: Indices, columns: Indices) -> Floats:
    """The entries (rows, columns) of a sparse matrix."""
    # SciPy sets the flags of its indices, which NumPy refuses for arrays that came out of a pickle.
    return matrix[rows.copy(), columns.copy()]


def multiply(blocks: sparse.sparray, stack: Floats) -> Floats:
    """Apply n diagonal blocks to a stack (n, rows, columns)."""
    count, rows, width = stack.shape
    return (blocks @ stack.reshape(count * rows, width)).reshape(count, -1, width)
