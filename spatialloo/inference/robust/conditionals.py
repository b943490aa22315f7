"""p(yᵢ | y₋ᵢ, θ) under independent t innovations.

yᵢ enters its own innovation and those of the areas that have it for a neighbour: column i of M. The
conditional density is the product of their t densities, normalised. Its own innovation's density alone
is not the pointwise likelihood.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from ...errors import AccuracyWarning, warn
from ...linalg.arrays import Floats, Indices, slices
from ..conditionals import Block
from ..draws import Draws
from ..gaussian.innovations import Innovations
from ..gaussian.problem import GaussianProblem
from . import t_product, tailored

_GOLDEN = (np.sqrt(5) - 1) / 2
_CENTRAL = ndtr(np.array([-1.0, 1.0]))
_Mixture = Callable[[Floats], Floats]  # from weights (A, S) to the mean, P(δ < 0) and the central interval


class RobustConditionals:
    """The robust family's `Conditionals`. Unknown outcomes are at their imputed values."""

    cost = 16

    def __init__(self, problem: GaussianProblem, draws: Draws) -> None:
        assert draws.nu is not None
        self.process, self.phi, self.innovations = problem.process, draws.phi, Innovations(problem, draws)
        self.nu = np.minimum(draws.nu, 1e9)  # normal to nine digits; more would be lost beside the 1
        self.unit = draws.sigma * np.sqrt(self.nu)  # of the innovations
        self.scale = float(np.median(self.unit))  # of δ, the change in an outcome
        self.degrees = np.diff(self.process.filter.terms.starts)  # how many innovations each outcome enters

    def blocks(self, areas: Indices, size: float, shift: Floats | None = None) -> Iterator[Block]:
        """The areas in runs of `size`. `shift` (areas, S) moves each one's own outcome, and no other."""
        for part in slices(len(areas), size):
            yield _RobustBlock(self, areas[part], None if shift is None else shift[part])

    def in_order(self, areas: Indices) -> Indices:
        """The areas by how many innovations each enters, since those that are alike go together."""
        return areas[self.degrees[areas].argsort(kind="stable")]

    def centred(self) -> None:
        """There is no faster way to the log-likelihoods."""

    def t_weight(self, areas: Indices) -> Floats:
        """The posterior mean of each area's precision weight."""
        x = self.innovations.on(areas) / self.unit
        return ((1 + 1 / self.nu) / (1 + x**2)).mean(axis=1)

    def factors(self, areas: Indices) -> tuple[Floats, Floats]:
        """x and m (d, areas, S) for areas of one degree, each one's own innovation first."""
        rows, columns = self.process.filter.terms.columns(areas)
        others = rows[columns.rows].reshape(len(areas), -1) != areas[:, None]
        order = (others.argsort(axis=1, kind="stable") + columns.starts[:-1, None]).T.ravel()
        via = None if columns.via is None else columns.via[order]
        m = self.process.filter.entries(replace(columns, values=columns.values[:, order], via=via), self.phi)
        m *= self.scale / self.unit
        x = self.innovations.on(rows)[columns.rows[order]]
        x *= 1 / self.unit
        return x.reshape(*others.T.shape, -1), m.reshape(*others.T.shape, -1)


