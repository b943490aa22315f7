"""The sparse factor against dense algebra."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from spatialloo.linalg.cholesky import Pattern
from tests.examples import ROOT, lattice, nearest


def assert_as_dense(M, rng, count=2):
    """Factorise MᵀM for several sets of values, and compare all that the factor gives."""
    size = M.shape[1]
    M = sparse.csc_array(sparse.vstack([M, sparse.eye_array(size)]))
    R = sparse.csr_array(M)[:40]
    rows, columns = rng.integers(R.shape[0], size=(2, 30))
    rows[:5] = columns[:5]
    wanted = abs(R[rows]).T @ abs(R[columns])
    values = rng.uniform(0.5, 1.5, (count, M.nnz)) * rng.choice([-1, 1], M.nnz)
    factor = Pattern(abs(M).T @ abs(M) + wanted + wanted.T).factorise_gram(M.indptr, M.indices, values)

    each = np.array([sparse.csc_array((row, M.indices, M.indptr), M.shape).toarray() for row in values])
    inverse, right = np.linalg.inv(each.mT @ each), rng.normal(size=(count, size, 7))
    assert_allclose(factor.log_det, np.linalg.slogdet(each.mT @ each).logabsdet, atol=1e-9)
    assert_allclose(factor.solve(right), inverse @ right, atol=1e-10)
    assert_allclose(factor.inverse_diagonal(), inverse.diagonal(axis1=1, axis2=2), atol=1e-11)
    root = factor.scatter(np.tile(np.eye(size), (count, 1, 1)))
    assert_allclose(root @ root.mT, inverse, atol=1e-11)
    found = factor.sandwich(sparse.csr_array(sparse.block_diag([R] * count)), rows, columns)
    assert_allclose(found, (R.toarray() @ inverse @ R.toarray().T)[:, rows, columns], atol=1e-10)
    return factor.pattern


@settings(max_examples=40)
@given(st.integers(1, 70), st.floats(0, 0.3), st.integers(1, 3), st.integers(0, 2**32 - 1))
def test_any_pattern_gives_what_dense_algebra_does(size, density, count, seed):
    rng = np.random.default_rng(seed)
    assert_as_dense(sparse.random_array((size, size), density=density, rng=rng), rng, count)


@pytest.mark.parametrize("kind", ["lattice", "nearest", "full"])
def test_wide_supernodes_give_what_dense_algebra_does(kind):
    rng = np.random.default_rng(1)
    links = {"lattice": lattice(20), "nearest": nearest(400, 8, rng), "full": np.ones((130, 130))}[kind]
    pattern = assert_as_dense(sparse.csr_array(links) + sparse.eye_array(links.shape[0]), rng)
    assert pattern.nodes.widest > 30


def test_columns_that_link_to_everything_are_a_border_and_fill_in_nothing_else():
    M = sparse.hstack([np.ones((400, 3)), lattice(1, 400) + sparse.eye_array(400)])
    pattern = assert_as_dense(M, np.random.default_rng(1))
    assert sorted(pattern.order[-3:]) == [0, 1, 2]
    assert pattern.stored < 403**2 / 10


def test_entries_of_one_cell_add_up():
    starts, rows, values = np.array([0, 3, 4]), np.array([0, 0, 1, 0]), np.array([[1.0, 2.0, 4.0, 5.0]])
    factor = Pattern(sparse.csr_array(np.ones((2, 2)))).factorise_gram(starts, rows, values)
    assert factor.log_det == pytest.approx(2 * np.log(4 * 5))


def test_a_matrix_that_is_singular_to_rounding_spoils_no_other():
    M = sparse.csc_array(np.ones((2, 2)))
    values = np.array([[1.0, 1.0, 1.0, 1.0], [2.0, 0.0, 0.0, 3.0]])
    log_det = Pattern(M).factorise_gram(M.indptr, M.indices, values).log_det
    assert -50 < log_det[0] < -30
    assert log_det[1] == pytest.approx(np.log(36))


PLAIN = """
import sys
import spatialloo as sl
for name in ("columbus", "boston"):
    d = sl.datasets.load(name)
    for kind in (sl.OLS, sl.SAR, sl.SEM, sl.SDM, sl.SAC, sl.CAR):
        kind(d.formula, d.data, d.weights).fit(seed=1).loo()
print([name for name in sys.modules if name.startswith("spatialloo.linalg.kernels")])
"""
IN_BLOCKS = """
import spatialloo as sl
d = sl.datasets.load("boston")
print(sl.SAR(d.formula, d.data, d.weights).fit(seed=1).cross_validate(2).elpd, sl.__file__)
"""


def output_of(code, folder, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.slow
def test_a_plain_fit_and_loo_load_no_kernel():
    assert output_of(PLAIN, ROOT) == ["[]"]


@pytest.mark.slow
def test_an_install_with_nowhere_to_cache_its_kernels_works(tmp_path):
    for name in ("spatialloo", "datasets"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    # Files in the way of both folders stop root too, which permissions would not.
    (blocked := tmp_path / "spatialloo" / "linalg" / "kernels" / "__pycache__").touch()
    elpd, source = output_of(IN_BLOCKS, tmp_path, XDG_CACHE_HOME=str(blocked), NUMBA_CACHE_DIR="")
    assert source.startswith(str(tmp_path))
    assert not list(tmp_path.rglob("*.nbi"))
    assert float(elpd) == pytest.approx(float(output_of(IN_BLOCKS, ROOT)[0]), abs=1e-9)
