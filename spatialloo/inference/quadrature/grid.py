"""Fit a uniform grid to a log density, so that the trapezoid rule integrates it, and draw from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import maximum_filter, maximum_filter1d

from ...linalg.arrays import Floats, Indices, log_sum_exp

LogDensity = Callable[[Sequence[Floats]], Floats]  # from the axes to the values on their product
_COARSE, _MOST_ON_AN_AXIS = 17, 2049


@dataclass(frozen=True)
class Target:
    """What a grid must achieve."""

    depth: float  # it reaches this far below the peak, in log density
    step: float  # its spacing is at most this many conditional standard deviations
    parity: float  # odd and even nodes agree this well. The rule's own error is about the square of that
    cells: float = 6e6  # the most that it may have


@dataclass(frozen=True, eq=False)
class Grid:
    """A log density on the product of some evenly spaced axes."""

    axes: tuple[Floats, ...]
    values: Floats
    converged: bool = False

    @cached_property
    def log_weights(self) -> Floats:
        """The log of each node's share of the integral."""
        return self.values - log_sum_exp(self.values)

    @property
    def log_integral(self) -> float:
        """The log of the density's integral, by the trapezoid rule."""
        return float(log_sum_exp(self.values) + sum(np.log(axis[1] - axis[0]) for axis in self.axes))

    @property
    def peak(self) -> list[float]:
        """The highest node."""
        indices = np.unravel_index(self.values.argmax(), self.values.shape)
        return [float(axis[index]) for axis, index in zip(self.axes, indices, strict=True)]

    def holds(self, point: Sequence[float]) -> bool:
        """Whether a point is in the box."""
        return all(axis[0] <= u <= axis[-1] for axis, u in zip(self.axes, point, strict=True))

    def parity(self, axis: int) -> float:
        """How far the even nodes' share is from the odd ones' along an axis."""
        shares = self.shares(axis)
        return float(abs(shares[::2].sum() - shares[1::2].sum()))

    def share_at_ends(self) -> float:
        """The largest share of the integral on any face of the box."""
        return max(float(self.shares(axis)[[0, -1]].max()) for axis in range(len(self.axes)))

    def shares(self, axis: int) -> Floats:
        """The marginal distribution along an axis."""
        return np.exp(self.log_weights).sum(axis=_others(axis, len(self.axes)))


def points_of(axes: Sequence[Floats]) -> Floats:
    """The product of d axes as rows: (nodes, d). No axes give one point."""
    if not axes:
        return np.empty((1, 0))
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def local_maxima(values: Floats, window: int) -> Indices:
    """The indices (peaks, axes) of the nodes that are highest in their window, the highest first."""
    peaks = np.argwhere((values == maximum_filter(values, window, mode="nearest")) & (values > -1e50))
    return peaks[np.argsort(-values[tuple(peaks.T)], kind="stable")]


def settle(
    log_density: LogDensity, axes: Sequence[Floats], limits: Sequence[tuple[float, float]], target: Target
) -> Grid:
    """Widen the axes until they hold all the mass, then narrow and refine them until they resolve it."""
    exhausted: set[int] = set()  # axes that there is no room to refine
    for _ in range(60):
        values = np.maximum(np.nan_to_num(log_density(axes), nan=-1e100), -1e100)
        grid = Grid(tuple(axes), values)
        bends = [_bend(values, axis) for axis in range(len(axes))]
        # Beside a crest a ridge can rise by an eighth of the second difference. Allow twice that.
        hidden = sum(bend * (maximum_filter1d(values, 3, axis) == values) for axis, bend in enumerate(bends))
        height = values - values.max() + target.depth + hidden / 4
        profiles = [height.max(axis=_others(axis, len(axes))) for axis in range(len(axes))]
        boxes = [_widened(*parts) for parts in zip(axes, profiles, limits, strict=True)]
        spans = [_span(profile) for profile in profiles]
        steps = [
            axis[1] - axis[0] if index in exhausted else _step(grid, index, bends[index], target)
            for index, axis in enumerate(axes)
        ]
        widening = any(box != (axis[0], axis[-1]) for box, axis in zip(boxes, axes, strict=True))
        if not widening:
            if all(step >= axis[1] - axis[0] for step, axis in zip(steps, axes, strict=True)):
                cropped = tuple(axis[span] for axis, span in zip(axes, spans, strict=True))
                return Grid(cropped, values[tuple(spans)], converged=not exhausted)
            boxes = [tuple(axis[span][[0, -1]]) for axis, span in zip(axes, spans, strict=True)]
        counts = [_count(*parts, widening) for parts in zip(axes, boxes, steps, strict=True)]
        while max(counts) > _MOST_ON_AN_AXIS or np.prod(counts) > target.cells:
            exhausted.add(longest := int(np.argmax(counts)))
            counts[longest] = int(0.8 * counts[longest])
        axes = [np.linspace(low, high, count) for (low, high), count in zip(boxes, counts, strict=True)]
    return grid


