"""[U, Qy] = Mᵀ[BX, My] as a function of φ, from which the precision P of y and r = Py follow row by row."""

from functools import partial

import numpy as np

from ....linalg.arrays import Floats, Indices, diagonal
from ....linalg.chebyshev import Interpolant, interpolate
from ....linalg.polynomial import multiply
from ....runtime import routes
from .regression import Regression

_MOST_STORED = 2**25  # numbers in an interpolant


def pulled_back(regression: Regression, phi: Floats) -> Floats:
    """[U, Qy] = Mᵀ[BX, My], with the unknowns integrated out: (n, N, K + 1)."""
    process = regression.process
    M, columns = process.filter.at(phi), regression.rows_at(phi)
    if regression.within:
        columns = regression.within.residuals(M, columns, phi)
    elif unknowns := regression.unknowns:
        columns[:, unknowns.rows] = unknowns.at(phi).residuals(columns[:, unknowns.rows])
    return multiply(M.T, columns)


class PulledBack:
    """`pulled_back` as a function of φ, on rows among which area i of the `wanted` is at `place[i]`.

    With no unknowns δ it is a polynomial, and where that is cheaper M's terms are applied only once.
    With many it is interpolated across the range of `phi`, at which the triangles are R.
    """

    def __init__(self, regression: Regression, wanted: Indices, phi: Floats, R: Floats) -> None:
        M, columns = regression.process.filter.terms, regression.flat_columns
        self.regression, self.place, self.terms = regression, np.arange(M.width), None
        self.cost = regression.columns[:, 0].size  # numbers held for each value of φ
        self.interpolant, areas = None, np.flatnonzero(np.bincount(wanted))
        if routes.takes("interpolated rows", regression.many_unknowns):
            self.interpolant = _interpolated(regression, areas, phi, R)
        if self.interpolant:
            self.place[areas], self.cost = np.arange(len(areas)), len(areas) * (regression.K + 1)
        if not routes.takes(
            "polynomial rows", not (regression.process.noise.varying or len(regression.fill))
        ):
            return
        if 2 * len(areas) < M.width:
            rows, M = M.columns(areas)
            columns, self.place[areas] = columns[rows], np.arange(len(areas))
        elif M.width * len(M.values) * columns.shape[1] > columns.size + 16 * len(M.rows):
            return
        self.terms = np.hstack([M.term(index).T @ columns for index in range(len(M.values))])
        self.cost = M.width * (regression.K + 1)

    def __call__(self, phi: Floats) -> Floats:
        """The wanted rows at each φ: (n, rows, K + 1)."""
        if self.terms is None:
            return self.interpolant(phi) if self.interpolant else pulled_back(self.regression, phi)
        mixers = (
            self.regression.process.filter.weights(phi)[:, :, None, None]
            * self.regression.mixer(phi)[:, None]
        )
        return self.terms @ mixers.reshape(len(phi), -1, mixers.shape[-1])


def _interpolated(regression: Regression, areas: Indices, phi: Floats, R: Floats) -> Interpolant | None:
    """The `areas`' rows of `pulled_back`, to seven digits of a typical row's size, and Qy's to six."""
    M = regression.process.filter.terms
    lengths = np.sqrt(M.column_sums(regression.process.filter.entries(M, phi[:1]) ** 2))[areas]
    typical = lengths * np.abs(diagonal(R)).min(axis=0) / np.sqrt(regression.observed)
    allowed = typical * np.append(np.full(regression.K, 1e-7), 1e-6) + 1e-300
    exact = partial(regression.at_each, partial(_pulled_rows, areas), cost=2 * regression.columns[:, 0].size)
    return interpolate(exact, phi, lambda _: allowed, most=_MOST_STORED / allowed.size)


def _pulled_rows(areas: Indices, regression: Regression, phi: Floats) -> Floats:
    return pulled_back(regression, phi).take(areas, axis=1)
