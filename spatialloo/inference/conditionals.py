"""What importance sampling and refits need of a model: p(yᵢ | y₋ᵢ, θ) for each of its draws."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from ..linalg.arrays import Floats, Indices


class Block(Protocol):
    """The conditional distributions of B areas under S draws. Outcomes are measured from the observed one."""

    def log_density(self) -> Floats:
        """The log density at the outcome (B, S). Call it last: it may use up the block."""

    def describe(self) -> Callable[[Floats], dict[str, Floats]]:
        """A function from weights (B, S) of the draws to the mixture's `loo_mean`, `loo_sd` and `pit`."""

    def sample(self, rng: np.random.Generator) -> Floats:
        """(B, S) one outcome for each draw."""


class Centred(Protocol):
    """The log-likelihoods of a large map, as each area's centre and every draw's deviation from it."""

    def blocks(self, areas: Indices, size: float) -> tuple[Floats, Iterator[Floats]]:
        """The areas' centres, and their deviations (B, S) in runs of `size`."""


class Conditionals(Protocol):
    """The conditional distributions of every area under one set of draws."""

    cost: int  # of an area and a draw, as a multiple of a normal one's

    def blocks(self, areas: Indices, size: float, shift: Floats | None = None) -> Iterator[Block]:
        """The areas in runs of `size`. `shift` (areas, S) moves each one's own outcome, and no other."""

    def in_order(self, areas: Indices) -> Indices:
        """The areas in the order in which they go fastest."""

    def centred(self) -> Centred | None:
        """The log-likelihoods alone, if there is a faster way to them than the `blocks`."""
