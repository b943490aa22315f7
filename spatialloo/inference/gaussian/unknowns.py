"""The sparse columns that multiply unknown outcomes, levels, effects and categories, and their Q_HH."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import sparse

from ...errors import InputError, counted
from ...linalg.arrays import Floats, Indices, diagonal
from ...linalg.banded import Band
from ...linalg.bordered import BorderedFactor, BorderedSum
from ...linalg.dense import product
from ...linalg.polynomial import SparseSum, multiply
from ...runtime import memory
from ..model.process import Process

_TINY = 600  # entries of M_H, if it were dense
_MOST_OPERATIONS = 2e11  # in one factorisation: 100,000 areas of a lattice take a third of this
_MOST_TERMS = 2**26  # numbers in the terms of Q_HH, about twice over
_BAND_COST = 8  # of an operation on a band and its inverse, in those on a dense border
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

    def regress(self, columns: Floats) -> Floats:
        """The least-squares coefficients of columns on M_H."""
        return self.solve(self.pull(columns))

    def residuals(self, columns: Floats) -> Floats:
        """What that regression leaves."""
        return columns - self.push(self.regress(columns))


class _Banded(Projection):
    def __init__(self, M: sparse.csc_array, factor: BorderedFactor) -> None:
        self.M, self.transposed, self.factor = M, M.T, factor

    def push(self, values: Floats) -> Floats:
        return multiply(self.M, values)

    def pull(self, values: Floats) -> Floats:
        return multiply(self.transposed, values)

    def solve(self, values: Floats) -> Floats:
        return self.factor.solve(values)

    def log_det(self) -> Floats:
        return self.factor.log_det()

    def variances(self) -> Floats:
        return self.factor.inverse_diagonal()

    def scatter(self, noise: Floats) -> Floats:
        return self.factor.scatter(noise)


class _Dense(Projection):
    """For full columns, or for so few that building a sparse matrix costs more than all the arithmetic."""

    def __init__(self, M: Floats) -> None:
        self.M = M
        self.Q = M.mT @ M * (1 + 1e-15 * np.eye(M.shape[2]))  # never exactly singular, as in `Band`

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


class HeldOut:
    """M_H: M's columns for the unknown outcomes `areas`, then a panel's levels or effects, then `categories`.

    The unknown of a level or a coefficient is its negative, so that it adds to the outcomes as the others
    do. Period levels link to everything, and so form the border of Q_HH. So do categories that are strewn
    over the map.
    """

    def __init__(self, process: Process, areas: Indices, categories: sparse.csc_array | None = None) -> None:
        self.process, self.areas = process, areas
        self.dummies, self.border = sparse.csr_array((process.size, 0)), 0
        if process.cells:
            self.dummies, self.border = process.cells.unknowns(~np.isin(np.arange(process.size), areas))
        self.whole = _columns(process, areas, sparse.csc_array(self.dummies))  # on all of M's rows
        if categories is not None:
            own = process.on_predictors.summed(
                categories.indices, np.diff(categories.indptr), categories.data
            )
            self.whole = self.whole.beside(own)
        self.width = self.whole.width
        self.border *= self.border < self.width  # by themselves they make a band
        self.rows, self.filter = self.whole.columns(np.arange(self.width))
        inner = self.filter.pattern()[:, : self.width - self.border]
        links = product_pattern(inner.T, inner)
        if categories is not None:
            self.border = _cheaper_border(links, min(categories.shape[1], self.width - 1))
            links = links[: self.width - self.border, : self.width - self.border]
        self.band = checked_band(links)
        self.precision = HeldPrecision(process, self.filter, self.band)

    @cached_property
    def terms(self) -> sparse.csr_array:
        """The filter's terms, one below another."""
        return sparse.vstack([self.filter.term(t) for t in range(len(self.filter.values))], format="csr")

    def cost(self, columns: int) -> int:
        """Numbers held for each value of φ."""
        factor = self.width * (self.band.width + 1 + 2 * self.border)
        return len(self.rows) * columns + factor + 4 * len(self.filter.rows)

    def at(self, phi: Floats, roots: Floats | None = None) -> Projection:
        """M_H at each φ, with its rows scaled by `roots` (n, rows)."""
        cells = len(self.rows) * self.width
        if self.width == len(self.areas) and cells <= max(_TINY, 4 * len(self.filter.rows)):
            dense = self.filter.arrays(self.process.entries(self.filter, phi).T)
            return _Dense(dense if roots is None else dense * roots[:, :, None])
        M = self.process.at(phi, self.filter)
        if roots is None:
            return _Banded(M, self.precision.factorise(phi, M))
        M.data *= roots.ravel()[M.indices]
        return _Banded(M, BorderedFactor.of(self.band, self.border, product(M.T, M)))


class HeldPrecision:
    """Q_HH = M_HᵀM_H as a function of φ, for M_H's `columns`. Those that are not in `band` are its border."""

    def __init__(self, process: Process, columns: SparseSum, band: Band) -> None:
        self.process, self.columns, self.band, self.border = process, columns, band, columns.width - band.size

    def factorise(self, phi: Floats, M: sparse.csc_array) -> BorderedFactor:
        """At each φ, where M_H has the diagonal blocks of `M`."""
        if self._as_polynomial(phi):
            return self._terms.factorise(self.columns.paired(self.process.weights(phi)))
        return BorderedFactor.of(self.band, self.border, product(M.T, M))

    def _as_polynomial(self, phi: Floats) -> bool:
        """Whether Q_HH is better summed from fixed terms. They cancel where M or a level nearly vanishes."""
        process, terms = self.process, len(self.columns.values)
        if process.varying or process.cells or (len(phi) < terms and not self.border):
            return False
        if terms**2 * self.columns.width * (self.band.width + self.border) > _MOST_TERMS:
            return False
        return bool((1 - np.abs(phi) * process.radius).clip(0).prod(axis=1).min() > 1e-3)

    @cached_property
    def _terms(self) -> BorderedSum:
        return BorderedSum(self.band, self.border, list(self.columns.products()))


def _columns(process: Process, areas: Indices, dummies: sparse.csc_array) -> SparseSum:
    """M's columns `areas`, and for each dummy the sum of its rows' columns."""
    source, members, counts = process.filter, dummies.indices, np.diff(dummies.indptr)
    if process.random_effects:  # which enter the innovations, and have a row of their own
        own = sparse.vstack([dummies, sparse.eye_array(process.random_effects)], "csc")
        source, members, counts = process.with_effects, own.indices + process.size, counts + 1
    return source.summed(np.append(areas, members), np.append(np.ones_like(areas), counts))


def _cheaper_border(links: sparse.csr_array, count: int) -> int:
    """0 if the last `count` unknowns are best left in the band, and otherwise `count`."""
    size, inner = links.shape[0], Band(links[:-count, :-count])
    as_border = inner.size * (inner.width + count) ** 2 + count**3 / 3
    return count * (as_border < _BAND_COST * size * Band(links).width ** 2)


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


def checked_band(pattern: sparse.sparray) -> Band:
    """The band of a held-out set, refused if factorising it takes too much memory or time."""
    band = Band(pattern)
    work = f"Holding out {counted(band.size)} together"
    memory.require(24.0 * band.size * (band.width + 1) + 80.0 * band.width**2, work, _REMEDY)
    if (operations := float(band.size) * band.width**2) > _MOST_OPERATIONS:
        raise InputError(
            f"{work} needs about {operations:.0e} operations at each of some fifty nodes, and the limit is "
            f"{_MOST_OPERATIONS:.0e}. {_REMEDY}"
        )
    return band
