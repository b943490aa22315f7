"""The part of ½log|Q| that the spatial parameters move: a power of log|I − φW| for each of them."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ...linalg.arrays import Floats
from ...linalg.logdet import LIMIT, LogDeterminant, LogDeterminantCache
from ...linalg.pencil import Pencil
from .cells import Cells
from .specification import Specification


class Determinant:
    """The determinant of I − φW, or for CAR of I − λD⁻¹C, which leaves out a constant."""

    def __init__(
        self,
        specification: Specification,
        W: sparse.csr_array,
        cells: Cells | None,
        cache: LogDeterminantCache,
    ) -> None:
        self.W, self.conditional = W, specification.conditional
        self.copies = cells.shape[1] if cells and cells.complete else 1  # of one block, that make up W
        self.power = self.copies * (0.5 if self.conditional else 1.0)  # of that block's determinant, in |Q|^½
        self.radius = 1.0  # r: the spatial parameters lie in (−1/r, 1/r)
        if specification.parameters:
            block = self.pencil.W
            if cells and self.copies > 1:
                first = np.flatnonzero(cells.period == 0)
                block = block[first][:, first].sorted_indices()
            self.log_det: LogDeterminant = cache.of(block)  # in a balanced panel, one period's
            self.radius = self.log_det.radius

    @cached_property
    def degrees(self) -> Floats:
        """CAR's D: the row sums, and 1 for an island."""
        sums = self.W.sum(axis=1)
        return np.where(sums > 0, sums, 1.0)

    @cached_property
    def pencil(self) -> Pencil:
        """I − φW on all rows, or for CAR I − λD⁻¹C."""
        if not self.conditional:
            return Pencil(self.W)
        scaled = self.W.copy()
        scaled.data /= np.repeat(self.degrees, np.diff(self.W.indptr))
        return Pencil(scaled)

    def stretched(self, phi: Floats) -> Floats:
        """t = atanh(rφ), the log-determinant's argument."""
        edge = np.tanh(LIMIT - 1e-3)
        return np.arctanh(np.minimum(np.maximum(phi * self.radius, -edge), edge))
