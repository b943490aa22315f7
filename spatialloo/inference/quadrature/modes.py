"""Look for further modes, where a stated prior may be far from the data.

Such a prior gives σ one mode where the data win and the residuals are small, and another where the prior
wins and they are large. Either can be the higher, and a grid that starts at one never sees the other.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...linalg.arrays import Floats
from ..gaussian.marginal import Joint
from ..model.priors import Axis
from .grid import Grid, Target, local_maxima, points_of, settle

_MOST_STARTS = 12
_SCALE_STEP = 0.12  # in log s: the valley between two modes is many times as wide


def other_modes(joint: Joint, found: Grid, target: Target) -> tuple[list[Grid], float]:
    """A grid for each mode off `found` that may carry mass, and the height of the best of the rest."""
    rough, size = Joint.roughly(joint.problem), joint.problem.process.size
    coarse = replace(target, depth=8, step=1.3, parity=np.inf)
    places = [found]
    for start in _starts(rough)[:_MOST_STARTS]:
        if not any(grid.holds([axis[len(axis) // 2] for axis in start]) for grid in places):
            grid = settle(rough, start, rough.limits, coarse)
            places += [] if any(other.holds(grid.peak) for other in places) else [grid]
    others = places[1:]
    # The rough log-determinant's error grows with the map, so heights are measured from the same stand-in.
    offset = found.values.max() - rough([np.array([u]) for u in found.peak]).item()
    heights = np.array([grid.values.max() + offset for grid in others])
    near = heights > heights.max(initial=found.values.max()) - target.depth - 7 - size / 50
    settled = [settle(joint, others[index].axes, joint.limits, target) for index in np.flatnonzero(near)]
    return settled, float(heights[~near].max(initial=-np.inf))


def spanning(grids: Sequence[Grid]) -> list[Floats]:
    """Axes that hold all the grids, as finely as any does."""
    spans = []
    for axes in zip(*(grid.axes for grid in grids), strict=True):
        low, high = min(axis[0] for axis in axes), max(axis[-1] for axis in axes)
        step = min(axis[1] - axis[0] for axis in axes)
        spans.append(np.linspace(low, high, int(min((high - low) / step, 2047)) + 2))
    return spans


def _starts(rough: Joint) -> list[list[Floats]]:
    """A small box around each local maximum of a scan of the whole range, the highest first."""
    problem = rough.problem
    count = 13 if problem.collapsed.costly else 25
    axes = [_scan(axis, np.linspace(*axis.first_range(), count)) for axis in problem.priors.axes]
    axes.append(_scan(problem.scale, _scales(rough, axes), problem.priors.sigma))
    boxes = []
    for peak in local_maxima(np.nan_to_num(rough(axes), nan=-1e100), 3):
        sides = [axis[np.clip([i - 1, i + 1], 0, len(axis) - 1)] for axis, i in zip(axes, peak, strict=True)]
        boxes.append([np.linspace(low, high, 9) for low, high in sides])
    return boxes


def _scales(rough: Joint, axes: Sequence[Floats]) -> Floats:
    """Values of u, from the scale of the residuals where the data win to that where the priors do."""
    problem, regression = rough.problem, rough.problem.collapsed
    phi = problem.priors.phi(points_of(axes))
    R, _ = regression.triangles(phi, rough=True)
    norm = np.linalg.norm(R[:, :, -1], axis=1).max()
    huge = 1e6 * (norm + np.abs(regression.prior_rows).max(initial=0))
    most = np.sqrt(regression.coefficients(R, phi, np.array([[huge]])).squares.max() / regression.observed)
    least = max(R[:, -1, -1].min(), 1e-8 * norm) / np.sqrt(regression.observed)
    median = problem.priors.sigma.quantile(np.zeros(1))[0]
    ends = np.log([min(least, median) / 2, 4 * max(most, median)])
    return problem.scale.locate(np.exp(np.arange(ends[0], ends[1], _SCALE_STEP)))


def _scan(axis: Axis, even: Floats, stated: Axis | None = None) -> Floats:
    """`even`, with some quantiles of the axis's prior, which may be narrow."""
    stated = stated or axis
    if stated.prior is not None:
        even = np.append(even, axis.locate(stated.quantile(np.linspace(-3, 3, 3))))
    return np.unique(np.clip(even, *axis.limits).round(12))
