"""Full weights: dense algebra against NumPy, and whole models against the oracle and the sparse path."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.linalg import block_diag
from scipy.spatial.distance import pdist, squareform

from spatialloo.inference.axes import Blocks
from spatialloo.inference.gaussian.guide import LeastSquaresGuide
from spatialloo.inference.model import roots
from spatialloo.linalg import dense, eigenvalues
from spatialloo.linalg.logdet import LogDeterminant
from spatialloo.linalg.pencil import Pencil, lu
from spatialloo.linalg.polynomial import SparseSum
from spatialloo.linalg.spectrum import spectral_radius
from spatialloo.linalg.strips import Strips
from tests.examples import PREDICTIVE, build, design, lattice, nearest, simulated, slow_if
from tests.oracle import Oracle, standardised


def distances(size, seed=1):
    return pdist(np.random.default_rng(seed).random((size, 2)))


def inverse(size, seed=1):
    return squareform(1 / distances(size, seed))


def uneven(size):
    return inverse(size) * np.random.default_rng(2).uniform(0.2, 1, (size, size))


FULL = {
    "standardised": lambda: standardised(inverse(320)),
    "raw": lambda: inverse(220),
    "asymmetric": lambda: uneven(90),
    "steep": lambda: squareform(np.exp(-300 * distances(220))),
    "groups": lambda: block_diag(inverse(40), [[0]], 3 * inverse(50, 2)),
    "one-way groups": lambda: block_diag(uneven(40), inverse(50)) + np.eye(90, k=45),
}


@pytest.mark.parametrize("name", FULL)
def test_full_weights_need_no_factorisation_for_their_determinants(name, monkeypatch):
    W = FULL[name]()
    monkeypatch.setattr(LogDeterminant, "_fit", lambda *_: pytest.fail("factorised"))
    log_det, t = LogDeterminant(sparse.csr_array(W)), np.array([-2.01, 0.43, 3.77])
    assert log_det.radius == pytest.approx(np.abs(np.linalg.eigvals(W)).max(), rel=1e-11)
    exact = [np.linalg.slogdet(np.eye(len(W)) - x * W)[1] for x in np.tanh(t) / log_det.radius]
    assert_allclose(log_det.between(-3, 4)(t), exact, rtol=0, atol=log_det.tolerance)


def test_sparse_weights_are_never_made_dense():
    for C in (lattice(14), nearest(400, 6, np.random.default_rng(1)), lattice(1, 3000)):
        assert eigenvalues.if_cheaper(Strips(Pencil(C), 1.0)) is None
        assert not dense.is_full(C)


def test_many_neighbours_take_eigenvalues_unless_they_lie_in_a_narrow_band():
    C = sparse.diags_array([1.0] * 200, offsets=[*range(-100, 0), *range(1, 101)], shape=(1500, 1500))
    assert eigenvalues.if_cheaper(Strips(Pencil(C.tocsr()), 200.0)) is None
    groups = sparse.kron(sparse.eye_array(500), 1 - np.eye(4), "csr")
    assert eigenvalues.if_cheaper(Strips(Pencil(groups), 3.0)) is None
    strewn = sparse.random_array((400, 400), density=0.03, format="csr", random_state=1)
    assert eigenvalues.if_cheaper(Strips(Pencil(strewn + strewn.T), 1.0)) is not None


def test_the_radius_of_full_weights_does_not_depend_on_their_units():
    W = sparse.csr_array(uneven(210))
    for unit in (1e-80, 1e80):
        assert spectral_radius(W * unit) == pytest.approx(spectral_radius(W) * unit, rel=1e-12)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.floats(0.01, 1), st.sampled_from([sparse.csr_array, sparse.csc_array]))
def test_conversions_products_and_sums_match_numpy(seed, share, form):
    rng = np.random.default_rng(seed)
    A, B = rng.normal(size=(2, 70, 60)) * (rng.random((2, 70, 60)) < share)
    assert_array_equal(dense.to_sparse(A.T).toarray(), A.T)
    assert dense.to_sparse(A).nnz == np.count_nonzero(A)
    assert_allclose(dense.product(form(A.T), form(B)).toarray(), A.T @ B, atol=1e-12)
    terms = SparseSum.of([sparse.csr_array(each) for each in (A, B, 0 * A)])
    assert_array_equal(terms.arrays(terms.values), [A, B, 0 * A])


def test_a_full_matrix_is_solved_densely():
    A = np.eye(60) - (0.9 + 0.1j) * standardised(uneven(60))
    factor = lu(sparse.csr_array(A), pivot=True)
    assert isinstance(factor, dense.DenseLU)
    assert_allclose(A @ factor.solve(np.eye(60)), np.eye(60), atol=1e-12)
    assert_allclose(A.T @ factor.solve(np.eye(60), "T"), np.eye(60), atol=1e-12)
    assert factor.U.diagonal().prod() == pytest.approx(np.linalg.det(A))


def test_dense_roots_of_the_laplacians_keep_their_null_vectors(monkeypatch):
    monkeypatch.setattr(roots, "_PER_LINK", 1.0)
    bipartite = np.kron([[0, 1], [1, 0]], np.ones((4, 4)))
    order = np.random.default_rng(1).permutation(39)
    C = block_diag(inverse(30), [[0]], bipartite)[np.ix_(order, order)]
    D, (minus, plus) = (
        np.diag(C.sum(axis=1) + (order == 30)),
        roots.Laplacians(sparse.csr_array(C), Blocks(error=1)).terms,
    )
    assert minus.shape[0] == 2 * 39 - 3
    assert_allclose((minus.T @ minus).toarray(), D - C, atol=1e-11)
    assert_allclose((plus.T @ plus).toarray(), D + C, atol=1e-11)
    assert np.linalg.norm(minus @ (order != 30)) < 1e-11


@pytest.mark.parametrize("kind", slow_if(["SAR", "CAR", "SEM", "SDM", "SAC"], "SAR", "SEM", "SDM", "SAC"))
def test_scores_on_full_weights_match_the_oracle(kind, monkeypatch):
    monkeypatch.setattr(roots, "_PER_LINK", 1.0)
    C = inverse(48) if kind == "CAR" else uneven(48)
    data = simulated(sparse.csr_array(C), np.random.default_rng(3), rho=0.3)
    fit, groups = build(kind, data, C).fit(draws=25), np.where(data.index < 14, 0, data.index % 2 + 1)
    oracle = Oracle(kind, data.y, design(data), C)
    found = fit.loo(diagnostics=False).pointwise[PREDICTIVE]
    assert_allclose(found.iloc[[5]], oracle.loo([5]), rtol=0, atol=1e-5)
    monkeypatch.setattr(LeastSquaresGuide, "shares_nodes", lambda *_: False)
    found = fit.cross_validate(groups).pointwise[PREDICTIVE]
    assert_allclose(found.iloc[:3], oracle.predictive(range(14), range(3)), rtol=0, atol=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::spatialloo.InputWarning")
@pytest.mark.parametrize(
    ("kind", "options"),
    [("SDM", {"transform": "spectral"}), ("SAC", {}), ("CAR", {}), ("CAR", {"sigma": "~ a"})],
)
def test_dense_and_sparse_algebra_give_the_same_model(kind, options, monkeypatch):
    C = inverse(120)
    data = simulated(sparse.csr_array(C), np.random.default_rng(3), rho=0.3)
    data.loc[:9, "y"] = np.nan

    def results():
        model = build(kind, data, C, "y ~ a + I(a**2) + b", **options)
        process = model._record.problem.process
        process.determinant.log_det = LogDeterminant(process.determinant.pencil.W)
        fit = model.fit(seed=1, draws=100)
        effects = [] if kind == "CAR" else [fit.impacts(), fit.impacts(by="variable")]
        return fit.loo().pointwise[[*PREDICTIVE, "p_loo"]], fit.predict(), *effects

    found = results()
    monkeypatch.setattr(dense, "_EMPTIEST", 0)
    monkeypatch.setattr(dense, "_PAIR", 0)
    for ours, expected in zip(found, results(), strict=True):
        assert_allclose(ours, expected, rtol=1e-6, atol=1e-6)
