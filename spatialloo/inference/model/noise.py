"""The precision Ω of the innovations, through its root Ω^½ = FS⁻¹."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ...linalg.arrays import Floats, Indices
from ...linalg.polynomial import SparseSum, multiply
from ..axes import Blocks
from .roots import Root
from .temporal import Temporal
from .variances import Variances


class Noise:
    """S holds the sds of `size` innovations, below which each random effect has a row.

    F is the identity unless they are correlated: over time, or across the map as in CAR.
    """

    def __init__(
        self, size: int, random_effects: int, blocks: Blocks, variances: Variances, root: Root | None = None
    ) -> None:
        self.size, self.random_effects, self.blocks = size, random_effects, blocks
        self.variances, self.root = variances, root
        self.temporal = root if isinstance(root, Temporal) else None
        self.varying = variances.terms > 0  # whether S depends on γ, so that the filter is no polynomial

    @cached_property
    def fixed(self) -> "Noise":
        """The part that no parameter moves: the case weights, without γ's scales and F."""
        return Noise(self.size, self.random_effects, self.blocks, Variances(self.variances.case_weights))

    @property
    def is_white(self) -> bool:
        """Whether Ω is the identity."""
        return self.variances.case_weights is None and not (self.varying or self.root or self.random_effects)

    @cached_property
    def onto_rows(self) -> sparse.csr_array:
        """The roots of the case weights as a diagonal matrix, above empty rows for the random effects."""
        weights = self.variances.case_weights
        roots = np.ones(self.size) if weights is None else np.sqrt(weights)
        return sparse.diags_array(roots, shape=(self.size + self.random_effects, self.size), format="csr")

    @cached_property
    def root_sum(self) -> SparseSum:
        """F as a weighted sum of terms, where there is one."""
        assert self.root is not None
        return SparseSum.of(self.root.terms)

    def scales(self, phi: Floats, rows: Indices | slice = slice(None)) -> Floats:
        """exp(−zᵢᵀγ) on the innovations' rows, and 1 on a random effect's: (rows, n)."""
        return self._by_row.scales(self.blocks.of(phi, "variance"), rows)

    def scaled_products(self, columns: Floats, rows: Indices, phi: Floats) -> Floats:
        """The inner products (n, K, K) of those rows of `columns`, each times its `scales`."""
        return self._by_row.products(columns, rows, self.blocks.of(phi, "variance"))

    def inverse_sds(self, phi: Floats) -> Floats:
        """The diagonal of S⁻¹: (N, n)."""
        scales = self.scales(phi, slice(self.size)) if self.varying else np.ones((self.size, len(phi)))
        weights = self.variances.case_weights
        return scales if weights is None else scales * np.sqrt(weights)[:, None]

    def whiten(self, phi: Floats, values: Floats) -> Floats:
        """Pass values (n, rows, columns) that have met the `fixed` part through γ's scales and F."""
        scaled = values * self.scales(phi).T[:, :, None]
        return multiply(self.root_sum.at(self.root.weights(phi)), scaled) if self.root else scaled

    @cached_property
    def _by_row(self) -> Variances:
        assert self.variances.z is not None
        return Variances(z=np.asfortranarray(np.pad(self.variances.z, ((0, self.random_effects), (0, 0)))))
