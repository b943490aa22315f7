"""Weighted nodes of a posterior, which is all that sums over it need to know."""

from dataclasses import dataclass

import numpy as np

from ...linalg.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Nodes:
    """The n nodes of φ that carry mass, each with the same J scales. They lie on a grid, or are sampled."""

    phi: Floats  # (n, d)
    scale: Floats  # (J,)
    log_weight: Floats  # (n, J) normalised
    needed: Mask  # (n, J) the nodes with mass, and one layer around them
    rim: Mask  # (n, J) where the posterior has no mass to speak of
    signs: Floats  # (n, axes) ±1, alternating along each axis of a grid of φ
    extreme: Mask  # (n,) φ on the rim, or within 1e-7 of singular: what has not died away by there diverges
    parity: float  # how far odd and even nodes may disagree on an integral
    rim_share: float = 1e-6  # how much of one may lie on the rim
    replicates: int = 0  # sampled nodes are so many independent sets of one size, in turn

    @property
    def concentration(self) -> float:
        """The sum of the squared weights of the nodes of φ: 1 over their effective number."""
        return float((np.exp(self.log_weight).sum(axis=1) ** 2).sum())

    def contrasts(self, chosen: Indices, scales: Indices) -> Floats:
        """(·, chosen, scales) what averages under `parity` if the nodes resolve a sum: ±1 along each axis."""
        signs = (-1.0) ** scales, *self.signs[chosen].T[:, :, None]
        return np.array([np.broadcast_to(each, (len(chosen), len(scales))) for each in signs])

    def replicate_runs(self) -> list[Indices]:
        """The nodes of each replicate."""
        return np.split(np.arange(len(self.phi)), self.replicates)


@dataclass(frozen=True, eq=False)
class Batch:
    """n of the nodes of φ, and the J scales that any of them needs."""

    chosen: Indices  # (n,) their places among the nodes
    phi: Floats  # (n, d)
    scale: Floats  # (n, J)
    log_weight: Floats  # (n, J)
    extreme: Mask  # (n,)
    markers: Floats  # (·, n, J): 1 everywhere; on extreme nodes; on the rim; and the nodes' contrasts

    @classmethod
    def of(cls, nodes: Nodes, chosen: Indices) -> "Batch":
        """The batch of the nodes `chosen`."""
        scales = np.flatnonzero(nodes.needed[chosen].any(axis=0))
        cells, extreme = np.ix_(chosen, scales), nodes.extreme[chosen]
        contrasts = nodes.contrasts(chosen, scales)
        markers = np.array(np.broadcast_arrays(1.0, extreme[:, None], nodes.rim[cells], *contrasts))
        scale = np.broadcast_to(nodes.scale, nodes.needed.shape)[cells]
        return cls(chosen, nodes.phi[chosen], scale, nodes.log_weight[cells], extreme, markers)


def diverges(variance: Floats, extreme_part: Floats, extreme_weight: Floats) -> Mask:
    """Whether a variance draws on the extreme nodes noticeably, and out of all proportion to their weight."""
    return extreme_part > variance * np.maximum(1e-4, 5 * extreme_weight)


def deviations(parts: Floats) -> Floats:
    """Each replicate's share of the error in the logarithm of a sum, from its part (..., R) of the sum.

    They are scaled so that `monte_carlo_error` is their norm, and add across sums as the logarithms do.
    """
    count = parts.shape[-1]
    return (parts / parts.sum(axis=-1, keepdims=True) - 1 / count) * np.sqrt(count / (count - 1))


def monte_carlo_error(deviations: Floats) -> Floats:
    """The standard error (...) of a logarithm, from its replicates' `deviations` (..., R)."""
    return np.linalg.norm(deviations, axis=-1)
