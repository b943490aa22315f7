"""Small problems to test on, and where the reference values are."""

import warnings
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

import spatialloo as sl

ROOT = Path(__file__).resolve().parents[1]
KINDS = ["OLS", "SLX", "SAR", "SEM", "SDM", "SDEM", "SAC", "CAR"]
PREDICTIVE = ["elpd", "loo_mean", "loo_sd", "pit"]


def slow_if(values, *slow):
    """Parameters, of which those named are left to the slow tests."""
    return [pytest.param(value, marks=[pytest.mark.slow] * (value in slow)) for value in values]


def pairwise_cases(*factors):
    """Few of the cases in the product of two or more lists, among which every pair of values occurs."""
    pairs = {
        case: set(combinations(enumerate(case), 2))
        for case in product(*(range(len(factor)) for factor in factors))
    }
    uncovered, chosen = set().union(*pairs.values()), []
    while uncovered:
        chosen.append(max(pairs, key=lambda case: len(pairs[case] & uncovered)))
        uncovered -= pairs[chosen[-1]]
    return [tuple(factor[i] for factor, i in zip(factors, case, strict=True)) for case in sorted(chosen)]


def reference(name):
    return pd.read_csv(ROOT / "tests" / "reference" / name, index_col=0)


def paper(name):
    """One of the authors' files, which are not ours to distribute."""
    path = ROOT.parent / "shared" / "reference" / "paper" / name
    if not path.exists():
        pytest.skip(f"the paper's {name} is not in ../shared/reference/paper")
    return path


def awkward(seed, size=16, *, symmetric=False):
    """Data `y ~ a + b` and dense weights with unequal values, one-way links and an island."""
    rng = np.random.default_rng(seed)
    C = rng.uniform(0.3, 2, (size, size)) * (rng.random((size, size)) < 2.5 / size)
    C[np.arange(size - 1), (np.arange(size - 1) + 1) % (size - 1)] += 1
    np.fill_diagonal(C, 0)
    C[-1] = C[:, -1] = 0
    C = C + C.T if symmetric else C
    data = pd.DataFrame(rng.normal(size=(size, 2)), columns=["a", "b"])
    eta = 1 + data.a - 0.5 * data.b + rng.normal(size=size)
    data["y"] = np.linalg.solve(np.eye(size) - 0.4 * C / np.abs(np.linalg.eigvals(C)).max(), eta)
    return data, C


def design(data):
    return np.column_stack([np.ones(len(data)), data.a, data.b])


def build(kind, data, weights, formula="y ~ a + b", **options):
    """A model, without the warnings that islands and unequal rows bring."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sl.InputWarning)
        return getattr(sl, kind)(formula, data, weights, **options)


def warnings_of(work, *args, **options):
    """The text of all the warnings that `work` gives."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        work(*args, **options)
    return " ".join(str(note.message) for note in notes)


def lattice(rows, columns=None):
    """Rook neighbours on a grid."""
    first, second = (sparse.eye_array(n, k=1) + sparse.eye_array(n, k=-1) for n in (columns or rows, rows))
    return sparse.csr_array(sparse.kronsum(first, second))


def nearest(size, k, rng):
    """The k nearest neighbours of random points."""
    points = rng.random((size, 2))
    neighbours = KDTree(points).query(points, k + 1)[1][:, 1:]
    return sparse.csr_array(
        (np.ones(size * k), neighbours.ravel(), np.arange(size + 1) * k), shape=(size, size)
    )


def simulated(C, rng, *, rho=0.0, lam=0.0, nu=None):
    """Data for `y ~ a + b`, with coefficients 1, 1 and −0.5 and σ = 1."""
    size = C.shape[0]
    W, identity = sparse.diags_array(1 / C.sum(axis=1)) @ C, sparse.eye_array(size)
    data = pd.DataFrame(rng.normal(size=(size, 2)), columns=["a", "b"])
    noise = rng.standard_t(nu, size) if nu else rng.normal(size=size)
    eta = design(data) @ [1, 1, -0.5] + spsolve(sparse.csc_array(identity - lam * W), noise)
    return data.assign(y=spsolve(sparse.csc_array(identity - rho * W), eta))


def assert_within_monte_carlo_error(differences, errors):
    z = np.asarray(differences) / np.asarray(errors)
    assert np.abs(z).max() < 4.5
    assert np.sqrt(np.mean(z**2)) < 1.5
