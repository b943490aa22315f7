"""Innovations whose variance differs among areas: S = diag(exp(zᵢᵀγ)/√wᵢ)."""

from dataclasses import dataclass

import numpy as np

from ..linalg.arrays import Floats, Indices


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
