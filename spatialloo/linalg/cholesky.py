"""The sparse Cholesky factor: log-determinants, solves and the selected inverse, for n matrices at once.

A `Pattern` is ordered and analysed once, and then factorises any number of matrices. Its loops are compiled
on first use, and Numba is not imported before that.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .arrays import Floats, Indices
from .pencil import fill_reducing_order

if TYPE_CHECKING:
    from .kernels.numeric import Supernodes


class Pattern:
    """Where symmetric positive-definite matrices have entries, and so where their factors do.

    Rows that link to a large part of the others, as a panel's periods do, are found and kept last, as a dense
    border. The selected inverse covers the pattern, so pass one with all the entries that are wanted of it.
    """

    def __init__(self, links: sparse.sparray) -> None:
        links, self.size = sparse.csr_array(links), links.shape[0]
        by_rows = _wide(links.indptr), _wide(links.indices)
        self.order, parent = _in_postorder(by_rows, _border_last(links))
        self.place = _inverse(self.order)
        self.nodes, self.operations = _supernodes(by_rows, self.order, parent)
        first, offsets, owner = self.nodes.first, self.nodes.offsets, self.nodes.owner
        self.stored = int(offsets[-1])  # numbers in one factor
        self.diagonal = offsets[owner] + (np.arange(self.size) - first[owner]) * (np.diff(first)[owner] + 1)

    def factorise_gram(self, starts: Indices, rows: Indices, values: Floats) -> "Cholesky":
        """The factors of MᵀM, for matrices M in CSC form that differ in their `values` (n, entries)."""
        from .kernels import entries, numeric

        row_starts = np.append(0, np.bincount(rows).cumsum())
        by_columns = _wide(starts), _wide(rows), np.ascontiguousarray(values)
        stored = entries.gram(self.nodes, self.order, *by_columns, row_starts)
        return Cholesky(
            self, stored, numeric.factorise(self.nodes, stored, stored.take(self.diagonal, axis=1))
        )


@dataclass(frozen=True, eq=False)
class Cholesky:
    """The factors of n matrices on one `Pattern`. Rows and columns are in the matrices' own order."""

    pattern: Pattern
    stored: Floats  # (n, pattern.stored)
    log_det: Floats  # (n,) of the matrices

    def solve(self, right: Floats) -> Floats:
        """The inverses times right (n, size, columns)."""
        return self._substituted(right.take(self.pattern.order, axis=1), True, False)

    def scatter(self, noise: Floats) -> Floats:
        """Independent standard normal values (n, size, columns), made to have the inverse for covariance."""
        return self._substituted(noise.copy(), False)

    def inverse_diagonal(self) -> Floats:
        """The diagonals of the inverses: (n, size)."""
        return self._inverse.take(self.pattern.diagonal[self.pattern.place], axis=1)

    def sandwich(self, R: sparse.csr_array, rows: Indices, columns: Indices) -> Floats:
        """Entries (rows, columns) of R·inverse·Rᵀ as (n, entries). R has a diagonal block for each matrix.

        The pattern must link every column in the one row of R to each in the other that is in its component.
        """
        from .kernels import entries

        places = np.tile(self.pattern.place, len(self.stored)).take(R.indices)
        ordered = sparse.csr_array((R.data.copy(), places, R.indptr), R.shape)
        ordered.sort_indices()
        by_rows = _wide(ordered.indptr), _wide(ordered.indices), ordered.data
        return entries.sandwich(self.pattern.nodes, self._inverse, *by_rows, _wide(rows), _wide(columns))

    @cached_property
    def _inverse(self) -> Floats:
        from .kernels import numeric

        return numeric.invert(self.pattern.nodes, self.stored)

    def _substituted(self, values: Floats, *forward: bool) -> Floats:
        from .kernels import numeric

        values = np.ascontiguousarray(values)
        for direction in forward:
            numeric.substitute(self.pattern.nodes, self.stored, values, direction)
        return values.take(self.pattern.place, axis=1)


def _border_last(links: sparse.csr_array) -> Indices:
    """A fill-reducing order. Rows that link to most others would only slow the search for it."""
    degrees = np.diff(links.indptr)
    border = degrees > 10 * np.sqrt(len(degrees))  # the rule of Amestoy, Davis and Duff's AMD
    inner = np.flatnonzero(~border)
    order = fill_reducing_order(links[inner][:, inner] if border.any() else links)
    return _wide(np.append(inner[order], np.flatnonzero(border)))


def _in_postorder(by_rows: tuple[Indices, Indices], order: Indices) -> tuple[Indices, Indices]:
    """An order with the same fill that keeps each subtree together, and each column's parent in it."""
    from .kernels import symbolic

    parent = symbolic.elimination_tree(*by_rows, order, _inverse(order))
    place = symbolic.postorder(parent)
    return order[_inverse(place)], np.append(place, -1)[parent[_inverse(place)]]


def _supernodes(
    by_rows: tuple[Indices, Indices], order: Indices, parent: Indices
) -> tuple["Supernodes", float]:
    """The layout of the factor, and the operations in one factorisation."""
    from .kernels import numeric, symbolic

    place, below = _inverse(order), np.zeros_like(order)
    symbolic.rows_below(*by_rows, order, place, parent, below, below[:0])
    owner = symbolic.supernodes(parent, below)
    first = np.searchsorted(owner, np.arange(owner[-1] + 2))
    last, widths = first[1:] - 1, np.diff(first)
    starts = np.append(0, below[last].cumsum())
    offsets = np.append(0, np.cumsum(widths * (widths + below[last])))
    rows = np.empty(starts[-1], np.int64)
    symbolic.rows_below(*by_rows, order, owner[place], owner[parent[last]], starts[:-1].copy(), rows)
    layout = numeric.Supernodes(first, starts, rows, offsets, owner, int(widths.max()), int(below.max()))
    return layout, float(below.astype(float) @ below)


def _inverse(order: Indices) -> Indices:
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    return place


def _wide(indices: Indices) -> Indices:
    """The indices in the one integer type for which the kernels are compiled."""
    return np.ascontiguousarray(indices, np.int64)
