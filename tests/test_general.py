"""The conditional log-likelihood of any normal or t model, and PSIS from a matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import spatialloo as sl
from tests.oracle import marginal_density

RNG = np.random.default_rng(1)
Y, MEANS = RNG.normal(size=7), RNG.normal(size=(3, 7))
SERIES = np.array([phi ** np.abs(np.subtract.outer(range(7), range(7))) for phi in (0.3, -0.5, 0.9)])


def brute_force(mean, covariance, nu):
    def without(i):
        rows = np.arange(7) != i
        return marginal_density(Y[rows], mean[rows], covariance[np.ix_(rows, rows)], nu)

    return [without(-1) - without(i) for i in range(7)]


@pytest.mark.parametrize("nu", [None, 3.5, [2.0, 5, 50]])
@pytest.mark.parametrize("form", ["precision", "covariance"])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_one_draw_or_a_stack_matches_brute_force(nu, form, container):
    matrices = [container(np.linalg.inv(each) if form == "precision" else each) for each in SERIES]
    nus = nu if isinstance(nu, list) else [nu] * 3
    expected = np.array([brute_force(*draw) for draw in zip(MEANS, SERIES, nus, strict=True)])
    assert_allclose(sl.conditional_log_likelihood(Y, MEANS, nu=nu, **{form: matrices}), expected)
    assert_allclose(sl.conditional_log_likelihood(Y, MEANS[0], nu=nus[0], **{form: matrices[0]}), expected[0])
    assert_allclose(sl.conditional_log_likelihood(Y, MEANS, nu=nu, **{form: matrices[1]})[1], expected[1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either precision= or covariance="),
        ({"precision": np.eye(6)}, r"shape \(6, 6\)"),
        ({"precision": np.tri(7)}, "symmetric"),
        ({"precision": np.eye(7) - 0.4}, "not positive definite"),
        ({"covariance": np.ones((7, 7))}, "not positive definite"),
        ({"covariance": sparse.csr_array(np.eye(7) - 0.4)}, "not positive definite"),
        ({"covariance": SERIES[:2]}, "numbers of draws differ"),
        ({"covariance": SERIES, "mean": MEANS.T}, "Transpose"),
        ({"covariance": SERIES, "nu": 0}, "nu must be"),
        ({"covariance": SERIES, "y": Y * np.nan}, "y has a NaN"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(sl.InputError, match=message):
        sl.conditional_log_likelihood(**({"y": Y, "mean": MEANS} | arguments))


def test_bad_matrices_for_psis_are_named(sar):
    log_lik = sar.log_likelihood()
    with pytest.raises(sl.InputError, match="transpose"):
        sl.psis_loo(log_lik.T)
    with pytest.raises(sl.InputError, match="r_eff"):
        sl.psis_loo(log_lik, r_eff=np.ones(48))
    log_lik[5, 7] = -np.inf
    with pytest.raises(sl.InputError, match="areas 7"):
        sl.psis_loo(log_lik)
