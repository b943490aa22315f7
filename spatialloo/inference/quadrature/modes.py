"""Look for further modes, where a stated prior may be far from the data.

Such a prior gives σ one mode where the data win and the residuals are small, and another where the prior
wins and they are large. Either can be the higher, and a grid that starts at one never sees the other.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...linalg.arrays import Floats
from .density import on_grid
from .grid import Grid, LogDensity, Target, local_maxima, settle
from .marginal import Marginal

_MOST_STARTS = 12


def other_modes(marginal: Marginal, found: Grid, target: Target) -> tuple[list[Grid], float]:
    """A grid for each mode off `found` that may carry mass, and the height of the best of the rest."""
    rough, limits, size = on_grid(marginal.guide.rough()), marginal.axes.limits, len(marginal.y)
    coarse = replace(target, depth=8, step=1.3, parity=np.inf)
    places = [found]
    for start in _starts(rough, marginal.guide.scan())[:_MOST_STARTS]:
        if not any(grid.holds([axis[len(axis) // 2] for axis in start]) for grid in places):
            grid = settle(rough, start, limits, coarse)
            places += [] if any(other.holds(grid.peak) for other in places) else [grid]
    others = places[1:]
    # The rough density's error grows with the map, so heights are measured from the same stand-in.
    offset = found.values.max() - rough([np.array([u]) for u in found.peak]).item()
    heights = np.array([grid.values.max() + offset for grid in others])
    near = heights > heights.max(initial=found.values.max()) - target.depth - 7 - size / 50
    settled = [
        settle(on_grid(marginal), others[index].axes, limits, target) for index in np.flatnonzero(near)
    ]
    return settled, float(heights[~near].max(initial=-np.inf))


def spanning(grids: Sequence[Grid]) -> list[Floats]:
    """Axes that hold all the grids, as finely as any does."""
    spans = []
    for axes in zip(*(grid.axes for grid in grids), strict=True):
        low, high = min(axis[0] for axis in axes), max(axis[-1] for axis in axes)
        step = min(axis[1] - axis[0] for axis in axes)
        spans.append(np.linspace(low, high, int(min((high - low) / step, 2047)) + 2))
    return spans


def _starts(rough: LogDensity, axes: Sequence[Floats]) -> list[list[Floats]]:
    """A small box around each local maximum of a scan of the whole range, the highest first."""
    boxes = []
    for peak in local_maxima(np.nan_to_num(rough(axes), nan=-1e100), 3):
        sides = [axis[np.clip([i - 1, i + 1], 0, len(axis) - 1)] for axis, i in zip(axes, peak, strict=True)]
        boxes.append([np.linspace(low, high, 9) for low, high in sides])
    return boxes
