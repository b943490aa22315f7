"""The levels of a balanced panel with equal variances, integrated out in closed form.

With J a T × T matrix of ones, area levels leave the precision (I − J/T) ⊗ Q, and the columns come with
those levels taken out already. Period levels also project v = M1 out of each period's innovations.
"""

import numpy as np
from scipy import sparse

from ....linalg.arrays import Floats, Indices, root_of, triangle
from ...model.cells import Cells, dummies
from ...model.process import Process


class Within:
    """The levels of a balanced panel, for a process whose `columns` (rows of M, C) have no area levels."""

    def __init__(self, process: Process, cells: Cells, columns: Floats) -> None:
        self.process, self.cells = process, cells
        self.areas, self.periods = cells.shape
        self.contrasts = self.periods - cells.area_levels  # independent periods that are left
        if cells.period_levels:
            periods = dummies(cells.period, self.periods)
            self.period_of_row = sparse.csr_array(
                process.filter.terms.pattern() @ periods
            ).sign()  # of M's rows
            by_term = [
                process.filter.terms.term(t) @ periods for t in range(len(process.filter.terms.values))
            ]
            self.along = np.array([v.T @ columns for v in by_term])  # (terms, T, C)
            self.v = triangle(np.column_stack([v @ np.eye(self.periods)[0] for v in by_term]))

    @staticmethod
    def applies(process: Process, y: Floats) -> bool:
        """Whether every period has the same Q, and all its outcomes."""
        cells = process.cells
        if cells is None or not cells.complete or cells.serial or np.isnan(y).any():
            return False
        equal = not process.noise.varying and process.noise.variances.case_weights is None
        return equal and (cells.area_levels or cells.period_levels)

    def projected(self, rows: Floats, mixer: Floats, phi: Floats) -> Floats:
        """Take the period levels out of rows (n, ·, K + 1) with the inner products of columns @ mixer."""
        if not self.cells.period_levels:
            return rows
        along = (
            np.tensordot(self.process.filter.weights(phi), self.along, 1)
            @ mixer
            / self._length(phi)[:, None, None]
        )
        return root_of(rows.mT @ rows - along.mT @ along)

    def log_det(self, phi: Floats) -> Floats:
        """The log-determinant (n,) of the levels' precision, less the log|I − φW| in it."""
        total = np.zeros(len(phi))
        if self.cells.area_levels:
            total += (self.areas - self.cells.period_levels) * np.log(self.periods)
            if self.process.specification.conditional:
                total += np.log(self.process.determinant.degrees).sum() / self.periods
        if self.cells.period_levels:
            total += 2 * self.contrasts * np.log(self._length(phi))
        return total

    def residuals(self, M: sparse.csc_array, values: Floats, phi: Floats) -> Floats:
        """Values (n, rows of M, c) less their regression on each period's v. M has a block for each φ."""
        if not self.cells.period_levels:
            return values
        unit = (M @ np.ones(M.shape[1])).reshape(len(phi), -1, 1) / self._length(phi)[:, None, None]
        along = [self.period_of_row @ (self.period_of_row.T @ each) for each in unit * values]
        return values - unit * along

    def in_one_period(self, rows: Indices, columns: Indices) -> tuple[Indices, Floats]:
        """For entries of the precision, the row of each column's area in the row's period, and (I − J/T)."""
        area, period = self.cells.area, self.cells.period
        row_of = np.empty(self.cells.shape, dtype=np.intp)
        row_of[area, period] = np.arange(len(area))
        factor = (period[rows] == period[columns]) - self.cells.area_levels / self.periods
        return row_of[area[columns], period[rows]], factor

    def explained(self, phi: Floats, rows: Indices, columns: Indices) -> Floats | float:
        """What a period's level takes from those entries of its Q, which is MᵀvvᵀM/|v|²: (n, entries)."""
        if not self.cells.period_levels:
            return 0.0
        M = self.process.filter.at(phi)
        pulled = (M.T @ (M @ np.ones(M.shape[1]))).reshape(len(phi), -1) / self._length(phi)[:, None]
        return pulled[:, rows] * pulled[:, columns]

    def _length(self, phi: Floats) -> Floats:
        """The length of v = M1 in one period: (n,)."""
        return np.linalg.norm(self.process.filter.weights(phi) @ self.v.T, axis=1)
