"""The spatial process B(Ay − Xβ) = ε, whose filter M = BA is a short weighted sum of sparse terms."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from ...linalg.arrays import Floats, Indices, outer_rows
from ...linalg.dense import product
from ...linalg.logdet import LIMIT, LogDeterminant
from ...linalg.pencil import Pencil
from ...linalg.polynomial import SparseSum, multiply
from .cells import Cells
from .roots import Laplacians, Root
from .temporal import Temporal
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
    """M(φ) = Ω^½BA, with Q = MᵀM the precision at σ = 1. φ (n, d) is ρ, λ, a panel's κ and ar, and γ.

    A = I − ρW. B = I − λW is written as a mix of I − W/r and I + W/r, so that nothing cancels as λ
    nears ±1/r. The innovations' precision has the root Ω^½ = FS⁻¹, where S holds their sds and F is
    the identity unless they are correlated: over time, or across the map as in CAR, which has no B.

    At γ = 0, M is Σₐ Σₚ bₐ(φ) aₚ(ρ) BₐAₚ, where the Bₐ take in F and the case weights. Each of its
    entries passes through one area's sd, by which γ scales it.
    """

    def __init__(
        self,
        specification: Specification,
        W: sparse.csr_array | None,
        size: int,
        variances: Variances | None = None,
        cells: Cells | None = None,
        *,
        rooted: bool = True,
    ) -> None:
        """Unless `rooted`, a panel's F is left out."""
        self.specification, self.size, self.cells = specification, size, cells
        self.W = sparse.csr_array((size, size)) if W is None else W
        self.random_effects = cells.random_effects if cells else 0  # each has a row below the innovations
        self.variances = variances or Variances()
        self.spatial = len(specification.parameters)
        self.temporal = Temporal(cells, self.spatial) if cells and cells.parameters and rooted else None
        self.dimensions = (
            self.spatial + len(self.temporal.axes if self.temporal else ()) + self.variances.terms
        )
        self.varying = self.variances.terms > 0  # whether M depends on γ, and so is no polynomial
        self.conditional = specification.error == "conditional"
        self.root: Root | None = Laplacians(self.W) if self.conditional else self.temporal
        self.copies = cells.shape[1] if cells and cells.complete else 1  # of one block, that make up W
        self.log_det_power = self.copies * (0.5 if self.conditional else 1.0)  # of that block's, in |Q|^½

    def with_known_variances(self) -> "Process":
        """The same process at γ = 0."""
        return Process(
            self.specification, self.W, self.size, Variances(self.variances.case_weights), self.cells
        )

    @cached_property
    def core(self) -> "Process":
        """BA with the case weights: the part of M that comes before γ's scales and F."""
        specification = Specification() if self.conditional else self.specification
        variances = Variances(self.variances.case_weights)
        return Process(specification, self.W, self.size, variances, self.cells, rooted=False)

    @cached_property
    def degrees(self) -> Floats:
        """CAR's D: the row sums, and 1 for an island."""
        sums = self.W.sum(axis=1)
        return np.where(sums > 0, sums, 1.0)

    @cached_property
    def pencil(self) -> Pencil:
        """I − φW, or for CAR I − λD⁻¹C."""
        if not self.conditional:
            return Pencil(self.W)
        scaled = self.W.copy()
        scaled.data /= np.repeat(self.degrees, np.diff(self.W.indptr))
        return Pencil(scaled)

    @cached_property
    def log_det(self) -> LogDeterminant:
        """The pencil's, which for CAR leaves out a constant. In a balanced panel it is one period's."""
        W = self.pencil.W
        if self.cells and self.copies > 1:
            first = np.flatnonzero(self.cells.period == 0)
            W = W[first][:, first].sorted_indices()
        return LogDeterminant.shared(W)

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
        return self.through_error(None)

    def through_error(self, W: sparse.csr_array | None) -> list[sparse.csr_array]:
        """Each Bₐ times W, or by itself."""
        if self.root:
            return [F @ B for F in self.root.terms for B in self.core.through_error(W)]
        terms = [own := sparse.eye_array(self.size, format="csr") if W is None else W]
        if self.specification.error:
            lagged = self.W if W is None else product(self.W, W)
            lagged = lagged if self.radius == 1 else lagged / self.radius
            terms = [own - lagged, own + lagged]
        if self.variances.case_weights is None and not self.random_effects:
            return terms
        return [self._onto_rows @ B for B in terms]

    @cached_property
    def _onto_rows(self) -> sparse.csr_array:
        """√w, above the random effects' rows."""
        weights = self.variances.case_weights
        roots = np.ones(self.size) if weights is None else np.sqrt(weights)
        return sparse.diags_array(roots, shape=(self.size + self.random_effects, self.size), format="csr")

    def error_weights(self, phi: Floats) -> Floats:
        """The bₐ: (n, terms)."""
        if self.root:
            return outer_rows(self.root.weights(phi), self.core.error_weights(phi))
        if not self.specification.error:
            return np.ones((len(phi), 1))
        return 0.5 + phi[:, self.spatial - 1, None] * np.array([self.radius / 2, -self.radius / 2])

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
        return self._tracked(SparseSum.of(self._filter_terms()), lambda: self.core.filter)

    @cached_property
    def with_effects(self) -> SparseSum:
        """M, beside a column for each innovation, less the effect in it, and one for each effect's own row.

        An effect enters every Bₐ alike, since the mix that makes B sums to one.
        """
        own = sparse.eye_array(self.size + self.random_effects, self.random_effects, k=-self.size)
        entering = sparse.hstack([-self._onto_rows, own], "csr")
        by_root = [F @ entering for F in self.root.terms] if self.root else [entering]
        lagged = [sparse.csr_array(entering.shape)] * self.specification.lag
        beside = [term for each in by_root for _ in self.core.error_terms for term in (each, *lagged)]
        terms = [sparse.hstack(pair, "csr") for pair in zip(self._filter_terms(), beside, strict=True)]
        return self._tracked(SparseSum.of(terms), lambda: self.core.with_effects)

    @cached_property
    def on_predictors(self) -> SparseSum:
        """What Xβ passes through on its way to the innovations, Ω^½B, in the filter's terms."""
        lagged = [sparse.csr_array(self.error_terms[0].shape)] * self.specification.lag
        terms = [term for B in self.error_terms for term in (B, *lagged)]
        return self._tracked(SparseSum.of(terms), lambda: self.core.on_predictors)

    def _filter_terms(self) -> list[sparse.csr_array]:
        if not self.specification.lag:
            return self.error_terms
        return [M for pair in zip(self.error_terms, self.through_error(-self.W), strict=True) for M in pair]

    def _tracked(self, terms: SparseSum, core: Callable[[], SparseSum]) -> SparseSum:
        """`terms`, with the sd that each entry passes through if γ scales it."""
        if not self.varying:
            return terms
        return terms.through(self.root_sum.pattern(), core().pattern()) if self.root else terms.by_rows()

    def entries(self, part: SparseSum, phi: Floats) -> Floats:
        """The values of M at each φ, for the filter or some of its columns: (entries, n)."""
        values = np.dot(part.values.T, self.weights(phi).T)
        if part.via is not None:
            few = len(part.via) < self.size
            values *= self.scales(phi, part.via) if few else self.scales(phi).take(part.via, axis=0)
        return values

    def at(self, phi: Floats, part: SparseSum | None = None) -> sparse.csc_array:
        """M, or some of its columns, at each φ: the n diagonal blocks of one matrix."""
        part = part or self.filter
        return part.blocks(self.entries(part, phi).T) if self.varying else part.at(self.weights(phi))

    def scales(self, phi: Floats, rows: Indices | slice = slice(None)) -> Floats:
        """exp(−zᵢᵀγ) on the core's rows, and 1 on a random effect's: (rows, n)."""
        return self._by_row.scales(phi[:, self.dimensions - self.variances.terms :], rows)

    def scaled_products(self, columns: Floats, rows: Indices, phi: Floats) -> Floats:
        """The inner products (n, K, K) of those rows of `columns`, each times its `scales`."""
        return self._by_row.products(columns, rows, phi[:, self.dimensions - self.variances.terms :])

    @cached_property
    def _by_row(self) -> Variances:
        assert self.variances.z is not None
        return Variances(z=np.asfortranarray(np.pad(self.variances.z, ((0, self.random_effects), (0, 0)))))

    def inverse_sds(self, phi: Floats) -> Floats:
        """The diagonal of S⁻¹: (N, n)."""
        scales = self.scales(phi, slice(self.size)) if self.varying else np.ones((self.size, len(phi)))
        weights = self.variances.case_weights
        return scales if weights is None else scales * np.sqrt(weights)[:, None]

    def whiten(self, phi: Floats, values: Floats) -> Floats:
        """Take values (n, rows, columns) from the core's rows to M's, through γ's scales and F."""
        scaled = values * self.scales(phi).T[:, :, None]
        return multiply(self.root_sum.at(self.root.weights(phi)), scaled) if self.root else scaled

    @cached_property
    def root_sum(self) -> SparseSum:
        """F, where there is one."""
        assert self.root is not None
        return SparseSum.of(self.root.terms)
