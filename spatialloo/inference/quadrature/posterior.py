"""The posterior of φ and the scale s by quadrature, with β and unknown outcomes integrated out exactly."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.polynomial.chebyshev import chebfit, chebpts1, chebval
from scipy.ndimage import binary_dilation, minimum_filter1d

from ...errors import AccuracyWarning, warn
from ...linalg.arrays import Floats, diagonal, slices
from ...linalg.logdet import Cover
from ..gaussian.marginal import Joint
from ..gaussian.problem import Problem
from ..gaussian.regression import CHUNK
from ..model.priors import FocusedAxis, SpatialAxis
from .gauss import GaussNodes, gauss_nodes
from .grid import Grid, Target, draw_leading, local_maxima, points_of, settle
from .modes import other_modes, spanning
from .nodes import Nodes, near_singular

MOST_AXES = 2  # of φ, on a grid; the scale is one more
# One area moves the posterior of a small map much further than that of a large one, and nodes cost less.
_SMALL_MAP = Target(depth=26, step=0.62, parity=1e-4)
_LARGE_MAP = Target(depth=19, step=0.75, parity=1e-3)


@dataclass(frozen=True, eq=False)
class GridPosterior:
    """p(φ, s | observed y) on a grid whose last axis is that of s."""

    problem: Problem
    grid: Grid
    covers: tuple[Cover, ...]  # the log-determinant for each spatial parameter
    depth: float
    rival: float = np.inf  # how far below the peak the highest mode off the grid is

    degenerate = False
    deviations = np.empty(0)  # a grid has no replicates, and no Monte Carlo error

    @property
    def scale_axis(self) -> Floats:
        """The u of the scales."""
        return self.grid.axes[-1]

    @property
    def log_integral(self) -> float:
        """The log marginal likelihood, less a constant."""
        return self.grid.log_integral

    def draw_phi(self, count: int, rng: np.random.Generator) -> Floats:
        """Independent draws (count, d)."""
        return self.problem.priors.phi(draw_leading(self.grid, count, rng))

    @cached_property
    def nodes(self) -> Nodes:
        """The part of the grid that matters."""
        values, axes = self.grid.log_weights, self.grid.axes
        inside = values > values.max() - self.depth
        needed = binary_dilation(inside).reshape(-1, len(axes[-1]))
        kept = needed.any(axis=1)
        phi = self.problem.priors.phi(points_of(axes[:-1])[kept])
        singular = near_singular(phi[:, : self.problem.process.spatial], self.problem.process.radius)
        return Nodes(
            phi=phi,
            extreme=singular | ~inside.reshape(needed.shape)[kept].any(axis=1),
            scale=self.problem.scale.value(axes[-1]),
            log_weight=values.reshape(needed.shape)[kept],
            needed=needed[kept],
            rim=~inside.reshape(needed.shape)[kept],
            signs=points_of([(-1.0) ** np.arange(len(axis)) for axis in axes[:-1]])[kept],
            # A grid that could not converge has been reported, and a fold's own would do no better.
            parity=max(2e-3, *(4 * self.grid.parity(axis) for axis in range(len(axes)))),
        )

    @cached_property
    def few_nodes(self) -> GaussNodes | None:
        """Nodes for sums that hardly tilt the posterior, if it is narrow."""
        regression = self.problem.collapsed
        if (
            regression.many_unknowns
            and len(self.grid.axes) == 2
            and regression.cost > 2 * regression.columns.size
        ):
            return None  # factorisations are the cost, and the grid's interpolants serve all areas on as few
        return gauss_nodes(Joint(self.problem, self.covers), self.grid)


def integrate(problem: Problem, near: GridPosterior | None = None, *, deeper: float = 0.0) -> GridPosterior:
    """Find the posterior's range with a rough log-determinant, then integrate with the exact one.

    `near` is the posterior of the same process with fewer areas held out: its factorisations are reused.
    """
    posterior = _integrate(problem, near, deeper)
    plain = [type(axis) for axis in problem.priors.axes] == [SpatialAxis]
    if plain and not posterior.grid.converged and problem.collapsed.observed < problem.collapsed.K + 10:
        # With hardly more areas than coefficients some values of φ fit perfectly, or nearly.
        focused = _integrate(_focused(problem), near, deeper)
        posterior = focused if focused.grid.converged else posterior
    grid = posterior.grid
    if not grid.converged or grid.share_at_ends() > 1e-5:
        error = max(grid.share_at_ends(), *map(grid.parity, range(len(grid.axes))), 1e-5)
        warn(
            "The integral over the spatial parameters and sigma did not reach its tolerance, and scores may "
            f"be off by {10 ** np.ceil(np.log10(error)):g} or more. Look for a missing intercept or trend, a "
            "prior with a jump, or too few areas for the coefficients.",
            AccuracyWarning,
        )
    return posterior


def peaks(problem: Problem, *, rough: bool = False) -> list[tuple[float, list[float]]]:
    """The height and the u of each local maximum that carries mass, or might with other errors."""
    joint = Joint.roughly(problem) if rough else Joint(problem, covers_for(problem, None))
    grids, _ = _modes(joint, _target(problem, 0 if rough else 60), None)
    found = [
        (float(grid.values[tuple(peak)]), [float(axis[i]) for axis, i in zip(grid.axes, peak, strict=True)])
        for grid in grids
        for peak in local_maxima(grid.values, 7)
    ]
    return [each for each in sorted(found, reverse=True) if each[0] > max(found)[0] - 80]


def _target(problem: Problem, deeper: float) -> Target:
    target = _SMALL_MAP if problem.process.size <= 2000 else _LARGE_MAP
    return replace(target, depth=target.depth + deeper)


def covers_for(problem: Problem, earlier: tuple[Cover, ...] | None) -> tuple[Cover, ...]:
    """A log-determinant for each spatial parameter, which starts from the earlier one's factorisations."""
    if earlier:
        return tuple(map(copy, earlier))
    return tuple(Cover(problem.process.log_det) for _ in problem.priors.spatial)


