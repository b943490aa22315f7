"""The spatial process B(Ay − Xβ) = ε, put together from its parts."""

from dataclasses import dataclass, replace
from functools import cached_property

from scipy import sparse

from ...linalg.logdet import LogDeterminantCache
from ..axes import Blocks
from .cells import Cells
from .determinant import Determinant
from .filter import Filter
from .noise import Noise
from .roots import Laplacians
from .specification import SPATIAL, Specification
from .temporal import Temporal
from .variances import Variances


@dataclass(frozen=True, eq=False)
class Process:
    """φ (n, d) has the blocks "lag" (ρ), "error" (λ), "effects" (κ), "serial" (ar) and "variance" (γ)."""

    filter: Filter
    determinant: Determinant
    cells: Cells | None

    @classmethod
    def of(
        cls,
        specification: Specification,
        W: sparse.csr_array,
        variances: Variances,
        cells: Cells | None,
        cache: LogDeterminantCache,
    ) -> "Process":
        """The process on weights W. Its log-determinants are shared with others through the `cache`."""
        determinant = Determinant(specification, W, cells, cache)
        noise = _noise(specification, W, variances, cells)
        return cls(Filter(specification, W, determinant.radius, noise), determinant, cells)

    @property
    def specification(self) -> Specification:
        """Which spatial terms it has."""
        return self.filter.specification

    @property
    def W(self) -> sparse.csr_array:
        """The weights (N, N), which are empty if the model has none."""
        return self.filter.W

    @property
    def size(self) -> int:
        """N, the number of rows."""
        return self.noise.size

    @property
    def noise(self) -> Noise:
        """The precision of the innovations."""
        return self.filter.noise

    @property
    def blocks(self) -> Blocks:
        """Where each parameter is in φ."""
        return self.noise.blocks

    @property
    def spatial(self) -> int:
        """How many spatial parameters it has."""
        return self.blocks.count(*SPATIAL)

    @cached_property
    def core(self) -> "Process":
        """The process before γ's scales and F. It reads the same φ."""
        return replace(self, filter=self.filter.core)

    def with_known_variances(self) -> "Process":
        """The process at γ = 0, whose φ has no γ."""
        noise = _noise(self.specification, self.W, self.noise.fixed.variances, self.cells)
        return replace(self, filter=Filter(self.specification, self.W, self.determinant.radius, noise))


def _noise(
    specification: Specification, W: sparse.csr_array, variances: Variances, cells: Cells | None
) -> Noise:
    effects = cells.random_effects if cells else 0
    blocks = Blocks(
        lag=specification.lag,
        error=bool(specification.error),
        effects=bool(effects),
        serial=bool(cells and cells.serial),
        variance=variances.terms,
    )
    temporal = Temporal(cells, blocks) if cells and cells.parameters else None
    root = Laplacians(W, blocks) if specification.conditional else temporal
    return Noise(W.shape[0], effects, blocks, variances, root)
