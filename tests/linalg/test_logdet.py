"""Factorisations and the interpolated log-determinant, against eigenvalues."""

import os
import types

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import spatialloo as sl
from spatialloo.linalg import pencil as factor
from spatialloo.linalg.logdet import GrowingLogDet, LogDeterminant
from spatialloo.linalg.spectrum import spectral_radius, symmetric_form
from spatialloo.linalg.strips import Bands, Strips
from tests.examples import awkward, build, lattice, nearest, simulated, slow_if
from tests.oracle import standardised

WEIGHTS = {
    "small": lambda: awkward(1)[1],
    "lattice": lambda: standardised(lattice(22).toarray()),
    "binary": lambda: lattice(22).toarray(),
    "knn": lambda: standardised(nearest(500, 3, np.random.default_rng(1)).toarray()),
    "components": lambda: sparse.block_diag([awkward(seed)[1] for seed in range(25)]).toarray(),
}


@pytest.mark.parametrize("name", slow_if(WEIGHTS, "binary", "components"))
@pytest.mark.parametrize("span", [(0.4, 0.45), (-2, 4), (3.7, 3.9)])
def test_the_interpolant_matches_the_eigenvalues(name, span, monkeypatch):
    W = WEIGHTS[name]()
    eigenvalues, log_det = np.linalg.eigvals(W), LogDeterminant(sparse.csr_array(W))
    assert log_det.radius == pytest.approx(np.abs(eigenvalues).max(), rel=1e-11)
    t = np.linspace(*span, 57)
    exact = np.log(np.abs(1 - np.outer(np.tanh(t) / log_det.radius, eigenvalues))).sum(axis=1)
    assert_allclose(log_det.between(*span)(t), exact, rtol=0, atol=2 * log_det.tolerance)
    monkeypatch.setattr(Strips, "if_cheaper", lambda *_: None)
    without_bands = LogDeterminant(log_det.pencil.W)
    assert_allclose(without_bands.between(*span)(t), exact, rtol=0, atol=2 * log_det.tolerance)


def test_nothing_is_evaluated_outside_the_checked_range():
    log_det = LogDeterminant(sparse.csr_array(WEIGHTS["lattice"]()))
    assert np.isnan(log_det.between(0.4, 0.45)(0.9))
    cover = GrowingLogDet(log_det)
    cover.extend(0.4, 0.45)
    assert cover(np.array([0.9]))[0] == pytest.approx(log_det.pencil.log_det(np.tanh(0.9)), abs=1e-7)


def test_a_directed_cycle_has_determinant_one_minus_rho_cubed():
    log_det = LogDeterminant(sparse.csr_array(np.roll(np.eye(3), 1, axis=1)))
    rho = np.array([-0.9, 0.2, 0.99])
    assert_allclose(log_det.between(-3, 3)(np.arctanh(rho)), np.log(1 - rho**3), atol=1e-9)


def test_weights_without_a_cycle_get_a_finite_range():
    assert spectral_radius(sparse.csr_array(2 * np.eye(5, k=1))) == 2


def test_a_symmetric_form_is_found_only_where_there_is_one():
    W = standardised(sparse.block_diag([awkward(seed, symmetric=True)[1] for seed in range(3)]).toarray())
    found = symmetric_form(sparse.csr_array(W)).toarray()
    assert_allclose(np.linalg.eigvalsh(found), np.sort(np.linalg.eigvals(W).real), atol=1e-12)
    assert symmetric_form(sparse.csr_array(W * np.random.default_rng(1).uniform(1, 2, W.shape))) is None


def test_models_on_the_same_weights_share_factorisations(monkeypatch):
    calls, original = [], Bands.log_det
    monkeypatch.setattr(Bands, "log_det", lambda bands, x: calls.append(x) or original(bands, x))
    C = lattice(60)
    data = simulated(C, np.random.default_rng(1), rho=0.5)
    first = build("SAR", data, C).fit(draws=50)
    count = len(calls)
    second = build("SAR", data, C.copy(), family="student").fit(draws=50)
    assert 4 <= count == len(calls) <= 12
    assert first.loo(diagnostics=False).elpd == pytest.approx(second.loo(diagnostics=False).elpd, abs=0.01)


@pytest.mark.skipif(not (factor.cholmod() or os.environ.get("CI")), reason="scikit-sparse is not installed")
@pytest.mark.parametrize("kind", slow_if(["SAR", "CAR"], "CAR"))
def test_cholmod_and_superlu_agree(kind, monkeypatch):
    monkeypatch.setattr(Strips, "if_cheaper", lambda *_: None)
    C = lattice(50)
    data = simulated(C, np.random.default_rng(2), rho=0.7)

    def scores():
        model = build(kind, data, C)
        log_det = model._record.problem.process.determinant.log_det = LogDeterminant(
            model._record.problem.process.determinant.log_det.pencil.W
        )
        return model.fit(draws=50).loo(diagnostics=False).pointwise.elpd, log_det.pencil._analysis

    with_cholmod, analysis = scores()
    monkeypatch.setenv("SPATIALLOO_SOLVER", "superlu")
    with_superlu, no_analysis = scores()
    assert analysis is not None
    assert no_analysis is None
    assert_allclose(with_cholmod, with_superlu, rtol=0, atol=1e-9)


def test_the_newer_scikit_sparse_interface_reuses_its_analysis(monkeypatch):
    """Against a stand-in with the methods of scikit-sparse 0.5, which needs a newer SuiteSparse."""
    patterns = []

    class CholeskyFactor:
        def __init__(self, A, *, order):
            patterns.append(A.indices)

        def copy(self):
            return object.__new__(CholeskyFactor)

        def factorize(self, A):
            assert isinstance(A, sparse.csc_array)
            assert np.array_equal(A.indices, patterns[0])
            self.diagonal = np.linalg.cholesky(A.toarray()).diagonal()
            return self

        def logdet(self):
            return 2 * np.log(self.diagonal).sum()

    monkeypatch.setattr(factor, "cholmod", lambda: types.SimpleNamespace(CholeskyFactor=CholeskyFactor))
    W = standardised(lattice(4).toarray())
    pencil = factor.Pencil(sparse.csr_array(W))
    for x in (0.0, 0.5, -0.9):
        assert pencil.log_det(x) == pytest.approx(np.linalg.slogdet(np.eye(16) - x * W)[1], abs=1e-12)
    assert len(patterns) == 1


def test_concurrent_factorisations_are_bounded_by_memory(monkeypatch):
    monkeypatch.setenv("SPATIALLOO_SOLVER", "superlu")
    monkeypatch.setattr(factor, "CORES", 8)
    pencil = factor.Pencil(lattice(100))
    for free, threads in ((1e12, 8), (1e6, 1)):
        monkeypatch.setattr(sl.runtime.memory, "available", lambda free=free: free)
        assert pencil.threads() == threads
