"""The exact predictive distribution of a posterior's unknown outcomes: a mixture of normals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from ...errors import AccuracyWarning, warn
from ...linalg.arrays import CHUNK, LOG_2PI, Floats, Indices, Mask, log_sum_exp, slices
from ..quadrature.nodes import Nodes, diverges
from .imputation import all_unknown_terms, interpolated_terms
from .least_squares.regression import Regression


@dataclass(frozen=True, eq=False)
class NormalMixture:
    """A `Mixture` with one normal for each node. With flat priors, the scales of one φ share a `source`."""

    log_weight: Floats  # (nodes,)
    scale: Floats  # (nodes,)
    extreme: Mask  # (nodes,) at the very end of the spatial range
    source: Indices  # (nodes,) each one's row of the next two
    centre: Floats  # (sources, areas)
    spread: Floats  # (sources, areas) at a scale of 1

    def of_areas(self, chosen: Mask) -> "NormalMixture":
        """The mixtures of the `chosen` areas alone."""
        return replace(self, centre=self.centre[:, chosen], spread=self.spread[:, chosen])

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the sd; or where the variance diverges, the median and half the central 68.3%."""
        weight = np.exp(self.log_weight)
        mean = self.centre[0] + self._by_source(weight) @ (self.centre - self.centre[0])
        within, between = self.spread**2, (self.centre - mean) ** 2
        variance, extreme_part = (
            self._by_source(each * self.scale**2) @ within + self._by_source(each) @ between
            for each in (weight, weight * self.extreme)
        )
        sd = np.sqrt(variance)
        if (infinite := diverges(variance, extreme_part, weight @ self.extreme)).any():
            warn(
                "Some areas have a predictive distribution of infinite variance, as can happen to areas with "
                "no path to a known outcome. Their scores are exact, but their mean and sd are given as the "
                "median and half the central 68.3% interval.",
                AccuracyWarning,
            )
            lower, mean[infinite], upper = map(self.of_areas(infinite).quantile, ndtr([-1, 0, 1]))
            sd[infinite] = (upper - lower) / 2
        return mean, sd

    def cdf(self, values: Floats) -> Floats:
        """P(y ≤ value) for each area."""
        return np.exp(self.log_weight) @ ndtr(self._standardised(values))

    def log_terms(self, values: Floats) -> Floats:
        """The log of each node's part of the density at the values: (nodes, areas)."""
        terms = self._standardised(values)
        terms *= -0.5 * terms
        terms -= np.log(self.spread).take(self.source, axis=0)
        terms += (self.log_weight - np.log(self.scale) - LOG_2PI / 2)[:, None]
        return terms

    def quantile(self, probability: float) -> Floats:
        """Each area's quantile, by Newton's method from the heaviest node, inside a shrinking bracket."""
        centre, reach = self.centre[self.source], 9 * self.scale[:, None] * self.spread[self.source]
        low, high = (centre - reach).min(axis=0), (centre + reach).max(axis=0)
        value = centre[self.log_weight.argmax()]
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

    def _standardised(self, values: Floats) -> Floats:
        z = ((values - self.centre) / self.spread).take(self.source, axis=0)
        z *= 1 / self.scale[:, None]
        return z

    def _by_source(self, weights: Floats) -> Floats:
        return np.bincount(self.source, weights, len(self.centre)).astype(float)


def mixtures(regression: Regression, nodes: Nodes) -> Iterator[tuple[slice, NormalMixture]]:
    """The predictive distributions of the unknown outcomes, a run of areas at a time."""
    found = interpolated_terms(regression, nodes.phi)
    basis = found.basis(nodes.phi) if found else None
    terms = found.coefficients if found else all_unknown_terms(regression, nodes.phi)
    return mixtures_on(regression, nodes, regression.triangles(nodes.phi)[0], terms, basis)


def mixtures_on(
    regression: Regression, nodes: Nodes, R: Floats, terms: Floats, basis: Floats | None = None
) -> Iterator[tuple[slice, NormalMixture]]:
    """The `mixtures` from the nodes' triangles and `unknown_terms`, or the terms' coefficients on a `basis`.

    Given φ and s the covariance is s²(Q_HH⁻¹ + a rank-K term for β); only its diagonal is formed.
    """
    node, scale = np.nonzero(nodes.needed)
    scales = np.atleast_2d(nodes.scale)
    solution = regression.coefficients(R, nodes.phi, scales)
    J = solution.squares.shape[1]
    used, source = np.unique(node * J + scale * (J > 1), return_inverse=True)
    cells = np.divmod(used, J)
    scales = np.broadcast_to(scales, nodes.needed.shape)
    of_nodes = nodes.log_weight[node, scale], scales[node, scale], nodes.extreme[node]
    for part in slices(len(regression.missing), max(CHUNK / 16 / max(len(node), solution.width), 32)):
        here = terms[:, part] if basis is None else np.tensordot(basis, terms[:, part], 1)
        T, residuals = solution.split(here[..., :-1])
        spread = np.sqrt(here[:, None, :, -1] + np.vecdot(T, T))[cells]
        yield part, NormalMixture(*of_nodes, source, regression.fill[part] - residuals[cells], spread)
