"""A few Gauss nodes that stand in for the grid of a narrow posterior.

On a large map most areas tilt the posterior by a small part of its sd. Five nodes along each axis then
integrate their sums as well as the grid's twenty. Each axis gets the Gauss rule of its distribution given
the nodes of those before it, so correlation costs nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import factorial, softmax

from ...linalg.arrays import Floats, Indices, Mask, log_sum_exp
from ..axes import Axes
from .density import on_grid
from .grid import Grid
from .marginal import Marginal
from .nodes import Nodes

_ORDER = 5
_MOST_TILT = 0.25  # in sds. The rule's error for exp(ax) is then a¹⁰/30,240, or 3e-11
_MOST_SD = 0.05  # in u, where the sums have no singularity within π/4
_MOST_SDS = 24  # across an axis: more means a long tail or a second mode


@dataclass(frozen=True, eq=False)
class GaussNodes(Nodes):
    """`Nodes` of Gauss rules. Each node of φ has scales of its own, so `scale` is (n, J)."""

    polynomials: Floats = field(kw_only=True)  # (·, n, J) orthogonal, each over the most that it may average

    @classmethod
    def of(
        cls, phi: Floats, scale: Floats, log_weight: Floats, polynomials: Floats, extreme: Mask
    ) -> "GaussNodes":
        """Nodes that are all needed and have no rim. The `polynomials` take the place of a grid's signs."""
        everywhere = np.ones(scale.shape, dtype=bool)
        return cls(
            phi=phi,
            scale=scale,
            log_weight=log_weight,
            needed=everywhere,
            rim=~everywhere,
            signs=np.empty((len(phi), 0)),
            extreme=extreme,
            parity=1.0,
            polynomials=polynomials,
        )

    def contrasts(self, chosen: Indices, scales: Indices) -> Floats:
        return self.polynomials[:, chosen[:, None], scales]


def gauss_nodes(marginal: Marginal, grid: Grid) -> GaussNodes | None:
    """The rule for a grid of `marginal`, if that is narrow and has one mode with short tails."""
    if not grid.converged or not all(_is_narrow(grid, axis) for axis in range(len(grid.axes))):
        return None
    points, weights, polynomials = np.empty((1, 0)), np.ones(1), np.empty((0, 1))
    for index, axis in enumerate(grid.axes):
        given = np.array([_along(marginal, point, grid.axes[index:]) for point in points]) if index else None
        u, shares, own = rule(axis, grid.shares(0)[None] if given is None else given, _ORDER)
        points = np.column_stack([points.repeat(_ORDER, axis=0), u.ravel()])
        weights = (weights[:, None] * shares).ravel()
        own = over_limits(own, _MOST_TILT).reshape(_ORDER - 1, -1)
        polynomials = np.vstack([polynomials.repeat(_ORDER, axis=1), own])
    count = len(points) // _ORDER
    return GaussNodes.of(
        phi=marginal.axes.values(points[::_ORDER, :-1]),
        scale=marginal.axes.last.value(points[:, -1]).reshape(count, _ORDER),
        log_weight=np.log(weights).reshape(count, _ORDER),
        extreme=np.zeros(count, dtype=bool),
        polynomials=polynomials.reshape(-1, count, _ORDER),
    )


def along_scale(axes: Axes, phi: Floats, axis: Floats, log_weight: Floats, order: int) -> GaussNodes:
    """Given nodes of φ, each with the Gauss rule of its log weights (n, J) on the scale's `axis`.

    They serve the areas that move the scale by up to one sd.
    """
    u, shares, polynomials = rule(axis, softmax(log_weight, axis=1), order)
    return GaussNodes.of(
        phi=phi,
        scale=axes.last.value(u),
        log_weight=(log_sum_exp(log_weight, axis=1) - log_sum_exp(log_weight))[:, None] + np.log(shares),
        extreme=axes.at_end(phi),
        polynomials=over_limits(polynomials, 1.0),
    )


def rule(axis: Floats, shares: Floats, order: int) -> tuple[Floats, Floats, Floats]:
    """Golub and Welsch's Gauss rule for each of n distributions `shares` (n, len(axis)).

    Gives the nodes and weights (n, order), and the orthonormal polynomials at the nodes (n, degree, order).
    """
    centred = axis - axis.mean()
    powers = np.polynomial.hermite_e.hermevander(centred / centred.std() * 4, order - 1)
    basis = np.linalg.qr(np.sqrt(shares)[:, :, None] * powers).Q
    nodes, vectors = np.linalg.eigh(basis.mT * centred @ basis)
    return nodes + axis.mean(), vectors[:, 0] ** 2, vectors / vectors[:, :1]


def over_limits(polynomials: Floats, tilt: float) -> Floats:
    """A `rule`'s polynomials, each over its mean in a normal moved by `tilt` sds: (degree − 1, n, order)."""
    degrees = np.arange(1, polynomials.shape[1])[:, None, None]
    return polynomials[:, 1:].swapaxes(0, 1) / (tilt**degrees / np.sqrt(factorial(degrees)))


def _is_narrow(grid: Grid, axis: int) -> bool:
    u, shares = grid.axes[axis], grid.shares(axis)
    sd = np.sqrt(shares @ (u - shares @ u) ** 2)
    return bool(np.ptp(u) / _MOST_SDS < sd < _MOST_SD)


def _along(marginal: Marginal, point: Floats, axes: Sequence[Floats]) -> Floats:
    """The distribution along the first of `axes`, given the `point` on those before them."""
    values = on_grid(marginal)([*point[:, None], *axes]).reshape(len(axes[0]), -1)
    return softmax(log_sum_exp(values, axis=1))
