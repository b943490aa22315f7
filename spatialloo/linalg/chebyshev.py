"""Stand in for a costly smooth function of the spatial parameters, to a checked tolerance."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.fft import dct

from .arrays import Floats, outer_rows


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

    def __call__(self, points: Floats) -> Floats:
        return np.tensordot(self.basis(points), self.coefficients, 1)


def interpolate(
    function: Callable[[Floats], Floats],
    points: Floats,
    tolerance: Callable[[Floats], Floats | float],
    slack: float = 1.0,
) -> Interpolant | None:
    """An interpolant over the box around `points` (n, d), or None if it would not halve the work.

    `function` maps points to values (n, ...). `tolerance` maps the values at the nodes to the error allowed,
    for each value or for all. `slack` multiplies it.
    """
    dimensions = points.shape[1]
    low, high = points.min(axis=0), points.max(axis=0)
    if not dimensions:  # a constant
        return Interpolant(low, high, 0, function(points[:1]), 0.0)
    values, degree = np.empty(0), 4
    while (degree + 1) ** dimensions <= len(points) / 2:
        index = np.indices((degree + 1,) * dimensions).reshape(dimensions, -1).T
        known = (index % 2 == 0).all(axis=1) & (degree > 4)  # the nodes nest as the degree doubles
        fresh = function((low + high) / 2 + (high - low) / 2 * np.cos(np.pi * index[~known] / degree))
        earlier, values = values, np.empty((len(index), *fresh.shape[1:]))
        values[~known] = fresh
        if known.any():
            values[known] = earlier
        series = values.reshape((degree + 1,) * dimensions + values.shape[1:])
        for axis in range(dimensions):
            series = dct(series, type=1, axis=axis) / degree
            np.moveaxis(series, axis, 0)[[0, -1]] /= 2
        series = series.reshape(values.shape)
        sizes = (np.abs(series) / tolerance(values)).reshape(len(series), -1).max(axis=1)
        order = index.max(axis=1)
        last, before = (sizes[(order == top) | (order == top - 1)].max() for top in (degree, degree - 2))
        # The first coefficients left out should fall from the last two as those did from the two before.
        if (error := 4 * last * min(last / max(before, 1e-300), 1)) <= slack:
            return Interpolant(low, high, degree, series, float(error))
        degree *= 2
    return None
