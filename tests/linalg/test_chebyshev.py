"""Interpolation to a checked tolerance."""

import numpy as np
from numpy.testing import assert_allclose

from spatialloo.linalg.chebyshev import interpolate


def test_an_interpolant_meets_its_tolerance_or_declines():
    points = np.random.default_rng(1).uniform(0.1, 0.6, (3000, 2))

    def smooth(at):
        return np.column_stack([1 / (1 - at[:, 0] * at[:, 1]), np.exp(at[:, 0])])

    assert_allclose(interpolate(smooth, points, lambda _: 1e-10)(points), smooth(points), rtol=0, atol=1e-10)
    assert interpolate(lambda at: np.abs(at - 0.3), points, lambda _: 1e-10) is None


def test_a_steep_line_does_not_vouch_for_a_curve_beside_it():
    points = np.linspace(-1, 1, 200)[:, None]

    def both(at):
        return np.hstack([1e9 * at, np.sqrt(2 + at)])

    assert_allclose(interpolate(both, points, lambda _: 1e-6)(points)[:, 1], both(points)[:, 1], atol=1e-6)
