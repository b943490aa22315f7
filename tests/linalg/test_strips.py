"""Banded log-determinants, of whole maps and of strips, against dense and sparse factorisations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from spatialloo.linalg import strips
from spatialloo.linalg.logdet import LogDeterminant
from spatialloo.linalg.pencil import Pencil
from spatialloo.linalg.spectrum import spectral_radius
from spatialloo.linalg.strips import Strips
from tests.examples import awkward, lattice, nearest
from tests.oracle import standardised


def shuffled(*parts):
    W = sparse.block_diag(parts).toarray()
    order = np.random.default_rng(1).permutation(len(W))
    return W[np.ix_(order, order)]


WEIGHTS = {
    "lattice": lambda: standardised(lattice(6, 60).toarray()),
    "binary, with components": lambda: shuffled(lattice(3, 70), [[0.0]], lattice(5), lattice(2, 30)),
    "knn": lambda: standardised(nearest(400, 4, np.random.default_rng(1)).toarray()),
    "ring, one way": lambda: shuffled(np.roll(np.eye(90), 1, axis=1), np.roll(np.eye(7), 1, axis=1)),
    "awkward": lambda: shuffled(*(awkward(seed)[1] for seed in range(12))),
}


def strips_of(W):
    W = sparse.csr_array(W)
    return Strips(Pencil(W), spectral_radius(W))


def exact(W, x):
    return np.linalg.slogdet(np.eye(len(W)) - x * W)[1]


@pytest.mark.parametrize("name", WEIGHTS)
def test_strips_stay_within_their_bound(name, monkeypatch):
    monkeypatch.setattr(strips, "_ROWS", 50)
    found = strips_of(W := WEIGHTS[name]())
    for t, error in ((0.2, 1e-3), (-0.6, 1e-2), (0.6, 1e-9), (-3, 1e-9)):
        x = np.tanh(t) / found.radius
        assert found.cut(found.overlap(abs(t), error)).log_det(x) == pytest.approx(exact(W, x), abs=error)


@pytest.mark.parametrize("overlap", [1, 2, 3])
def test_strips_miss_only_walks_longer_than_twice_their_overlap_and_one(overlap):
    W = WEIGHTS["lattice"]()
    bands = strips_of(W).cut(overlap)
    low, high = (bands.log_det(x) - exact(W, x) for x in (0.1, 0.2))
    assert np.log2(high / low) == pytest.approx(2 * overlap + 2, abs=0.2)


@pytest.mark.slow
def test_a_wide_map_is_cut_unless_its_dependence_reaches_far():
    W = lattice(150)
    log_det, t = LogDeterminant(W), np.array([0.301, 0.317])
    found = Strips(log_det.pencil, log_det.radius)
    assert found.if_cheaper(0.32, 1e-8).subtracted
    assert not found.if_cheaper(4, 1e-8).subtracted
    expected = [log_det.pencil.log_det(x) for x in np.tanh(t) / log_det.radius]
    assert_allclose(log_det.between(0.3, 0.32)(t), expected, rtol=0, atol=log_det.tolerance)


def test_hubs_and_badly_scaled_rows_are_left_to_the_sparse_factorisation():
    star = sparse.csr_array((np.ones(2999), (np.zeros(2999, dtype=int), np.arange(1, 3000))), (3000, 3000))
    assert strips_of(star + star.T).if_cheaper(0.5, 1e-8) is None
    assert strips_of(np.roll(np.diag([1e6, 1, 1e-6]), 1, axis=1)).if_cheaper(0.5, 1e-8) is None
