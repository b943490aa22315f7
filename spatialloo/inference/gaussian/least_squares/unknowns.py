"""The sparse columns that multiply unknown outcomes, levels, effects and categories, and their Q_HH."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import sparse

from ....errors import InputError, counted
from ....linalg.arrays import Floats, Indices, diagonal, slices
from ....linalg.cholesky import Cholesky, Pattern
from ....linalg.dense import product
from ....linalg.polynomial import SparseSum, multiply
from ....runtime import memory, routes
from ...model.process import Process

_MOST_OPERATIONS = 2e11  # in one factorisation, which then takes some ten seconds
_REMEDY = "Hold out fewer areas at once (more, smaller groups), or use weights with fewer neighbours."


class Projection(ABC):
    """M_H and the factorised Q_HH = M_HᵀM_H at n values of φ. Stacks are (n, rows or |H|, columns)."""

    @abstractmethod
    def push(self, values: Floats) -> Floats:
        """M_H values."""

    @abstractmethod
    def pull(self, values: Floats) -> Floats:
        """M_Hᵀ values."""

    @abstractmethod
    def solve(self, values: Floats) -> Floats:
        """Q_HH⁻¹ values."""

    @abstractmethod
    def log_det(self) -> Floats:
        """log|Q_HH|: (n,)."""

    @abstractmethod
    def variances(self) -> Floats:
        """diag(Q_HH⁻¹): (n, |H|)."""

    @abstractmethod
    def scatter(self, noise: Floats) -> Floats:
        """Independent standard normal values, made to have the covariance Q_HH⁻¹."""

    @abstractmethod
    def sandwich(self, R: sparse.csr_array, rows: Indices, columns: Indices) -> Floats:
        """Entries (rows, columns) of R·Q_HH⁻¹·Rᵀ as (n, entries). R has a diagonal block for each φ."""

    def regress(self, columns: Floats) -> Floats:
        """The least-squares coefficients of columns on M_H."""
        return self.solve(self.pull(columns))

    def residuals(self, columns: Floats) -> Floats:
        """What a regression on M_H leaves of the columns."""
        return columns - self.push(self.regress(columns))


class _Sparse(Projection):
    def __init__(self, M: sparse.csc_array, factor: Cholesky) -> None:
        self.M, self.transposed, self.factor = M, M.T, factor

    def push(self, values: Floats) -> Floats:
        return multiply(self.M, values)

    def pull(self, values: Floats) -> Floats:
        return multiply(self.transposed, values)

    def solve(self, values: Floats) -> Floats:
        return self.factor.solve(values)

    def log_det(self) -> Floats:
        return self.factor.log_det

    def variances(self) -> Floats:
        return self.factor.inverse_diagonal()

    def scatter(self, noise: Floats) -> Floats:
        return self.factor.scatter(noise)

    def sandwich(self, R: sparse.csr_array, rows: Indices, columns: Indices) -> Floats:
        return self.factor.sandwich(R, rows, columns)


class _Dense(Projection):
    """A `Projection` for full columns, or so few that a sparse matrix costs more than the arithmetic."""

    def __init__(self, M: Floats) -> None:
        self.M = M
        self.Q = M.mT @ M * (1 + 1e-15 * np.eye(M.shape[2]))  # never exactly singular

    def push(self, values: Floats) -> Floats:
        return self.M @ values

    def pull(self, values: Floats) -> Floats:
        return self.M.mT @ values

    def solve(self, values: Floats) -> Floats:
        return values / self.Q if self.Q.shape[1] == 1 else np.linalg.solve(self.Q, values)

    def log_det(self) -> Floats:
        return np.linalg.slogdet(self.Q).logabsdet

    def variances(self) -> Floats:
        return diagonal(np.linalg.inv(self.Q))

    def scatter(self, noise: Floats) -> Floats:
        return np.linalg.solve(np.linalg.cholesky(self.Q).mT, noise)

    def sandwich(self, R: sparse.csr_array, rows: Indices, columns: Indices) -> Floats:
        count, width, _ = self.Q.shape
        stacked = sparse.csr_array((R.data, R.indices % width, R.indptr), (R.shape[0], width))
        left = stacked.toarray().reshape(count, -1, width)
        right = left @ np.linalg.inv(self.Q)
        runs = slices(len(rows), 2**20 / count / width)
        return np.hstack([np.vecdot(left[:, rows[run]], right[:, columns[run]]) for run in runs])


class Unknowns:
    """M_H: M's columns for the unknown outcomes `areas`, then a panel's levels or effects, then `categories`.

    The unknown of a level or a coefficient is its negative, so that it adds to the outcomes as the others do.
    """

    def __init__(self, process: Process, areas: Indices, categories: sparse.csc_array | None = None) -> None:
        self.process, self.areas, self.dummies = process, areas, sparse.csr_array((process.size, 0))
        if process.cells:
            self.dummies = process.cells.unknowns(~np.isin(np.arange(process.size), areas))
        self.whole = _columns(process, areas, sparse.csc_array(self.dummies))  # on all of M's rows
        if categories is not None:
            own = process.filter.on_predictors.summed(
                categories.indices, np.diff(categories.indptr), categories.data
            )
            self.whole = self.whole.beside(own)
        self.width = self.whole.width
        self.rows, self.columns = self.whole.columns(np.arange(self.width))  # on the rows that they touch
        cells = len(self.rows) * self.width
        self.dense = routes.takes(
            "dense unknowns", cells <= max(routes.TINY_BLOCK, routes.FULL_BLOCK * len(self.columns.rows))
        )

    @cached_property
    def links(self) -> sparse.csr_array:
        """The pattern of Q_HH."""
        pattern = self.columns.pattern()
        return product_pattern(pattern.T, pattern)

    @cached_property
    def pattern(self) -> Pattern:
        """The analysis of Q_HH, which every φ shares."""
        return checked_pattern(self.links)

    @cached_property
    def terms(self) -> sparse.csr_array:
        """The terms of M_H, one below another."""
        return sparse.vstack([self.columns.term(t) for t in range(len(self.columns.values))], format="csr")

    def cost(self, columns: int) -> int:
        """Numbers held for each value of φ, in a regression of so many columns on M_H."""
        factor = self.width**2 if self.dense else self.pattern.stored
        return len(self.rows) * columns + factor + 4 * len(self.columns.rows)

    def at(self, phi: Floats, roots: Floats | None = None, pattern: Pattern | None = None) -> Projection:
        """M_H at each φ, with its rows scaled by `roots` (n, rows).

        A wider `pattern` than that of Q_HH gives more of its inverse.
        """
        values = self.process.filter.entries(self.columns, phi).T
        if roots is not None:
            values *= roots[:, self.columns.rows]
        if self.dense:
            return _Dense(self.columns.arrays(values))
        values = np.ascontiguousarray(values)
        factor = (pattern or self.pattern).factorise_gram(self.columns.starts, self.columns.rows, values)
        return _Sparse(self.columns.blocks(values), factor)


def _columns(process: Process, areas: Indices, dummies: sparse.csc_array) -> SparseSum:
    """M's columns `areas`, and for each dummy the sum of its rows' columns."""
    source, members, counts = process.filter.terms, dummies.indices, np.diff(dummies.indptr)
    if process.noise.random_effects:  # which enter the innovations, and have a row of their own
        own = sparse.vstack([dummies, sparse.eye_array(process.noise.random_effects)], "csc")
        source, members, counts = process.filter.with_effects, own.indices + process.size, counts + 1
    return source.summed(np.append(areas, members), np.append(np.ones_like(areas), counts))


def require_product(left: sparse.sparray, right: sparse.sparray) -> None:
    """Refuse a product of two sparse matrices that cannot fit, without forming it."""
    pairs = np.diff(sparse.csc_array(left).indptr) @ np.diff(sparse.csr_array(right).indptr).astype(float)
    entries = min(pairs, left.shape[0] * right.shape[1])
    memory.require(60 * entries, "Linking the held-out areas to each other", _REMEDY)


def product_pattern(left: sparse.sparray, right: sparse.sparray) -> sparse.csr_array:
    """The product of two patterns, refused beforehand if it cannot fit."""
    left, right = sparse.csc_array(left), sparse.csr_array(right)
    require_product(left, right)
    return sparse.csr_array(product(left, right))


def checked_pattern(links: sparse.sparray) -> Pattern:
    """The analysis of a held-out set's links, refused if factorising takes too much memory or time."""
    pattern = Pattern(links)
    work = f"Holding out {counted(pattern.size)} together"
    memory.require(32.0 * pattern.stored, work, _REMEDY)
    if pattern.operations > _MOST_OPERATIONS:
        raise InputError(
            f"{work} needs about {pattern.operations:.0e} operations at each of some fifty nodes, and the "
            f"limit is {_MOST_OPERATIONS:.0e}. {_REMEDY}"
        )
    return pattern
