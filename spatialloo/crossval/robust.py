"""p(yᵢ | y₋ᵢ, θ) under independent t innovations.

yᵢ enters its own innovation and those of the areas that have it for a neighbour: column i of M. The
conditional density is the product of their t densities, normalised. Its own innovation's density alone
is not the pointwise likelihood.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..errors import AccuracyWarning, warn
from ..inference.innovations import Innovations
from ..inference.problem import Draws, Problem
from ..linalg.arrays import Floats, Indices, slices
from . import t_product
from .conditional import Block

_GOLDEN = (np.sqrt(5) - 1) / 2


class RobustConditionals:
    """Unknown outcomes are at their imputed values."""

    def __init__(self, problem: Problem, draws: Draws) -> None:
        assert draws.nu is not None
        self.process, self.phi, self.innovations = problem.process, draws.phi, Innovations(problem, draws)
        self.nu = np.minimum(draws.nu, 1e9)  # normal to nine digits; more would be lost beside the 1
        self.unit = draws.sigma * np.sqrt(self.nu)

    def blocks(self, areas: Indices, size: float, shift: Floats | None = None) -> Iterator[Block]:
        """The areas in runs of `size`. `shift` (areas, S) moves each one's own outcome, and no other."""
        for part in slices(len(areas), size):
            yield _RobustBlock(self, areas[part], None if shift is None else shift[part])

    def t_weight(self, areas: Indices) -> Floats:
        """The posterior mean of each area's precision weight."""
        x = self.innovations.on(areas) / self.unit
        return ((1 + 1 / self.nu) / (1 + x**2)).mean(axis=1)

    def integrals(
        self, areas: Indices, shift: Floats | None, levels: Floats | None, stride: int = 1
    ) -> Floats:
        """(1 or 4, B, draws): the log density and, given `levels`, the mean, the CDF and those quantiles."""
        rows, columns = self.process.filter.columns(areas)
        nu, unit = self.nu[::stride], self.unit[::stride]
        x = self.innovations.on(rows)[:, ::stride] / unit
        values = self.process.entries(columns, self.phi[::stride])
        result = np.empty((1 if levels is None else 4, len(areas), len(nu)))
        for index, area in enumerate(areas):
            entries = slice(*columns.starts[index : index + 2])
            near, m = columns.rows[entries], values[entries]
            here = x[near] if shift is None else x[near] + m * (shift[index, ::stride] / unit)
            result[:, index], failed = t_product.integrate(
                here, m, nu, int((rows[near] == area).argmax()), levels
            )
            if failed:
                warn(
                    "The integral for some areas' conditional density did not reach its tolerance of 1e-4. "
                    "Look for outcomes that are wrong by many orders of magnitude.",
                    AccuracyWarning,
                )
        result[0] -= np.log(unit)
        result[1::2] *= unit
        return result


@dataclass(eq=False)
class _RobustBlock:
    source: RobustConditionals
    areas: Indices
    shift: Floats | None
    _log_density: Floats | None = None

    def log_density(self) -> Floats:
        if self._log_density is None:
            return self.source.integrals(self.areas, self.shift, None)[0]
        return self._log_density

    def describe(self) -> Callable[[Floats], dict[str, Floats]]:
        # On a large map the draws barely differ, and a part of them gives these columns as well as all.
        # Not so in a refit, where they differ in the imputed neighbours.
        draws, large = len(self.source.nu), self.source.process.size > 2000 and self.shift is None
        stride = max(draws // 500, 1) if large else 1
        # Evenly spread levels: their quantiles sample the mixture with far less noise than random ones.
        levels = (0.5 + _GOLDEN * np.arange(-(-draws // stride))) % 1
        log_density, means, cdf, samples = self.source.integrals(self.areas, self.shift, levels, stride)
        self._log_density = log_density if stride == 1 else None

        def mix(weights: Floats) -> dict[str, Floats]:
            weights = weights[:, ::stride] + 1e-300
            weights /= weights.sum(axis=1, keepdims=True)
            return {
                "loo_mean": np.vecdot(weights, means),
                "loo_sd": central_spread(samples, weights),
                "pit": np.clip(np.vecdot(weights, cdf), 0, 1),
                "t_weight": self.source.t_weight(self.areas),
            }

        return mix

    def sample(self, rng: np.random.Generator) -> Floats:
        return self.source.integrals(self.areas, self.shift, rng.random(len(self.source.nu)))[3]


def central_spread(samples: Floats, weights: Floats) -> Floats:
    """Half the central 68.3% interval of each row: the sd of a normal, and finite for any t."""
    order = samples.argsort(axis=1)
    weights, samples = np.take_along_axis(weights, order, 1), np.take_along_axis(samples, order, 1)
    levels = weights.cumsum(axis=1) - weights / 2
    ends = np.array([np.interp(ndtr([-1, 1]), *row) for row in zip(levels, samples, strict=True)])
    return (ends[:, 1] - ends[:, 0]) / 2
