"""Draws of a model's parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..linalg.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Draws:
    """S draws of the parameters. Chains, if there are any, are equally long and follow one another."""

    phi: Floats  # (S, d)
    beta: Floats  # (S, K)
    sigma: Floats  # (S,)
    nu: Floats | None = None  # (S,)
    chains: int | None = None  # None for independent draws
    imputed: Floats | None = None  # (S, |H|) the unknown outcomes, then any levels or effects, if sampled
    eta: Floats | None = None  # (S, N) a predictor that stands in for Xβ; then K = 0

    def __len__(self) -> int:
        return len(self.sigma)

    def values(self) -> Floats:
        """β, φ, σ and ν side by side: (S, parameters)."""
        return np.column_stack([self.beta, self.phi, self.sigma, *([] if self.nu is None else [self.nu])])

    def by_chain(self) -> Floats:
        """The `values` as (parameters, chains, length)."""
        values = self.values().T
        return values.reshape(len(values), self.chains or 1, -1)

    def thinned(self, most: float) -> "Draws":
        """At most so many of the draws, evenly spread."""
        return self if len(self) <= most else self.take(np.linspace(0, len(self) - 1, int(most)).astype(int))

    def take(self, chosen: Indices | slice) -> "Draws":
        """Some of the draws, no longer as chains."""
        return replace(
            self.with_arrays({name: value[chosen] for name, value in self.arrays.items()}), chains=None
        )

    @property
    def arrays(self) -> dict[str, Floats]:
        """The fields that have a row for each draw."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def with_arrays(self, arrays: Mapping[str, Floats]) -> "Draws":
        """These draws, with other values in some of their `arrays`."""
        return Draws(**{**vars(self), **arrays})
