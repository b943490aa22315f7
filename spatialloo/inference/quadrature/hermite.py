"""Gauss–Hermite rules in φ, for the posterior of a large map without a large fold.

That posterior is all but normal, so a few nodes on each axis do the work of a grid's forty, and each costs
a factorisation.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ...linalg.arrays import LOG_2PI, Floats, log_sum_exp, monomials
from ...runtime import routes
from .cubature import Cubature, cubatures
from .density import anywhere
from .gauss import along_scale
from .grid import Target, points_of, settle
from .integration import Posterior
from .marginal import Marginal, Mixtures, OnScales
from .nodes import Nodes
from .posterior import GridPosterior

_MOST_DIVERGENCE = 0.005  # of the full posterior from a normal one, by Kullback and Leibler
_FURTHEST = 4  # in sds. A quadratic finds a peak further off too roughly, and is fitted again there
_SCALES = Target(depth=17, step=1.05, parity=0.03)
_SCALE_ORDER = 7  # the error is then 10⁻⁶ for an area that moves the scale by an sd, and far less within


@dataclass(frozen=True, eq=False)
class Rule:
    """One rule's nodes, with the unknown outcomes' distributions on them."""

    nodes: Nodes
    mixtures: Mixtures
    cubature: Cubature

    def errors(self, shares: Floats) -> Floats:
        """The errors in the logs of posterior means, from each node of φ's share (n, means) in them."""
        own = np.exp(self.nodes.log_weight).sum(axis=1, keepdims=True)
        errors, unseen = self.cubature.errors(np.hstack([own, shares]))
        return np.abs(errors[1:] - errors[0]) + np.abs(unseen[1:] - unseen[0])


@dataclass(frozen=True, eq=False)
class _Normal:
    """A normal distribution of φ's u."""

    mean: Floats  # (d,)
    root: Floats  # (d, d) of the covariance

    def at(self, z: Floats) -> Floats:
        """The points (n, d) for standard normal z."""
        return self.mean + z @ self.root.T

    def distance(self, point: Floats) -> float:
        """How far a point is from the mean, in sds."""
        return float(np.linalg.norm(np.linalg.solve(self.root, point - self.mean)))

    def refitted(self, z: Floats, log_density: Floats) -> "_Normal | None":
        """The normal nearest a log density at the points mean + root·z, or None if that has no peak."""
        d = z.shape[1]
        first, second = np.array(list(combinations_with_replacement(range(d), 2))).T
        fitted, bend = np.linalg.lstsq(monomials(z, 2), log_density - log_density.max())[0], np.zeros((d, d))
        bend[first, second] = -fitted[1 + d :]
        precision = bend + bend.T
        if not np.linalg.eigvalsh(precision).min() > 0.05:
            return None
        covariance = np.linalg.inv(precision)
        mean = self.mean + self.root @ covariance @ fitted[1 : 1 + d]
        return _Normal(mean, self.root @ np.linalg.cholesky(covariance))


def rules(marginal: Marginal, full: Posterior) -> Iterator[Rule]:
    """Ever finer rules for a model that knows fewer outcomes than `full`. None where they cannot serve."""
    if not isinstance(full, GridPosterior) or not (normal := _as_normal(marginal, full)):
        return
    axis = full.scale_axis
    first, *finer = cubatures(len(normal.mean))
    for _ in range(2):
        on_scales = anywhere(marginal, normal.at(first.z))[1]
        axis, before = _scale_axis(on_scales, axis, marginal), normal
        if not (normal := normal.refitted(first.z, log_sum_exp(on_scales(axis[None]), axis=1))):
            return
        if before.distance(normal.mean) < _FURTHEST:
            break
    for cubature in finer:
        z, points = cubature.z, np.clip(normal.at(cubature.z), *np.transpose(marginal.axes.limits[:-1]))
        on_scales, predictive = marginal.predicting(points)
        axis = _scale_axis(on_scales, axis, marginal)
        log_density = on_scales(axis[None])
        log_weight = log_density + (np.log(cubature.weights) + np.vecdot(z, z) / 2)[:, None]
        nodes = along_scale(marginal.axes, marginal.axes.values(points), axis, log_weight, _SCALE_ORDER)
        yield Rule(nodes, predictive(nodes), cubature)
        if not (normal := normal.refitted(z, log_sum_exp(log_density, axis=1))):
            return


def _as_normal(marginal: Marginal, full: GridPosterior) -> _Normal | None:
    """The full posterior of φ, if it is close to normal, and holding out more cannot bring another mode."""
    grid = full.grid
    if len(grid.axes) == 1 or len(marginal.y) <= routes.SMALL_MAP or marginal.guide.several_modes:
        return None
    points, log_weight = points_of(grid.axes[:-1]), log_sum_exp(grid.log_weights, axis=-1).ravel()
    weight = np.exp(log_weight)
    mean = weight @ points
    covariance = (points - mean).T * weight @ (points - mean)
    entropy = -weight @ log_weight + sum(np.log(axis[1] - axis[0]) for axis in grid.axes[:-1])
    divergence = (len(mean) * (LOG_2PI + 1) + np.linalg.slogdet(covariance).logabsdet) / 2 - entropy
    if not (grid.converged and divergence < _MOST_DIVERGENCE):
        return None
    return _Normal(mean, np.linalg.cholesky(covariance))


def _scale_axis(on_scales: OnScales, start: Floats, marginal: Marginal) -> Floats:
    def summed(axes: Sequence[Floats]) -> Floats:
        return log_sum_exp(on_scales(axes[0][None]), axis=0)

    return settle(summed, [start], marginal.axes.limits[-1:], _SCALES).axes[0]
