"""The spatial process B(Ay − Xβ) = ε, whose filter M = BA is a short weighted sum of sparse terms."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from ..linalg.arrays import Floats, outer_rows
from ..linalg.logdet import LIMIT, LogDeterminant
from ..linalg.polynomial import SparseSum


@dataclass(frozen=True)
class Specification:
    """Which parts a model has. This is all that the engine knows of SAR, SEM and the rest."""

    lag: bool = False
    error: Literal["simultaneous", "conditional"] | None = None

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of φ's columns."""
        return ("rho",) * self.lag + ("lam",) * bool(self.error)


class Process:
    """M(φ) = Σₐ Σₚ bₐ(λ) aₚ(ρ) BₐAₚ, with Q = MᵀM the precision at σ = 1. φ is (n, d) throughout.

    A = I − ρW. B = I − λW is written as a mix of I − W/r and I + W/r, so that nothing cancels as λ
    nears ±1/r. CAR's D − λC is the same mix of D − C and D + C, whose square roots are incidence
    matrices: its B has a row for each link, not each area, and needs no other special treatment.
    """

    def __init__(self, specification: Specification, W: sparse.csr_array | None, size: int) -> None:
        self.specification, self.size = specification, size
        self.W = sparse.csr_array((size, size)) if W is None else W
        self.dimensions = len(specification.parameters)
        self.conditional = specification.error == "conditional"
        self.log_det_power = 0.5 if self.conditional else 1.0  # of |I − φW| in |Q|^½

    @cached_property
    def degrees(self) -> Floats:
        """CAR's D: the row sums, and 1 for an island."""
        sums = self.W.sum(axis=1)
        return np.where(sums > 0, sums, 1.0)

    @cached_property
    def log_det(self) -> LogDeterminant:
        """log|I − φW|. For CAR it is that of D⁻¹C, which leaves out a constant."""
        if self.conditional:
            scaled = self.W.copy()
            scaled.data /= np.repeat(self.degrees, np.diff(self.W.indptr))
            return LogDeterminant.shared(scaled)
        return LogDeterminant.shared(self.W)

    @property
    def radius(self) -> float:
        """r: the spatial parameters lie in (−1/r, 1/r)."""
        return self.log_det.radius if self.dimensions else 1.0

    def stretched(self, phi: Floats) -> Floats:
        """t = atanh(rφ), the log-determinant's argument."""
        edge = np.tanh(LIMIT - 1e-3)
        return np.arctanh(np.minimum(np.maximum(phi * self.radius, -edge), edge))

    @cached_property
    def error_terms(self) -> list[sparse.csr_array]:
        """The Bₐ."""
        identity = sparse.eye_array(self.size, format="csr")
        if self.conditional:
            return self._incidence_terms()
        if self.specification.error:
            return [identity - self.W / self.radius, identity + self.W / self.radius]
        return [identity]

    def error_weights(self, phi: Floats) -> Floats:
        """The bₐ(λ): (n, 1 or 2)."""
        if not self.specification.error:
            return np.ones((len(phi), 1))
        mix = 0.5 + phi[:, -1:] * np.array([self.radius / 2, -self.radius / 2])
        return np.sqrt(mix) if self.conditional else mix

    def lag_weights(self, phi: Floats) -> Floats:
        """The aₚ(ρ), which multiply I and −W: (n, 1 or 2)."""
        weights = np.ones((len(phi), 1 + self.specification.lag))
        weights[:, 1:] = phi[:, : int(self.specification.lag)]
        return weights

    def weights(self, phi: Floats) -> Floats:
        """What multiplies each of the filter's terms: (n, T)."""
        return outer_rows(self.error_weights(phi), self.lag_weights(phi))

    @cached_property
    def filter(self) -> SparseSum:
        """The terms BₐAₚ of M."""
        lag = self.specification.lag
        return SparseSum.of([M for B in self.error_terms for M in ([B, -(B @ self.W)] if lag else [B])])

    def _incidence_terms(self) -> list[sparse.csr_array]:
        links = sparse.triu(self.W, format="coo")
        islands = np.flatnonzero(np.diff(self.W.indptr) == 0)
        link, root = np.arange(links.nnz), np.sqrt(links.data)
        rows = np.concatenate([link, link, links.nnz + np.arange(len(islands))])
        columns = np.concatenate([links.row, links.col, islands])
        terms = []
        for sign in (-1, 1):
            values = np.concatenate([root, sign * root, np.ones(len(islands))])
            half = sparse.csr_array((values, (rows, columns)), shape=(links.nnz + len(islands), self.size))
            empty = sparse.csr_array(half.shape)
            terms.append(sparse.vstack([half, empty] if sign < 0 else [empty, half], format="csr"))
        return terms