def _others(axis: int, dimensions: int) -> tuple[int, ...]:
    return tuple(other for other in range(dimensions) if other != axis)


def _bend(values: Floats, axis: int) -> Floats:
    """Downward second differences, repeated at the ends. Beside a zero density they count as none."""
    bend = np.maximum(-np.diff(values, 2, axis=axis), 0)
    bend[bend > 1e80] = 0
    return bend.take(np.clip(np.arange(values.shape[axis]) - 1, 0, values.shape[axis] - 3), axis=axis)


def _span(profile: Floats) -> slice:
    """The nodes that matter, with one more on each side."""
    kept = np.flatnonzero(profile > 0)
    return slice(max(kept[0] - 1, 0), kept[-1] + 2)


def _widened(axis: Floats, profile: Floats, limits: tuple[float, float]) -> tuple[float, ...]:
    """The axis's ends, moved out to where a density that is still high there should have died away."""
    step, most = axis[1] - axis[0], 2 * (axis[-1] - axis[0])
    reach = [
        0.0 if end <= 0 else min(most, step * (1 + 1.1 * end / (inner - end))) if inner > end else most
        for end, inner in (profile[:2], profile[:-3:-1])
    ]
    return max(axis[0] - reach[0], limits[0]), min(axis[-1] + reach[1], limits[1])


def _step(grid: Grid, axis: int, bend: Floats, target: Target) -> float:
    """The spacing that an axis needs: no less than its present one if that will do."""
    step = grid.axes[axis][1] - grid.axes[axis][0]
    in_sd = np.sqrt((np.exp(grid.log_weights) * bend).sum())
    if in_sd > target.step:
        return float(0.93 * step * target.step / in_sd)
    if grid.parity(axis) > target.parity:
        return float(0.65 * step)
    return float(step * np.clip(0.8 * target.step / max(in_sd, 1e-9), 1, 1.001))


def _count(axis: Floats, box: tuple[float, ...], step: float, widening: bool) -> int:
    width = box[1] - box[0]
    needed = int(min(np.ceil(width / step), 1e9)) + 1
    if widening:
        most = max(2 * len(axis) if step >= axis[1] - axis[0] else len(axis), _COARSE)
    elif width < (axis[-1] - axis[0]) / 2 and step < (axis[1] - axis[0]) / 3:
        most = _COARSE  # still closing in: a fine grid would be wasted
    else:
        most = max(2 * len(axis), 2 * _COARSE)
    return max(min(needed, most), 7)


def choose(log_mass: Floats, rng: np.random.Generator) -> Indices:
    """Draw one column for each row of unnormalised log masses."""
    total = np.exp(log_mass - log_mass.max(axis=1, keepdims=True)).cumsum(axis=1)
    return (total < rng.random((len(total), 1)) * total[:, -1:]).sum(axis=1)


def refined(axis: Floats, factor: int) -> tuple[Floats, Floats]:
    """The centres of `factor` cells between each two nodes, and the matrix that interpolates onto them."""
    edges = np.linspace(axis[0], axis[-1], factor * (len(axis) - 1) + 1)
    centres = (edges[1:] + edges[:-1]) / 2
    return centres, make_interp_spline(axis, np.eye(len(axis)), k=min(3, len(axis) - 1))(centres)


def draw_leading(grid: Grid, count: int, rng: np.random.Generator) -> Floats:
    """Points on all axes but the last, from their marginal, interpolated onto cells far narrower than it."""
    axes = grid.axes[:-1]
    if not axes:
        return np.empty((count, 0))
    values = floored(log_sum_exp(grid.values, axis=-1), axis=None)
    factor = int(np.clip((2**20 / values.size) ** (1 / len(axes)), 2, 32))
    cells = [refined(axis, factor) for axis in axes]
    for _, onto in cells:
        values = np.tensordot(values, onto, (0, 1))
    total = np.exp(values).cumsum()
    chosen = np.unravel_index(np.searchsorted(total, rng.random(count) * total[-1]), values.shape)
    u = [within(cell[0], index, rng) for cell, index in zip(cells, chosen, strict=True)]
    return np.column_stack(u)


def draw_last(axis: Floats, log_density: Floats, rng: np.random.Generator) -> Floats:
    """A point on an axis for each row of log densities (n, len(axis)), interpolated onto narrower cells."""
    centres, onto = refined(axis, 8)
    return within(centres, choose(floored(log_density, axis=1) @ onto.T, rng), rng)


def floored(values: Floats, axis: int | None) -> Floats:
    """Log densities less their peak, and not far below it: a cliff would make a spline ring."""
    return np.maximum(values - values.max(axis=axis, keepdims=True), -80)


def within(centres: Floats, chosen: Indices, rng: np.random.Generator) -> Floats:
    """A point in each chosen cell."""
    return centres[chosen] + (centres[1] - centres[0]) * rng.uniform(-0.5, 0.5, len(chosen))
