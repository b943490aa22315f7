"""Band matrices with a border, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from spatialloo.linalg.banded import Band
from spatialloo.linalg.bordered import BorderedFactor, BorderedSum


@pytest.mark.parametrize("summed", [False, True])
@pytest.mark.parametrize(("inner", "border"), [(30, 0), (30, 1), (30, 7), (1, 150)])
def test_factors_match_dense_algebra(inner, border, summed):
    rng, size = np.random.default_rng(1), inner + border
    rows, columns = np.indices((size, size))
    pattern = (np.abs(rows - columns) < 3) | (np.maximum(rows, columns) >= inner)
    terms = np.array([size * np.eye(size), *(pattern * rng.normal(size=(2, size, size)))])  # not symmetric
    weights = np.array([[1, 0.5, -0.7], [2, -1, 0.3]])
    matrices = np.tensordot(weights, terms + terms.mT, 1) / 2
    band = Band(sparse.csr_array(pattern[:inner, :inner]))
    if summed:
        factor = BorderedSum(band, border, list(map(sparse.csr_array, terms))).factorise(weights)
    else:
        factor = BorderedFactor.of(band, border, sparse.block_diag(list(map(sparse.csr_array, matrices))))

    inverses, units = np.linalg.inv(matrices), np.array([np.eye(size)] * 2)
    assert_allclose(factor.log_det(), np.linalg.slogdet(matrices).logabsdet)
    assert_allclose(factor.solve(units), inverses, atol=1e-14)
    assert_allclose(factor.inverse_diagonal(), inverses.diagonal(axis1=1, axis2=2))
    scattered = factor.scatter(units)
    assert_allclose(scattered @ scattered.mT, inverses, atol=1e-14)
    wanted = sparse.block_diag([sparse.csr_array(pattern)] * 2).coords
    found = factor.between(sparse.eye_array(2 * size, format="csr"), *wanted)
    assert_allclose(found, inverses[:, pattern].ravel(), atol=1e-14)
