"""Which spatial terms a model has."""

from dataclasses import dataclass
from typing import Literal

from ...linalg.arrays import Floats
from ..axes import Blocks

SPATIAL = ("lag", "error")  # the blocks of φ that hold ρ and λ


@dataclass(frozen=True)
class Specification:
    """Which parts a model has. This is all that the engine knows of SAR, SEM and the rest."""

    lag: bool = False
    error: Literal["simultaneous", "conditional"] | None = None

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the spatial parameters."""
        return ("rho",) * self.lag + ("lam",) * bool(self.error)

    @property
    def conditional(self) -> bool:
        """Whether it is CAR, whose innovations are correlated in place of a filter B."""
        return self.error == "conditional"


def traded(points: Floats, blocks: Blocks) -> Floats:
    """Points (n, d) with ρ and λ in each other's places, where a model with both may have a second mode."""
    swapped = points.copy()
    swapped[:, blocks.columns(*SPATIAL)] = blocks.of(points, *SPATIAL)[:, ::-1]
    return swapped