@dataclass(eq=False)
class _RobustBlock:
    source: RobustConditionals
    areas: Indices
    shift: Floats | None
    _log_density: Floats | None = None

    def log_density(self) -> Floats:
        return self._normalise(describing=False)[0] if self._log_density is None else self._log_density

    def describe(self) -> Callable[[Floats], dict[str, Floats]]:
        self._log_density, mixtures = self._normalise(describing=True)

        def mix(weights: Floats) -> dict[str, Floats]:
            mean, cdf, low, high = table = np.empty((4, len(weights)))
            for rows, mixture in mixtures:
                table[:, rows] = mixture(weights[rows])
            return {
                "loo_mean": mean * self.source.scale,
                "loo_sd": (high - low) / 2 * self.source.scale,
                "pit": np.clip(cdf, 0, 1),
                "t_weight": self.source.t_weight(self.areas),
            }

        return mix

    def sample(self, rng: np.random.Generator) -> Floats:
        nu = self.source.nu
        levels, samples = rng.random(len(nu)), np.empty((len(self.areas), len(nu)))
        for rows, x, m in self._alike():
            samples[rows] = _integrate(x, m, nu, levels)[3]
        return samples * self.source.scale

    def _alike(self) -> Iterator[tuple[Indices, Floats, Floats]]:
        """Positions in the block of areas of one degree, and their x and m (d, areas, S)."""
        degrees = self.source.degrees[self.areas]
        for degree in np.unique(degrees):
            alike = np.flatnonzero(degrees == degree)
            for rows in (alike[part] for part in slices(len(alike), 2**21 / (degree * len(self.source.nu)))):
                x, m = self.source.factors(self.areas[rows])
                if self.shift is not None:
                    x += m * (self.shift[rows] / self.source.scale)
                yield rows, x, m

    def _normalise(self, *, describing: bool) -> tuple[Floats, list[tuple[Indices, _Mixture]]]:
        """The log density (B, S) and, when describing, a mixture for every area."""
        nu = self.source.nu
        # Evenly spread levels: their quantiles sample the mixture with far less noise than random ones.
        levels = (0.5 + _GOLDEN * np.arange(len(nu))) % 1
        log_density = np.empty((len(self.areas), len(nu)))
        mixtures: list[tuple[Indices, _Mixture]] = []
        for rows, x, m in self._alike():
            log_integrals, served = tailored.normalise(x, m, nu)
            found = t_product.log_height(x, nu) - log_integrals
            rest = np.ones(len(rows), dtype=bool)
            for areas, densities in served:
                mixtures.append((rows[areas], partial(densities.mixture, levels=_CENTRAL)))
                rest[areas] = False
            if describing and rest.any():
                table = _integrate(x[:, rest], m[:, rest], nu, levels)
                found[rest] = table[0]
                mixtures.append((rows[rest], partial(_sampled_mixture, table[1:])))
            area, draw = np.nonzero(np.isnan(found))
            if len(area):
                found[area, draw] = _integrate(x[:, area, draw], m[:, area, draw], nu[draw])[0]
            log_density[rows] = found - np.log(self.source.scale)
        return log_density, mixtures


def _integrate(x: Floats, m: Floats, nu: Floats, levels: Floats | None = None) -> Floats:
    """`t_product.integrate` for cells of any shape, against which ν and the levels broadcast."""
    cells = x.shape[1:]
    levels = None if levels is None else np.broadcast_to(levels, cells).ravel()
    result, failed = t_product.integrate(
        x.reshape(len(x), -1), m.reshape(len(x), -1), np.broadcast_to(nu, cells).ravel(), levels
    )
    if failed:
        warn(
            "The integral for some areas' conditional density did not reach its tolerance of 1e-4. "
            "Look for outcomes that are wrong by many orders of magnitude.",
            AccuracyWarning,
        )
    return result.reshape(-1, *cells)


def _sampled_mixture(table: Floats, weights: Floats) -> Floats:
    """A `_Mixture`, from the mean, P(δ < 0) and one sample of each draw."""
    weights = weights + 1e-300
    weights /= weights.sum(axis=1, keepdims=True)
    return np.vstack([np.vecdot(weights, table[:2]), _central_interval(table[2], weights)])


def central_spread(samples: Floats, weights: Floats) -> Floats:
    """Half the central 68.3% interval of each row: the sd of a normal, and finite for any t."""
    low, high = _central_interval(samples, weights)
    return (high - low) / 2


def _central_interval(samples: Floats, weights: Floats) -> Floats:
    order = samples.argsort(axis=1)
    weights, samples = np.take_along_axis(weights, order, 1), np.take_along_axis(samples, order, 1)
    levels = weights.cumsum(axis=1) - weights / 2
    return np.array([np.interp(_CENTRAL, *row) for row in zip(levels, samples, strict=True)]).T
