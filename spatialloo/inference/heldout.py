"""The part of the filter that multiplies unknown outcomes, and its sparse precision Q_HH."""

import numpy as np
from scipy import sparse

from ..errors import InputError, counted
from ..linalg import memory
from ..linalg.arrays import Floats, Indices
from ..linalg.banded import Band, BandFactor
from ..linalg.polynomial import multiply
from .process import Process

_MOST_OPERATIONS = 2e11  # in one factorisation: 100,000 areas of a lattice take a third of this
_REMEDY = "Hold out fewer areas at once (more, smaller groups), or use weights with fewer neighbours."


class HeldOut:
    """Columns H of M, on the rows that they touch."""

    def __init__(self, process: Process, areas: Indices) -> None:
        self.process, self.areas = process, areas
        self.rows, self.filter = process.filter.columns(areas)
        pattern = self.filter.pattern()
        self.band = checked_band(product_pattern(pattern.T, pattern))

    def cost(self, columns: int) -> int:
        """Numbers held for each value of φ."""
        return len(self.rows) * columns + len(self.areas) * (self.band.width + 1) + 4 * len(self.filter.rows)

    def factorise(self, phi: Floats, roots: Floats | None = None) -> tuple[sparse.csc_array, BandFactor]:
        """M_H and the factor of M_HᵀM_H at each φ, with the rows first scaled by `roots` (n, rows)."""
        M = self.filter.at(self.process.weights(phi))
        if roots is not None:
            M.data *= roots.ravel()[M.indices]
        return M, self.band.factorise(M.T @ M)


def project(M: sparse.csc_array, factor: BandFactor, columns: Floats) -> tuple[Floats, Floats]:
    """Regress columns (n, rows, c) on M_H: the coefficients (n, |H|, c) and the residuals."""
    coefficients = factor.solve(multiply(M.T, columns))
    return coefficients, columns - multiply(M, coefficients)


def product_pattern(left: sparse.sparray, right: sparse.sparray) -> sparse.csr_array:
    """The product of two patterns, refused beforehand if it cannot fit."""
    left, right = sparse.csc_array(left), sparse.csr_array(right)
    entries = min(np.diff(left.indptr) @ np.diff(right.indptr).astype(float), left.shape[0] * right.shape[1])
    memory.require(60 * entries, "Linking the held-out areas to each other", _REMEDY)
    return sparse.csr_array(left @ right)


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
