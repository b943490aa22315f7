"""The posterior of φ and the scale s on a grid."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.ndimage import binary_dilation

from ...errors import AccuracyWarning, warn
from ...linalg.arrays import Floats
from ...runtime import routes
from .density import on_grid
from .gauss import GaussNodes, gauss_nodes
from .grid import Grid, Target, draw_leading, local_maxima, points_of, settle
from .marginal import Marginal
from .modes import other_modes, spanning
from .nodes import Nodes

MOST_AXES = 2  # of φ, on a grid; the scale is one more
# One area moves the posterior of a small map much further than that of a large one, and nodes cost less.
_SMALL_MAP = Target(depth=26, step=0.62, parity=1e-4)
_LARGE_MAP = Target(depth=19, step=0.75, parity=1e-3)


@dataclass(frozen=True, eq=False)
class GridPosterior:
    """p(φ, s | observed y) on a grid whose last axis is that of s."""

    marginal: Marginal
    grid: Grid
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
        return self.marginal.axes.values(draw_leading(self.grid, count, rng))

    @cached_property
    def nodes(self) -> Nodes:
        """The part of the grid that matters."""
        values, axes = self.grid.log_weights, self.grid.axes
        inside = values > values.max() - self.depth
        needed = binary_dilation(inside).reshape(-1, len(axes[-1]))
        kept = needed.any(axis=1)
        phi = self.marginal.axes.values(points_of(axes[:-1])[kept])
        return Nodes(
            phi=phi,
            extreme=self.marginal.axes.at_end(phi) | ~inside.reshape(needed.shape)[kept].any(axis=1),
            scale=self.marginal.axes.last.value(axes[-1]),
            log_weight=values.reshape(needed.shape)[kept],
            needed=needed[kept],
            rim=~inside.reshape(needed.shape)[kept],
            signs=points_of([(-1.0) ** np.arange(len(axis)) for axis in axes[:-1]])[kept],
            # A grid that could not converge has been reported, and a fold's own would do no better.
            parity=max(2e-3, *(4 * self.grid.parity(axis) for axis in range(len(axes)))),
        )

    @cached_property
    def gauss_nodes(self) -> GaussNodes | None:
        """Nodes for sums that hardly tilt the posterior, if it is narrow."""
        return gauss_nodes(self.marginal, self.grid)


def integrate(marginal: Marginal, *, deeper: float = 0.0) -> GridPosterior:
    """Settle a grid over all the modes. `deeper` reaches further into the tails."""
    posterior = _integrate(marginal, deeper)
    if not posterior.grid.converged and (refocused := marginal.guide.refocused()):
        focused = _integrate(refocused, deeper)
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


def peaks(marginal: Marginal, deeper: float) -> list[tuple[float, list[float]]]:
    """The height and the u of each local maximum that carries mass, or would if the grid were `deeper`."""
    grids, _ = _modes(marginal, _target(marginal, deeper))
    found = [
        (float(grid.values[tuple(peak)]), [float(axis[i]) for axis, i in zip(grid.axes, peak, strict=True)])
        for grid in grids
        for peak in local_maxima(grid.values, 7)
    ]
    return [each for each in sorted(found, reverse=True) if each[0] > max(found)[0] - 80]


def _target(marginal: Marginal, deeper: float) -> Target:
    target = _SMALL_MAP if len(marginal.y) <= routes.SMALL_MAP else _LARGE_MAP
    return replace(target, depth=target.depth + deeper)


def _integrate(marginal: Marginal, deeper: float) -> GridPosterior:
    target = _target(marginal, deeper)
    grids, rival = _modes(marginal, target)
    grid = (
        grids[0]
        if len(grids) == 1
        else settle(on_grid(marginal), spanning(grids), marginal.axes.limits, target)
    )
    return GridPosterior(marginal, grid, target.depth, rival)


@np.errstate(over="ignore", divide="ignore", invalid="ignore")
def _modes(marginal: Marginal, target: Target) -> tuple[list[Grid], float]:
    """A grid for each mode that carries mass, and how far below the peak the highest other mode is."""
    axes = marginal.guide.first_axes(target)
    grid = settle(on_grid(marginal), axes, marginal.axes.limits, target)
    if not marginal.guide.several_modes:
        return [grid], np.inf
    others, rival = other_modes(marginal, grid, target)
    heights = np.array([each.values.max() for each in (grid, *others)])
    kept = heights > heights.max() - target.depth
    gap = float(heights.max() - heights[~kept].max(initial=rival))
    return list(compress((grid, *others), kept)), gap
