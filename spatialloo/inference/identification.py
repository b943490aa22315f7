"""What a flat prior leaves undetermined when areas are held out.

If the remaining rows of X are short of rank, the integral over β diverges, though quadrature would
still return a number. So rank is checked, on the columns whose prior is flat.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from ..linalg.arrays import Floats, Indices, Mask, triangle

_NEGLIGIBLE = 1e-13  # singular values of columns scaled to unit length


@dataclass(frozen=True, eq=False)
class Shortfall:
    """The directions of β that the known outcomes do not determine."""

    involved: Mask  # (K,) the columns that take part
    redundant: Mask  # (K,) columns whose removal restores full rank
    areas: Indices  # the areas whose mean depends on them, which nothing predicts


def shortfall(X: Floats, flat: Mask, known: Mask) -> Shortfall:
    """Find what the rows `known` of X (N, K) leave undetermined among the `flat` columns."""
    columns = np.flatnonzero(flat)
    R = triangle(X[known][:, columns]) if len(columns) else np.empty((0, 0))
    lengths = np.linalg.norm(R, axis=0)
    lengths = np.where(lengths > 0, lengths, np.linalg.norm(X[:, columns], axis=0))
    _, singular, directions = np.linalg.svd(R / lengths)
    null = directions[singular < _NEGLIGIBLE]
    involved, redundant = np.zeros((2, X.shape[1]), dtype=bool)
    if not len(null):
        return Shortfall(involved, redundant, np.empty(0, dtype=np.intp))
    involved[columns] = np.abs(null).max(axis=0) > 1e-7
    # Tilted toward the later columns, so that a dummy goes and the intercept stays.
    tilt = 1 + 1e3 * np.arange(len(columns))
    redundant[columns[qr(null * tilt, mode="r", pivoting=True)[1][: len(null)]]] = True
    rows = X[~known][:, columns] / lengths
    affected = np.abs(rows @ null.T).max(axis=1) > 1e-7 * np.linalg.norm(rows, axis=1)
    return Shortfall(involved, redundant, np.flatnonzero(~known)[affected])


def leverage_basis(X: Floats, flat: Mask, known: Mask) -> Floats:
    """An orthonormal basis of the flat columns on the known rows, and zero on the others."""
    return qr(X[:, flat] * known[:, None], mode="economic", check_finite=False)[0]


def may_be_short(basis: Floats, groups: Indices) -> Mask:
    """Whether holding out each group (G, size) comes near losing rank: for one area, leverage near 1."""
    rows = basis[groups]
    suspect = np.einsum("gak,gak->g", rows, rows) > 0.999  # the trace bounds the largest eigenvalue
    if suspect.any():
        suspect[suspect] = np.linalg.norm(rows[suspect], 2, axis=(1, 2)) ** 2 > 1 - 1e-5
    return suspect
