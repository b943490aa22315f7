"""What a flat prior leaves undetermined when areas are held out.

If the remaining rows of X are short of rank, the integral over β diverges, though quadrature would
still return a number. So rank is checked, on the columns whose prior is flat.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr

from ...linalg.arrays import Floats, Indices, Mask, slices, triangle
from ...linalg.sparse_columns import SparseColumns

_NEGLIGIBLE = 1e-13  # singular values of columns scaled to unit length


@dataclass(frozen=True, eq=False)
class Coding:
    """How the columns of X code categories, so that one without outcomes can take the others' mean level.

    A column's levels are its values before any spatial lag, with the numbers that multiply a category
    set to 1. The columns of a block add up to one set of levels: a term's own, a slope's or a lag's.
    """

    levels: Floats  # (N, columns of the formula)
    source: Indices  # (K₀,) each original column's column of `levels`
    block: Indices  # (K₀,)
    expansion: Floats  # (K₀, K) the original coefficients, from those that are left

    @classmethod
    def plain(cls, X: Floats) -> "Coding":
        """The coding in which every column stands by itself."""
        return cls(X, np.arange(X.shape[1]), np.arange(X.shape[1]), np.eye(X.shape[1]))

    def unlagged(self, directions: Floats) -> Floats:
        """What directions (K, m) of β do to each area's own levels: (N, m)."""
        return self.levels[:, self.source] @ (self.expansion @ directions)

    def spread(self, directions: Floats, known: Mask) -> Floats:
        """The inner products (m, K) of their levels with the columns', each block's about its known mean."""
        moved, total = self.expansion @ directions, np.zeros(directions.shape[::-1])
        for block in np.unique(self.block[np.abs(moved).max(axis=1) > 0]):
            columns = self.block == block
            levels = self.levels[:, self.source[columns]]
            centred = levels - levels[known].mean(axis=0)
            total += (centred @ moved[columns]).T @ centred @ self.expansion[columns]
        return total

    def reduced(self, expansion: Floats) -> "Coding":
        """The coding of fewer coefficients, from which `expansion` gives the present ones."""
        return replace(self, expansion=self.expansion @ expansion)


@dataclass(frozen=True, eq=False)
class Shortfall:
    """The directions of β that the known outcomes do not determine."""

    involved: Mask  # (K,) the columns that take part
    redundant: Mask  # (K,) columns whose removal restores full rank
    areas: Indices  # the areas that nothing predicts
    expansion: Floats  # (K, columns left) all the coefficients, from those that are not redundant

    @classmethod
    def none(cls, columns: int) -> "Shortfall":
        """The shortfall of a model whose coefficients are all determined."""
        involved, redundant = np.zeros((2, columns), dtype=bool)
        return cls(involved, redundant, np.empty(0, dtype=np.intp), np.eye(columns))


def shortfall(X: Floats, flat: Mask, known: Mask, coding: Coding) -> Shortfall:
    """Find what the rows `known` of X (N, K) leave undetermined among the `flat` columns."""
    null, lengths = _null_space(X, flat, known)
    involved, redundant = np.abs(null).max(axis=1, initial=0) > 0, np.zeros(X.shape[1], dtype=bool)
    if not involved.any():
        return Shortfall.none(X.shape[1])
    # Tilted toward the later columns, so that a dummy goes and the intercept stays.
    tilt = 1 + 1e3 * (np.cumsum(flat) - 1)
    redundant[qr(null.T * tilt, mode="r", pivoting=True)[1][: null.shape[1]]] = True
    directions = null / lengths[:, None]
    affected = ~known & _beyond_rounding(X @ directions, np.abs(X) @ (involved / lengths))
    own = coding.unlagged(directions)
    members = _beyond_rounding(own, np.abs(own).max())
    if members.any() and not members[known].any():  # their neighbours depend on them through WX alone
        affected &= members
    expansion = _at_mean_level(directions, coding.spread(directions, known))[:, ~redundant]
    return Shortfall(involved, redundant, np.flatnonzero(affected), expansion)


def _null_space(X: Floats, flat: Mask, known: Mask) -> tuple[Floats, Floats]:
    """An orthonormal basis (K, m) for the columns scaled to unit length, and those lengths (K,)."""
    categories, dense = SparseColumns.of(X, flat, known), flat.copy()
    dense[categories.chosen if categories else []] = False
    values = X[:, dense] * known[:, None]
    coefficients, residuals = categories.regress(values) if categories else (values[:0], values)
    R = triangle(residuals[known]) if dense.any() else np.empty((0, 0))
    lengths, seen = np.ones(X.shape[1]), np.linalg.norm(values, axis=0)
    lengths[dense] = np.where(seen > 0, seen, np.linalg.norm(X[:, dense], axis=0))
    _, singular, directions = np.linalg.svd(R / lengths[dense])
    null = np.zeros((X.shape[1], np.count_nonzero(singular < _NEGLIGIBLE)))
    null[dense] = directions[singular < _NEGLIGIBLE].T
    if categories:  # they make up the part of the dense columns that the regression explained
        lengths[categories.chosen], null[categories.chosen] = (
            categories.lengths,
            -coefficients / lengths[dense] @ null[dense],
        )
        null = np.linalg.qr(null).Q
    null[np.abs(null).max(axis=1, initial=0) <= 1e-7] = 0
    return null, lengths


def _beyond_rounding(values: Floats, size: Floats | float) -> Mask:
    return np.abs(values).max(axis=1) > 1e-7 * size


def _at_mean_level(directions: Floats, spread: Floats) -> Floats:
    """The map (K, K) that moves β along the directions until its levels spread least.

    That puts a category without outcomes at the mean of the others' levels, weighted by their known rows,
    whichever of them is the reference. A direction that moves no level stays as it is.
    """
    step = np.linalg.pinv(spread @ directions, rcond=1e-13, hermitian=True) @ spread
    return np.eye(len(directions)) - directions @ step


class Leverage:
    """The known rows' leverage in a regression on the flat columns: `dense` (N, ·) and any sparse ones."""

    def __init__(self, dense: Floats, categories: SparseColumns | None, known: Mask) -> None:
        self.categories, dense = categories, dense * known[:, None]
        self.basis = qr(
            categories.regress(dense)[1] if categories else dense, mode="economic", check_finite=False
        )[0]
        self.values = np.vecdot(self.basis, self.basis) + (categories.leverage() if categories else 0)  # (N,)

    def may_be_short(self, groups: Indices) -> Mask:
        """Whether holding out each group (G, size) comes near losing rank: for one area, leverage near 1."""
        suspects = np.flatnonzero(self.values[groups].sum(axis=1) > 0.999)  # bounds the largest eigenvalue
        short, width = (
            np.zeros(len(groups), dtype=bool),
            len(self.categories.chosen) if self.categories else 0,
        )
        for part in slices(len(suspects), 2**20 / groups.shape[1] / (width + self.basis.shape[1] + 1)):
            members = groups[suspects[part]]
            rows = self.basis[members]
            if self.categories:
                rows = np.dstack([rows, self.categories.basis(members.ravel()).reshape(*members.shape, -1)])
            products = rows @ rows.mT if rows.shape[1] < rows.shape[2] else rows.mT @ rows
            short[suspects[part]] = np.linalg.eigvalsh(products)[:, -1] > 1 - 1e-5
        return short
