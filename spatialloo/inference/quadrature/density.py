"""A `Marginal`'s log density in the forms that grids and climbs ask for."""

from collections.abc import Sequence

import numpy as np

from ...linalg.arrays import Floats
from .grid import LogDensity, points_of
from .marginal import Marginal, OnScales


def on_grid(marginal: Marginal) -> LogDensity:
    """The density on the product of some axes, the scale's last."""

    def values(axes: Sequence[Floats]) -> Floats:
        return marginal.log_density(points_of(axes[:-1]))(axes[-1][None]).reshape([len(u) for u in axes])

    return values


def anywhere(marginal: Marginal, points: Floats) -> tuple[Floats, OnScales]:
    """φ at points (n, d) that may lie beyond the axes' limits, and the density along the scale at each."""
    inside = np.clip(points, *np.transpose(marginal.axes.limits[:-1]))
    on_scales = marginal.log_density(inside)
    slope = 1e4 * np.abs(points - inside).sum(axis=1, keepdims=True)  # which a climb can follow back
    return marginal.axes.values(inside), lambda u: on_scales(u) - slope


def at_points(marginal: Marginal, points: Floats) -> Floats:
    """The density at points (n, d + 1), the scale's u last."""
    return anywhere(marginal, points[:, :-1])[1](points[:, -1:])[:, 0]
