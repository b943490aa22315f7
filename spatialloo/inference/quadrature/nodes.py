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
    rough: bool = False  # whether their sampling error dwarfs that of single precision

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


def near_singular(spatial: Floats, radius: float) -> Mask:
    """(n,) which values of the spatial parameters (n, d) are at the very end of their range."""
    return np.abs(spatial).max(axis=1, initial=0) * radius > 1 - 1e-7


def deviations(parts: Floats) -> Floats:
    """From each replicate's part (..., R) of a sum, its share of the error in the sum's logarithm.

    They are scaled so that `monte_carlo_error` is their norm, and add across sums as the logarithms do.
    """
    count = parts.shape[-1]
    return (parts / parts.sum(axis=-1, keepdims=True) - 1 / count) * np.sqrt(count / (count - 1))


def monte_carlo_error(deviations: Floats) -> Floats:
    """(..., R) -> (...)."""
    return np.linalg.norm(deviations, axis=-1)
