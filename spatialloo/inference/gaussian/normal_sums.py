"""Sums of normal densities, moments and probabilities over a batch of nodes and their scales."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...linalg.arrays import LOG_2PI, Floats
from ..quadrature.marginal import Predicted
from ..quadrature.nodes import Batch


@dataclass(frozen=True, eq=False)
class HeldOutNormal:
    """y_H given all else, at each node, for G sets H. J is 1 where the coefficients' priors are flat."""

    size: int  # |H|
    log_det: Floats  # (n, J, G) log|P_HH|
    distance: Floats  # (n, J, G) r_HᵀP_HH⁻¹r_H
    shift: Floats  # (n, J, G, scored) P_HH⁻¹r_H, the outcome less its mean
    variance: Floats  # (n, J, G, scored) diag(P_HH⁻¹), at s = 1


def weights_without(batch: Batch, normal: HeldOutNormal) -> Floats:
    """p(φ, s | y) / p(y_H | the rest, φ, s), which is p(φ, s | the rest) up to a constant: (n, J, G)."""
    terms, top = _exponentials(batch, normal.distance, -normal.log_det / 2, 1, normal.size)
    return terms * np.exp(top)


def predicted(batch: Batch, normal: HeldOutNormal, weight: Floats) -> Predicted:
    """The sums of each scored area's own normal distribution, with the `weights_without`."""
    plain, squared = _times_scale(weight, batch, normal, (0, 2))
    squares = (plain[..., None] * normal.shift**2 + squared[..., None] * normal.variance).sum(axis=1)
    z = normal.shift / np.sqrt(normal.variance)
    density = _density(weight, batch, normal, z) / np.sqrt(2 * np.pi)
    cdf = _weighted(weight, ndtr(z / batch.scale[:, :, None, None]))
    return Predicted(density, _weighted(plain, normal.shift), squares, cdf)


def mean_log_density(Q: Floats, leverage: Floats, squares: Floats, batch: Batch) -> Floats:
    """E log N(gᵢ/Qᵢᵢ; 0, s²/Qᵢᵢ), where β gives gᵢ the mean rᵢ and the variance s²|Tᵢ|²: (G,).

    `Q`, `leverage` = |Tᵢ|²/Qᵢᵢ and `squares` = rᵢ²/Qᵢᵢ are (n, J or 1, G).
    """
    weight = np.exp(batch.log_weight)

    def total(weight: Floats, values: Floats) -> Floats:
        return np.tensordot(weight if values.shape[1] > 1 else weight.sum(axis=1, keepdims=True), values, 2)

    constant = (weight * (LOG_2PI + 2 * np.log(batch.scale))).sum()
    return (total(weight, np.log(Q) - leverage) - total(weight / batch.scale**2, squares) - constant) / 2


def log_mean_density(Q: Floats, leverage: Floats, squares: Floats, batch: Batch) -> Floats:
    """log E N(gᵢ/Qᵢᵢ; 0, s²/Qᵢᵢ), in which the two variances add, and the part from the rim: (2, G)."""
    terms, top = _exponentials(
        batch, squares / (1 + leverage), (np.log(Q / (1 + leverage)) - LOG_2PI) / 2, -1, -1
    )
    with np.errstate(divide="ignore"):
        return top + np.log(np.tensordot(batch.markers[[0, 2]], terms, 2))


def _exponentials(
    batch: Batch, squares: Floats, log_factors: Floats, sign: int, power: int
) -> tuple[Floats, Floats]:
    """weight × sᵖ × exp(±squares/2s² + log_factors) over exp(top): (n, J, G), and `top` (G,).

    `squares` and `log_factors` are (n, J or 1, G).
    """
    rates, own = sign * 0.5 / batch.scale**2, batch.log_weight + power * np.log(batch.scale)
    terms = squares * rates[:, :, None]
    terms += own[:, :, None]
    terms += log_factors
    top = terms.max(axis=(0, 1))
    terms -= top
    return np.exp(terms, out=terms), top


def _times_scale(weight: Floats, batch: Batch, normal: HeldOutNormal, powers: tuple[int, ...]) -> Floats:
    """weight × sᵖ for each power: (powers, n, J, G). Summed over J at once if the normal has one for all."""
    factors = batch.scale[:, None] ** np.array(powers)[:, None]
    if normal.shift.shape[1] == 1:
        return (factors @ weight).transpose(1, 0, 2)[:, :, None]
    return factors.transpose(1, 0, 2)[..., None] * weight


def _density(weight: Floats, batch: Batch, normal: HeldOutNormal, z: Floats) -> Floats:
    """√(2π) times the sum of each area's own normal density."""
    if normal.size == 1:  # the weight times the density is the full posterior's weight again
        return np.exp(batch.log_weight).sum()
    density = np.exp(-((z / batch.scale[:, :, None, None]) ** 2) / 2) / np.sqrt(normal.variance)
    return _weighted(weight / batch.scale[:, :, None], density)


def _weighted(weight: Floats, values: Floats) -> Floats:
    return np.einsum("njg,njga->ga", weight, values)
