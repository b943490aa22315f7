"""The filter M = Ω^½BA, which takes outcomes to white innovations, as a weighted sum of sparse terms."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from ...linalg.arrays import Floats, outer_rows
from ...linalg.dense import product
from ...linalg.polynomial import SparseSum
from .noise import Noise
from .specification import Specification


class Filter:
    """M(φ), with Q = MᵀM the precision at σ = 1, for weights W of spectral radius r.

    A = I − ρW. B = I − λW is written as a mix of I − W/r and I + W/r, so that nothing cancels as λ
    nears ±1/r. CAR has no B.

    At γ = 0, M is Σₐ Σₚ bₐ(φ) aₚ(ρ) BₐAₚ, where the Bₐ take in F and the case weights. Each of its
    entries passes through one area's sd, by which γ scales it.
    """

    def __init__(
        self, specification: Specification, W: sparse.csr_array, radius: float, noise: Noise
    ) -> None:
        self.specification, self.W, self.radius, self.noise = specification, W, radius, noise

    @cached_property
    def core(self) -> "Filter":
        """BA with the case weights: the part of M that comes before γ's scales and F."""
        specification = Specification() if self.specification.conditional else self.specification
        return Filter(specification, self.W, self.radius, self.noise.fixed)

    @cached_property
    def error_terms(self) -> list[sparse.csr_array]:
        """The terms Bₐ whose weighted sum is Ω^½B at γ = 0."""
        return self.through_error(None)

    def through_error(self, W: sparse.csr_array | None) -> list[sparse.csr_array]:
        """Each Bₐ times W, or by itself."""
        if self.noise.root:
            inner = self.core.through_error(W)
            return [F @ B for F in self.noise.root.terms for B in inner]
        terms = [own := sparse.eye_array(self.noise.size, format="csr") if W is None else W]
        if self.specification.error:
            lagged = self.W if W is None else product(self.W, W)
            lagged = lagged if self.radius == 1 else lagged / self.radius
            terms = [own - lagged, own + lagged]
        return terms if self.noise.fixed.is_white else [self.noise.onto_rows @ B for B in terms]

    def error_weights(self, phi: Floats) -> Floats:
        """The weights bₐ of the `error_terms` at each φ: (n, terms)."""
        if self.noise.root:
            return outer_rows(self.noise.root.weights(phi), self.core.error_weights(phi))
        if not self.specification.error:
            return np.ones((len(phi), 1))
        return 0.5 + self.noise.blocks.of(phi, "error") * np.array([self.radius / 2, -self.radius / 2])

    def lag_weights(self, phi: Floats) -> Floats:
        """The aₚ(ρ), which multiply I and −W: (n, 1 or 2)."""
        weights = np.ones((len(phi), 1 + self.specification.lag))
        weights[:, 1:] = self.noise.blocks.of(phi, "lag")
        return weights

    def weights(self, phi: Floats) -> Floats:
        """What multiplies each of the filter's terms: (n, T)."""
        return outer_rows(self.error_weights(phi), self.lag_weights(phi))

    @cached_property
    def terms(self) -> SparseSum:
        """The terms BₐAₚ of M."""
        return self._tracked(SparseSum.of(self._products()), lambda: self.core.terms)

    @cached_property
    def with_effects(self) -> SparseSum:
        """M, beside a column for each innovation, less the effect in it, and one for each effect's own row.

        An effect enters every Bₐ alike, since the mix that makes B sums to one.
        """
        noise = self.noise
        own = sparse.eye_array(noise.size + noise.random_effects, noise.random_effects, k=-noise.size)
        entering = sparse.hstack([-noise.onto_rows, own], "csr")
        by_root = [F @ entering for F in noise.root.terms] if noise.root else [entering]
        lagged = [sparse.csr_array(entering.shape)] * self.specification.lag
        beside = [term for each in by_root for _ in self.core.error_terms for term in (each, *lagged)]
        terms = [sparse.hstack(pair, "csr") for pair in zip(self._products(), beside, strict=True)]
        return self._tracked(SparseSum.of(terms), lambda: self.core.with_effects)

    @cached_property
    def on_predictors(self) -> SparseSum:
        """What Xβ passes through on its way to the innovations, Ω^½B, in the filter's terms."""
        lagged = [sparse.csr_array(self.error_terms[0].shape)] * self.specification.lag
        terms = [term for B in self.error_terms for term in (B, *lagged)]
        return self._tracked(SparseSum.of(terms), lambda: self.core.on_predictors)

    def entries(self, part: SparseSum, phi: Floats) -> Floats:
        """The values of M at each φ, for its `terms` or some of their columns: (entries, n)."""
        if part.via is None:
            return (self.weights(phi) @ part.values).T
        values, scales = np.dot(part.values.T, self.weights(phi).T), self.noise.scales
        values *= (
            scales(phi, part.via) if len(part.via) < self.noise.size else scales(phi).take(part.via, axis=0)
        )
        return values

    def at(self, phi: Floats, part: SparseSum | None = None) -> sparse.csc_array:
        """M, or some of its columns, at each φ: the n diagonal blocks of one matrix."""
        part = part or self.terms
        return part.blocks(self.entries(part, phi).T)

    def _products(self) -> list[sparse.csr_array]:
        if not self.specification.lag:
            return self.error_terms
        return [M for pair in zip(self.error_terms, self.through_error(-self.W), strict=True) for M in pair]

    def _tracked(self, terms: SparseSum, core: Callable[[], SparseSum]) -> SparseSum:
        """`terms`, with the sd that each entry passes through if γ scales it."""
        if not self.noise.varying:
            return terms
        return (
            terms.through(self.noise.root_sum.pattern(), core().pattern())
            if self.noise.root
            else terms.by_rows()
        )
