"""Banded factors and Chebyshev stand-ins, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from spatialloo.linalg.banded import Band, BandSum
from spatialloo.linalg.chebyshev import interpolate
from tests.examples import lattice


@pytest.mark.parametrize("in_panels", [False, True])
@pytest.mark.parametrize(("side", "count"), [(1, 3), (4, 20), (13, 6), (30, 1)])
def test_solves_determinants_and_inverse_entries_are_the_dense_ones(side, count, in_panels, monkeypatch):
    monkeypatch.setattr(Band, "panels", lambda band, count: band.envelope if in_panels else None)
    rng, C = np.random.default_rng(side), sparse.block_diag([lattice(side + 1), lattice(2), [[0]]])
    size = C.shape[0]
    filters = [sparse.eye_array(size) - rho * C for rho in rng.uniform(-0.24, 0.24, count)]
    matrices = [M.T @ M for M in filters]
    factor = Band(matrices[0]).factorise(sparse.block_diag(matrices))
    dense, right = np.array([Q.toarray() for Q in matrices]), rng.normal(size=(count, size, 2))
    assert_allclose(factor.log_det(), np.linalg.slogdet(dense)[1], atol=1e-9)
    assert_allclose(factor.solve(right), np.linalg.solve(dense, right), atol=1e-9)
    expected = sparse.block_diag(np.linalg.inv(dense) * (dense != 0))
    assert abs(factor.inverse() - expected).max() < 1e-9
    summed = BandSum(
        Band(matrices[0]), [2 * sparse.triu(Q, 1) + sparse.diags_array(Q.diagonal()) for Q in matrices]
    )
    assert_allclose(summed.factorise(np.eye(count)).log_det(), factor.log_det(), atol=1e-9)
    root = factor.scatter(np.tile(np.eye(size), (count, 1, 1)))
    assert_allclose(root @ root.mT, np.linalg.inv(dense), atol=1e-9)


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
