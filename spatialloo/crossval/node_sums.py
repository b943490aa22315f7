"""Sum the held-out areas' predictive distributions over nodes, and check that the nodes could serve them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from ..inference.gaussian.predictive import diverges
from ..inference.quadrature.nodes import Nodes
from ..linalg.arrays import LOG_2PI, Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Batch:
    """n of the posterior's nodes of φ, and the J scales that any of them needs."""

    phi: Floats  # (n, d)
    scale: Floats  # (n, J) as multiples of the most probable one
    log_weight: Floats  # (n, J)
    extreme: Mask  # (n,)
    markers: Floats  # (·, n, J): 1 everywhere; on extreme nodes; on the rim; and the nodes' contrasts
    precision: type[np.floating]  # of the exponentials at every scale

    @classmethod
    def of(cls, nodes: Nodes, chosen: Indices, unit: float) -> "Batch":
        """The nodes `chosen`, with scales measured in `unit`."""
        scales = np.flatnonzero(nodes.needed[chosen].any(axis=0))
        cells, extreme = np.ix_(chosen, scales), nodes.extreme[chosen]
        contrasts = nodes.contrasts(chosen, scales)
        markers = np.array(np.broadcast_arrays(1.0, extreme[:, None], nodes.rim[cells], *contrasts))
        scale = np.broadcast_to(nodes.scale, nodes.needed.shape)[cells] / unit
        precision = np.float32 if nodes.rough else np.float64
        return cls(nodes.phi[chosen], scale, nodes.log_weight[cells], extreme, markers, precision)

    def exponentials(
        self, squares: Floats, log_factors: Floats, sign: int, power: int
    ) -> tuple[Floats, Floats]:
        """weight × sᵖ × exp(±squares/2s² + log_factors) over exp(top): (n, J, G), and `top` (G,).

        `squares` and `log_factors` are (n, J or 1, G).
        """
        rates, own = sign * 0.5 / self.scale**2, self.log_weight + power * np.log(self.scale)
        terms = squares.astype(self.precision, copy=False) * rates.astype(self.precision)[:, :, None]
        terms += own.astype(self.precision)[:, :, None]
        terms += log_factors.astype(self.precision, copy=False)
        top = terms.max(axis=(0, 1))
        terms -= top
        return np.exp(terms, out=terms), top.astype(float)


@dataclass(frozen=True, eq=False)
class HeldOutNormal:
    """y_H given all else, at each node, for G sets H. J is 1 where the coefficients' priors are flat."""

    size: int  # |H|
    log_det: Floats  # (n, J, G) log|P_HH|
    distance: Floats  # (n, J, G) r_HᵀP_HH⁻¹r_H
    shift: Floats  # (n, J, G, scored) P_HH⁻¹r_H, the outcome less its mean
    variance: Floats  # (n, J, G, scored) diag(P_HH⁻¹), at s = 1


@dataclass(eq=False)
class Sums:
    """Weighted sums over nodes for G folds: (G, scored) each, with y measured from the observed outcome."""

    density: Floats
    shift: Floats
    square: Floats
    extreme_square: Floats  # the part of `square` from extreme nodes
    cdf: Floats
    marked: Floats  # (markers, G, 1) of the weights alone, times each of the batches' markers
    squared_weight: Floats  # (G,) of the squares of the nodes' weights, each summed over its scales

    @classmethod
    def zeros(cls, folds: int, scored: int, nodes: Nodes) -> "Sums":
        """Before any of the nodes."""
        density, shift, square, extreme_square, cdf = np.zeros((5, folds, scored))
        marked = np.zeros((len(Batch.of(nodes, np.arange(1), 1.0).markers), folds, 1))
        return cls(density, shift, square, extreme_square, cdf, marked, np.zeros(folds))

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(**{name: values + getattr(other, name) for name, values in vars(self).items()})

    def include(self, folds: slice, batch: Batch, normal: HeldOutNormal, weight: Floats) -> None:
        """Add a batch, whose weights (n, J, G) are those of the posterior without each of the `folds`."""
        self.marked[:, folds, 0] += np.tensordot(batch.markers, weight, 2)
        plain, squared = _times_scale(weight, batch, normal, (0, 2))
        self.squared_weight[folds] += (plain.sum(axis=1) ** 2).sum(axis=0)
        self.shift[folds] += _weighted(plain, normal.shift)
        squares = (plain[..., None] * normal.shift**2 + squared[..., None] * normal.variance).sum(axis=1)
        self.square[folds] += squares.sum(axis=0)
        self.extreme_square[folds] += squares[batch.extreme].sum(axis=0)
        z = normal.shift / np.sqrt(normal.variance)
        self.density[folds] += _density(weight, batch, normal, z)
        self.cdf[folds] += _cdf(weight, batch, normal, z)

    def means(self) -> "Sums":
        """The sums over the total weight."""
        linear = {name: values for name, values in vars(self).items() if name != "squared_weight"}
        return replace(self, **{name: values / self.marked[0] for name, values in linear.items()})

    def trusted(self, nodes: Nodes) -> Mask:
        """For means: (G,) which folds the nodes hold and resolve, with a variance that converges."""
        _, on_extreme, on_rim, *imbalance = self.marked
        finite = np.isfinite(self.density + self.shift + self.square + self.extreme_square + self.cdf)
        held = (
            (self.density > 0) & (on_rim < nodes.rim_share) & (np.abs(imbalance) < nodes.parity).all(axis=0)
        )
        # Both sums of squares are about the outcome, so centre them on the predictive mean.
        extreme = self.extreme_square - on_extreme * self.shift**2
        return (finite & held & ~diverges(self.square - self.shift**2, extreme, on_extreme)).all(axis=1)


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


def _cdf(weight: Floats, batch: Batch, normal: HeldOutNormal, z: Floats) -> Floats:
    """The sum of Φ(z/s)."""
    widest = min(0.015 * batch.scale.shape[1], 0.25)  # fewer scales span fewer sds
    if z.shape[1] > 1 or (batch.scale[:, -1] >= (1 + widest) * batch.scale[:, 0]).any():
        return _weighted(weight, ndtr(z / batch.scale[:, :, None, None]))
    # Φ at every scale would be most of the work. Over so narrow a range, its expansion to the second
    # order about the mean of 1/s is good to 1e-7.
    plain, *inverse = _times_scale(weight, batch, normal, (0, -1, -2))
    mean, square = (moment[..., None] / plain[..., None] for moment in inverse)
    z = z * mean
    return _weighted(plain, ndtr(z) - (square / mean**2 - 1) / 2 * z * z * z * np.exp(-(z * z + LOG_2PI) / 2))


def _weighted(weight: Floats, values: Floats) -> Floats:
    return np.einsum("njg,njga->ga", weight, values)