def _integrate(problem: Problem, near: GridPosterior | None, deeper: float) -> GridPosterior:
    target, covers = _target(problem, deeper), covers_for(problem, near.covers if near else None)
    joint = Joint(problem, covers)
    grids, rival = _modes(joint, target, near)
    grid = grids[0] if len(grids) == 1 else settle(joint, spanning(grids), joint.limits, target)
    return GridPosterior(problem, grid, covers, target.depth, rival)


@np.errstate(over="ignore", divide="ignore", invalid="ignore")
def _modes(joint: Joint, target: Target, near: GridPosterior | None) -> tuple[list[Grid], float]:
    """A grid for each mode that carries mass, and how far below the peak the highest other mode is."""
    grid = settle(joint, _locate(joint.problem, target, near), joint.limits, target)
    if not joint.problem.priors.stated:
        return [grid], np.inf
    others, rival = other_modes(joint, grid, target)
    heights = np.array([each.values.max() for each in (grid, *others)])
    kept = heights > heights.max() - target.depth
    gap = float(heights.max() - heights[~kept].max(initial=rival))
    return list(compress((grid, *others), kept)), gap


def _focused(problem: Problem) -> Problem:
    """The problem with its one spatial axis focused on the least values of the sum of squares."""
    [axis] = problem.priors.spatial

    def residual(u: Floats) -> Floats:
        return problem.collapsed.triangles(axis.value(u.reshape(-1, 1)))[0][:, -1, -1].reshape(u.shape)

    u, step = np.linspace(*axis.limits, 401, retstep=True)
    values = residual(u)
    dips = np.flatnonzero(values == minimum_filter1d(values, 3))
    centres = u[dips[values[dips].argsort()[:4]]]
    for _ in range(9):
        around = centres[:, None] + step * np.linspace(-1, 1, 41)
        centres, step = around[np.arange(len(around)), residual(around).argmin(axis=1)], step / 20
    return replace(problem, priors=replace(problem.priors, spatial=(FocusedAxis(axis, centres),)))


