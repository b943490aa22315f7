"""Innovations whose variance differs among areas: S = diag(exp(zᵢᵀγ)/√wᵢ)."""

from dataclasses import dataclass
from math import comb

import numpy as np

from ...linalg.arrays import Floats, Indices, monomials, weighted_products
from ...runtime import routes

_DEGREE, _REACH = 6, 0.15  # the series of exp to that degree is good to 4e-10 that far from zero


@dataclass(frozen=True, eq=False)
class Variances:
    """The case weights have a geometric mean of 1 and the columns z are centred, so that |S| = 1."""

    case_weights: Floats | None = None  # (N,) w
    z: Floats | None = None  # (N, terms)

    @property
    def terms(self) -> int:
        """The number of γ."""
        return 0 if self.z is None else self.z.shape[1]

    def scales(self, gamma: Floats, areas: Indices | slice = slice(None)) -> Floats:
        """exp(−zᵢᵀγ), the part of S⁻¹ that varies, for γ (n, terms): (areas, n)."""
        assert self.z is not None
        exponent = np.dot(self.z[areas], -gamma.T)
        return np.exp(exponent, out=exponent)

    def series_pays(self, count: int) -> bool:
        """Whether `products` at so many γ together cost less than at each by itself."""
        return routes.takes("series in gamma", count > 2 * comb(self.terms + _DEGREE, _DEGREE))

    def products(self, columns: Floats, rows: Indices, gamma: Floats) -> Floats:
        """Σᵢ exp(−2zᵢᵀγ)cᵢcᵢᵀ over some rows of `columns` (N, K), at each γ: (n, K, K).

        On a large map most rows' weights hardly vary, and a series in γ needs their sums only once a term.
        """
        z, total = self.z, np.zeros((len(gamma), columns.shape[1], columns.shape[1]))
        assert z is not None
        if self.series_pays(len(gamma)):
            centre = gamma.mean(axis=0, keepdims=True)
            moves, root = np.linalg.qr(2 * (centre - gamma))
            radius = np.linalg.norm(moves, axis=1).max()
            slopes = z @ root.T * radius  # the exponent is its value at the centre plus slopes·moves/radius
            near = np.linalg.norm(slopes[rows], axis=1) < _REACH
            sums = weighted_products(
                columns,
                rows[near],
                lambda run: self.scales(2 * centre, run) * monomials(slopes[run], _DEGREE),
            )
            total += np.tensordot(monomials(moves / radius, _DEGREE, over_factorials=True), sums, 1)
            rows = rows[~near]
        return total + weighted_products(columns, rows, lambda run: self.scales(2 * gamma, run))
