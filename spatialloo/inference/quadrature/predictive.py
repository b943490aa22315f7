"""The exact predictive distribution of a posterior's unknown outcomes: a mixture of normals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from ...errors import AccuracyWarning, warn
from ...linalg.arrays import LOG_2PI, Floats, Mask, log_sum_exp, slices
from ..imputation import all_unknown_terms, interpolated_terms
from ..regression import CHUNK, Regression
from .integration import Posterior
from .nodes import Nodes


def diverges(variance: Floats, extreme_part: Floats, extreme_weight: Floats) -> Mask:
    """Whether a variance draws on the extreme nodes noticeably, and out of all proportion to their weight."""
    return extreme_part > variance * np.maximum(1e-4, 5 * extreme_weight)


@dataclass(frozen=True, eq=False)
class Mixture:
    """For some areas, one normal for each node."""

    log_weight: Floats  # (nodes, 1)
    centre: Floats  # (nodes, areas)
    spread: Floats  # (nodes, areas)
    extreme: Mask  # (nodes,) at the very end of the spatial range

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the sd; or where the variance diverges, the median and half the central 68.3%."""
        weight = np.exp(self.log_weight[:, 0])
        mean = self.centre[0] + weight @ (self.centre - self.centre[0])
        squares = self.spread**2 + (self.centre - mean) ** 2
        sd = np.sqrt(weight @ squares)
        if (infinite := diverges(sd**2, (weight * self.extreme) @ squares, weight @ self.extreme)).any():
            warn(
                "Some areas have a predictive distribution of infinite variance, as can happen to areas with "
                "no path to a known outcome. Their scores are exact, but their mean and sd are given as the "
                "median and half the central 68.3% interval.",
                AccuracyWarning,
            )
            heavy = replace(self, centre=self.centre[:, infinite], spread=self.spread[:, infinite])
            lower, mean[infinite], upper = map(heavy.quantile, ndtr([-1, 0, 1]))
            sd[infinite] = (upper - lower) / 2
        return mean, sd

    def cdf(self, values: Floats) -> Floats:
        """P(y ≤ value) for each area."""
        return np.exp(self.log_weight[:, 0]) @ ndtr((values - self.centre) / self.spread)

    def log_terms(self, values: Floats) -> Floats:
        """The log of each node's part of the density at the values: (nodes, areas)."""
        z = (values - self.centre) / self.spread
        return self.log_weight - np.log(self.spread) - (z**2 + LOG_2PI) / 2

    def quantile(self, probability: float) -> Floats:
        """Newton's method from the heaviest node's centre, kept inside a shrinking bracket."""
        low, high = (self.centre - 9 * self.spread).min(axis=0), (self.centre + 9 * self.spread).max(axis=0)
        value = self.centre[self.log_weight.argmax()]
        for _ in range(200):
            excess = self.cdf(value) - probability
            if np.abs(excess).max() < 1e-10:
                break
            low, high = np.where(excess < 0, value, low), np.where(excess > 0, value, high)
            step = value - excess / np.maximum(np.exp(log_sum_exp(self.log_terms(value), axis=0)), 1e-300)
            previous, value = value, np.where((step >= low) & (step <= high), step, (low + high) / 2)
            if (value == previous).all():
                break
        return value


def mixtures(posterior: Posterior) -> Iterator[tuple[slice, Mixture]]:
    """The predictive distributions of the unknown outcomes, a run of areas at a time."""
    regression, nodes = posterior.problem.collapsed, posterior.nodes
    found = interpolated_terms(regression, nodes.phi)
    basis = found.basis(nodes.phi) if found else None
    terms = found.coefficients if found else all_unknown_terms(regression, nodes.phi)
    return mixtures_on(regression, nodes, regression.triangles(nodes.phi)[0], terms, basis)


def mixtures_on(
    regression: Regression, nodes: Nodes, R: Floats, terms: Floats, basis: Floats | None = None
) -> Iterator[tuple[slice, Mixture]]:
    """The same from the nodes' triangles and `unknown_terms`, or those terms' coefficients on a `basis`.

    Given φ and s the covariance is s²(Q_HH⁻¹ + a rank-K term for β); only its diagonal is formed.
    """
    node, scale = np.nonzero(nodes.needed)
    solution = regression.coefficients(R, nodes.phi, nodes.scale[None])
    cells = node, scale if solution.squares.shape[1] > 1 else 0
    for part in slices(len(regression.unknown), max(CHUNK / 16 / max(len(node), solution.width), 32)):
        here = terms[:, part] if basis is None else np.tensordot(basis, terms[:, part], 1)
        T, residuals = solution.split(here[..., :-1])
        spread = nodes.scale[scale, None] * np.sqrt(here[:, None, :, -1] + np.vecdot(T, T))[cells]
        centre = regression.fill[part] - residuals[cells]
        yield part, Mixture(nodes.log_weight[node, scale, None], centre, spread, nodes.extreme[node])
