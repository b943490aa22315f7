"""Gauss–Hermite rules in φ, for the posterior of a large map without a large fold.

That posterior is all but normal, so a few nodes on each axis do the work of a grid's forty, and each costs
one factorisation of Q_HH.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import softmax

from ...linalg.arrays import LOG_2PI, Floats, log_sum_exp, monomials
from ..gaussian.imputation import triangles_and_terms
from ..gaussian.marginal import Joint
from ..gaussian.problem import Problem
from .cubature import Cubature, cubatures
from .gauss import GaussNodes, over_limits, rule
from .grid import Target, points_of, settle
from .integration import Posterior
from .nodes import Nodes, near_singular
from .posterior import GridPosterior, covers_for

_MOST_DIVERGENCE = 0.005  # of the full posterior from a normal one, by Kullback and Leibler
_FURTHEST = 4  # in sds. A quadratic finds a peak further off too roughly, and is fitted again there
_SCALES = Target(depth=17, step=1.05, parity=0.03)
_SCALE_ORDER = 7
_MOST_TILT = 1.0  # of the scale by one area, in sds. The error is then 10⁻⁶ at the axis's ends, less within


@dataclass(frozen=True, eq=False)
class Rule:
    """Its nodes, with what the unknown outcomes' distribution needs at each."""

    nodes: Nodes
    R: Floats  # (n, K + 1, K + 1)
    terms: Floats  # (n, |H|, K + 2) the `unknown_terms`
    cubature: Cubature

    def errors(self, shares: Floats) -> Floats:
        """Of the logs of posterior means, from each node of φ's share (n, means) in them."""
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
        """From the mean, in sds."""
        return float(np.linalg.norm(np.linalg.solve(self.root, point - self.mean)))

    def refitted(self, z: Floats, log_density: Floats) -> "_Normal | None":
        """The one that best matches a log density at the points mean + root·z. None if that has no peak."""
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


def rules(problem: Problem, full: Posterior) -> Iterator[Rule]:
    """Ever finer rules for a problem that knows fewer outcomes than `full`. None where they cannot serve."""
    if not isinstance(full, GridPosterior) or not (normal := _as_normal(problem, full)):
        return
    joint, axis = Joint(problem, covers_for(problem, full.covers)), full.scale_axis
    first, *finer = cubatures(len(normal.mean))
    for _ in range(2):
        on_scales = joint.along_scale(normal.at(first.z))[1]
        axis, before = _scale_axis(on_scales, axis, joint), normal
        if not (normal := normal.refitted(first.z, log_sum_exp(on_scales(axis[None]), axis=1))):
            return
        if before.distance(normal.mean) < _FURTHEST:
            break
    for cubature in finer:
        z, points = cubature.z, normal.at(cubature.z)
        phi = problem.priors.phi(points)
        R, log_det_held, terms = triangles_and_terms(problem.collapsed, phi)
        on_scales = joint.given(points, R, log_det_held)
        axis = _scale_axis(on_scales, axis, joint)
        log_density = on_scales(axis[None])
        log_weight = log_density + (np.log(cubature.weights) + np.vecdot(z, z) / 2)[:, None]
        yield Rule(_nodes(problem, phi, axis, log_weight - log_sum_exp(log_weight)), R, terms, cubature)
        if not (normal := normal.refitted(z, log_sum_exp(log_density, axis=1))):
            return


def _as_normal(problem: Problem, full: GridPosterior) -> _Normal | None:
    """The full posterior of φ, if it is close to normal, and holding out more cannot bring another mode."""
    process, grid = problem.process, full.grid
    if not process.dimensions or process.size <= 2000 or problem.priors.stated or problem.collapsed.within:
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


def _scale_axis(on_scales: Callable[[Floats], Floats], start: Floats, joint: Joint) -> Floats:
    def marginal(axes: Sequence[Floats]) -> Floats:
        return log_sum_exp(on_scales(axes[0][None]), axis=0)

    return settle(marginal, [start], joint.limits[-1:], _SCALES).axes[0]


def _nodes(problem: Problem, phi: Floats, axis: Floats, log_weight: Floats) -> Nodes:
    """Each φ gets the Gauss rule of its scales on the `axis`, which has a third of the nodes."""
    u, shares, polynomials = rule(axis, softmax(log_weight, axis=1), _SCALE_ORDER)
    return GaussNodes.of(
        phi=phi,
        scale=problem.scale.value(u),
        log_weight=log_sum_exp(log_weight, axis=1)[:, None] + np.log(shares),
        extreme=near_singular(phi[:, : problem.process.spatial], problem.process.radius),
        polynomials=over_limits(polynomials, _MOST_TILT),
    )