def _locate(problem: Problem, target: Target, near: GridPosterior | None) -> list[Floats]:
    """Axes that should hold the posterior, from its profile over s."""
    regression, parameters = problem.collapsed, problem.priors.axes
    freedom = max(regression.observed - int(regression.priors.flat.sum()), 1)
    rough = Joint.roughly(problem)

    def profile(axes: Sequence[Floats]) -> tuple[Floats, Floats]:
        phi, R, log_density = rough.without_scale(axes)
        scale = np.maximum(R[:, -1:, -1], 1e-8 * np.abs(R[:, :, -1:]).max(axis=1)) / np.sqrt(freedom)
        if not problem.priors.flat.all():  # those priors add to the sum of squares
            for part in slices(len(phi), CHUNK / R[0].size):
                for _ in range(3):
                    scale[part] = regression.with_priors(R[part], phi[part], scale[part, 0])[:, -1:, -1]
                    scale[part] /= np.sqrt(freedom)
        values = log_density + regression.log_marginal(R, phi, scale)[:, 0]
        return values.reshape([len(axis) for axis in axes]), scale[:, 0]

    axes: list[Floats] = []
    if parameters:
        axes = [np.linspace(*axis.first_range(), 13 if regression.costly else 25) for axis in parameters]
        if near and regression.costly:
            axes = [
                _stretched(u, 2.5, axis.limits) for u, axis in zip(near.grid.axes, parameters, strict=False)
            ]
        elif (window := _window(rough, freedom, 2.2 * (target.depth + 7))) is not None:
            axes = [window]
            regression.triangles(problem.priors.phi(window[:, None]))  # one interpolant for all that follows
        # Deeper than the target, to leave room for the rough log-determinant's error.
        coarse = Target(target.depth + 7, step=1.3, parity=np.inf, cells=6e4)
        found = settle(lambda axes: profile(axes)[0], axes, [axis.limits for axis in parameters], coarse)
        axes = list(found.axes)
    values, scale = profile(axes)
    scale = scale[values.ravel() >= values.max() - target.depth]
    reach = np.exp(np.sqrt(target.depth / freedom) * np.array([-1.05, 1.15]))
    low, high = np.sort(problem.scale.locate(np.array([scale.min(), scale.max()]) * reach))
    low, high = np.clip([min(low, high - 1e-4), high], *problem.scale.limits)
    axes = [np.linspace(u[0], u[-1], int(len(u) * 1.3 / target.step)) for u in axes]
    return [*axes, np.linspace(low, high, 25)]


def _window(rough: Joint, freedom: int, depth: float) -> Floats | None:
    """Where one costly spatial parameter probably lies, from polynomials through nine values of it."""
    problem = rough.problem
    plain = [type(axis) for axis in problem.priors.axes] == [SpatialAxis] and not problem.priors.stated
    if not (plain and problem.collapsed.many_unknowns):
        return None
    [axis] = problem.priors.axes
    u = axis.locate(axis.high * chebpts1(9))
    R, log_det_held = problem.collapsed.triangles(axis.value(u[:, None]))
    volume = np.log(np.abs(diagonal(R)[:, :-1])).sum(axis=1) + log_det_held / 2
    parts = np.column_stack([volume, (R[:, -1, -1] / R[0, -1, -1]) ** 2])
    if not np.isfinite(parts).all():
        return None
    fine = np.linspace(u[0], u[-1], 4001)
    volume, squares = chebval(axis.value(fine) / axis.high, chebfit(axis.value(u) / axis.high, parts, 8))
    values = rough.separate_terms([fine])[0] - volume - freedom / 2 * np.log(squares)
    inside = fine[values > values.max() - depth]
    if len(inside) < 10 or inside[0] == fine[0] or inside[-1] == fine[-1]:
        return None
    return np.linspace(inside[0], inside[-1], 25)


def _stretched(axis: Floats, factor: float, limits: tuple[float, float]) -> Floats:
    middle, half = (axis[0] + axis[-1]) / 2, factor * (axis[-1] - axis[0]) / 2
    return np.linspace(max(middle - half, limits[0]), min(middle + half, limits[1]), 25)
