"""Stand in for a costly smooth function of the spatial parameters, to a checked tolerance."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.fft import dct

from .arrays import Floats, Indices, outer_rows


@dataclass(frozen=True, eq=False)
class Interpolant:
    """A tensor Chebyshev series over a box, with arrays for values."""

    low: Floats  # (d,)
    high: Floats  # (d,)
    degree: int
    coefficients: Floats  # ((degree + 1)^d, ...)
    error: float  # estimated, as a multiple of the tolerance

    def covers(self, points: Floats) -> bool:
        """Whether all the points (n, d) are in the box."""
        return bool(((points >= self.low) & (points <= self.high)).all())

    def basis(self, points: Floats) -> Floats:
        """What multiplies the coefficients at the points: (n, (degree + 1)^d)."""
        scaled = (2 * points - self.low - self.high) / np.maximum(self.high - self.low, 1e-300)
        columns = [chebvander(column, self.degree) for column in np.clip(scaled, -1, 1).T]
        return reduce(outer_rows, columns, np.ones((len(points), 1)))

    @property
    def nodes(self) -> Floats:
        """The points at which it is exact: ((degree + 1)^d, d)."""
        return _nodes(self.low, self.high, self.degree, _index(self.degree, len(self.low)))

    def shortened(self, tolerance: Floats | float) -> "Interpolant":
        """The series cut to the least degree at which the rest of it stays within the tolerance."""
        order = _index(self.degree, len(self.low)).max(axis=1, initial=0)
        sizes = (np.abs(self.coefficients) / tolerance).reshape(len(order), -1).max(axis=1)
        degree = next(top for top in range(self.degree + 1) if 2 * sizes[order > top].sum() <= 1)
        return replace(self, degree=degree, coefficients=self.coefficients[order <= degree])

    def shares(self, points: Floats) -> Floats:
        """What multiplies the values at the `nodes`, of this function or one as smooth: (n, nodes)."""
        return self.basis(points) @ np.linalg.pinv(self.basis(self.nodes))

    def __call__(self, points: Floats) -> Floats:
        return np.tensordot(self.basis(points), self.coefficients, 1)


def _index(degree: int, dimensions: int) -> Indices:
    return np.indices((degree + 1,) * dimensions).reshape(dimensions, (degree + 1) ** dimensions).T


def _nodes(low: Floats, high: Floats, degree: int, index: Indices) -> Floats:
    return (low + high) / 2 + (high - low) / 2 * np.cos(np.pi * index / max(degree, 1))


def interpolate(
    function: Callable[[Floats], Floats],
    points: Floats,
    tolerance: Callable[[Floats], Floats | float],
    slack: float = 1.0,
    most: float = np.inf,
) -> Interpolant | None:
    """An interpolant over the box around `points` (n, d), or None if it would not halve the work.

    `function` maps points to values (n, ...). `tolerance` maps the values at the nodes to the error allowed,
    for each value or for all. `slack` multiplies it. There is room for the values at `most` nodes.
    """
    dimensions = points.shape[1]
    low, high = points.min(axis=0), points.max(axis=0)
    if not dimensions:  # a constant
        return Interpolant(low, high, 0, function(points[:1]), 0.0)
    values, degree = np.empty(0), 4
    while (degree + 1) ** dimensions <= min(len(points) / 2, most):
        index = _index(degree, dimensions)
        known = (index % 2 == 0).all(axis=1) & (degree > 4)  # the nodes nest as the degree doubles
        fresh = function(_nodes(low, high, degree, index[~known]))
        earlier, values = values, np.empty((len(index), *fresh.shape[1:]))
        values[~known] = fresh
        if known.any():
            values[known] = earlier
        series = values.reshape((degree + 1,) * dimensions + values.shape[1:])
        for axis in range(dimensions):
            series = dct(series, type=1, axis=axis) / degree
            np.moveaxis(series, axis, 0)[[0, -1]] /= 2
        series = series.reshape(values.shape)
        if (error := _error(series, index.max(axis=1), tolerance(values))) <= slack:
            return Interpolant(low, high, degree, series, error)
        degree *= 2
    return None


def _error(series: Floats, order: Indices, tolerance: Floats | float) -> float:
    """The first coefficients left out should fall from the last two as those did from the two before.

    Each value is judged by its own, lest one that is a polynomial vouch for the rest.
    """
    tops = order.max(), order.max() - 2
    last, before = (np.abs(series[(order == top) | (order == top - 1)]).max(axis=0) for top in tops)
    return float(np.max(4 * last / tolerance * (last / np.maximum(before, last + 1e-300))))
