"""The spatial process B(Ay − Xβ) = ε, whose filter M = BA is a short weighted sum of sparse terms."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from ..linalg.arrays import Floats, Indices, outer_rows
from ..linalg.logdet import LIMIT, LogDeterminant
from ..linalg.polynomial import SparseSum, multiply
from .variances import Variances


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
    """M(φ) = Ω^½BA, with Q = MᵀM the precision at σ = 1. φ (n, d) is ρ, λ and then γ throughout.

    A = I − ρW. B = I − λW is written as a mix of I − W/r and I + W/r, so that nothing cancels as λ
    nears ±1/r. The innovations' precision has the root Ω^½ = FS⁻¹, where S holds their sds and F is
    the identity unless they are correlated. So they are in CAR, which has no B: its FᵀF = D − λC is
    the same mix of D − C and D + C, whose square roots are incidence matrices with a row for each link.

    At γ = 0, M is Σₐ Σₚ bₐ(λ) aₚ(ρ) BₐAₚ, where the Bₐ take in F and the case weights. Each of its
    entries passes through one area's sd, by which γ scales it.
    """

    def __init__(
        self,
        specification: Specification,
        W: sparse.csr_array | None,
        size: int,
        variances: Variances | None = None,
    ) -> None:
        self.specification, self.size = specification, size
        self.W = sparse.csr_array((size, size)) if W is None else W
        self.variances = variances or Variances()
        self.spatial = len(specification.parameters)
        self.dimensions = self.spatial + self.variances.terms
        self.varying = self.variances.terms > 0  # whether M depends on γ, and so is no polynomial
        self.conditional = specification.error == "conditional"
        self.log_det_power = 0.5 if self.conditional else 1.0  # of |I − φW| in |Q|^½

    def with_known_variances(self) -> "Process":
        """The same process at γ = 0."""
        return Process(self.specification, self.W, self.size, Variances(self.variances.case_weights))

    @cached_property
    def core(self) -> "Process":
        """BA with the case weights: the part of M that comes before γ's scales and F."""
        specification = Specification() if self.conditional else self.specification
        return Process(specification, self.W, self.size, Variances(self.variances.case_weights))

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
        return self.log_det.radius if self.spatial else 1.0

    def stretched(self, phi: Floats) -> Floats:
        """t = atanh(rφ), the log-determinant's argument."""
        edge = np.tanh(LIMIT - 1e-3)
        return np.arctanh(np.minimum(np.maximum(phi * self.radius, -edge), edge))

    @cached_property
    def error_terms(self) -> list[sparse.csr_array]:
        """The Bₐ."""
        if self.root_terms:
            return [F @ B for F in self.root_terms for B in self.core.error_terms]
        identity = sparse.eye_array(self.size, format="csr")
        terms = [identity]
        if self.specification.error:
            terms = [identity - self.W / self.radius, identity + self.W / self.radius]
        if (weights := self.variances.case_weights) is None:
            return terms
        return [sparse.diags_array(np.sqrt(weights), format="csr") @ B for B in terms]

    def error_weights(self, phi: Floats) -> Floats:
        """The bₐ(λ): (n, 1 or 2)."""
        if not self.specification.error:
            return np.ones((len(phi), 1))
        mix = 0.5 + phi[:, self.spatial - 1, None] * np.array([self.radius / 2, -self.radius / 2])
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
        terms = SparseSum.of([M for B in self.error_terms for M in ([B, -(B @ self.W)] if lag else [B])])
        if not self.varying:
            return terms
        return (
            terms.through(self.root.pattern(), self.core.filter.pattern()) if self.root else terms.by_rows()
        )

    def entries(self, part: SparseSum, phi: Floats) -> Floats:
        """The values of M at each φ, for the filter or some of its columns: (entries, n)."""
        values = np.dot(part.values.T, self.weights(phi).T)
        if part.via is not None:
            areas, back = (
                (slice(None), part.via) if part is self.filter else np.unique(part.via, return_inverse=True)
            )
            values *= self.scales(phi, areas).take(back, axis=0)
        return values

    def at(self, phi: Floats, part: SparseSum | None = None) -> sparse.csc_array:
        """M, or some of its columns, at each φ: the n diagonal blocks of one matrix."""
        part = part or self.filter
        return part.blocks(self.entries(part, phi).T) if self.varying else part.at(self.weights(phi))

    def scales(self, phi: Floats, areas: Indices | slice = slice(None)) -> Floats:
        """exp(−zᵢᵀγ): (areas, n)."""
        return self.variances.scales(phi[:, self.dimensions - self.variances.terms :], areas)

    def inverse_sds(self, phi: Floats) -> Floats:
        """The diagonal of S⁻¹: (N, n)."""
        scales = self.scales(phi) if self.varying else np.ones((self.size, len(phi)))
        weights = self.variances.case_weights
        return scales if weights is None else scales * np.sqrt(weights)[:, None]

    def whiten(self, phi: Floats, values: Floats) -> Floats:
        """Take values (n, N, columns) from the core's rows to M's, through γ's scales and F."""
        scaled = values * self.scales(phi).T[:, :, None]
        return multiply(self.root.at(self.root_weights(phi)), scaled) if self.root else scaled

    @cached_property
    def root_terms(self) -> list[sparse.csr_array]:
        """The terms of F; none where it is the identity."""
        return self._incidence_terms() if self.conditional else []

    def root_weights(self, phi: Floats) -> Floats:
        """What multiplies each of them: (n, terms)."""
        return self.error_weights(phi)

    @cached_property
    def root(self) -> SparseSum | None:
        """F."""
        return SparseSum.of(self.root_terms) if self.root_terms else None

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
