"""A posterior that its range cuts off is reported, and no other is."""

import numpy as np
import pytest
from scipy import sparse, stats

import spatialloo as sl
from tests.examples import KINDS, build, lattice, nearest, simulated

pytestmark = pytest.mark.filterwarnings("error:The posterior of")


@pytest.mark.parametrize(
    ("kind", "family", "name"),
    [
        ("SAR", "normal", "rho"),
        ("SDEM", "student", "lam"),
        ("SAC", "normal", "lam"),
        pytest.param("SAR", "robust", "rho", marks=pytest.mark.slow),
    ],
)
def test_dependence_below_minus_one_is_reported(kind, family, name):
    rng = np.random.default_rng(1)
    C = nearest(300, 8, rng)
    model = build(kind, simulated(C, rng, **{name: -1.6}), C, family=family)
    with pytest.warns(sl.InputWarning, match=f"{name} is piled against its lower bound, -1,"):
        model.fit(draws=400, seed=1)


@pytest.mark.parametrize("kind", ["SEM", "CAR"])
def test_a_priors_own_bound_is_named(kind):
    C = lattice(15)
    model = build(
        kind, simulated(C, np.random.default_rng(1), lam=0.8), C, priors=sl.Priors(lam=stats.uniform(0, 0.4))
    )
    with pytest.warns(sl.InputWarning, match="upper bound, 0.4,.*your prior for lam"):
        model.fit(draws=25)


def test_weights_without_a_cycle_end_the_range_too_soon_and_the_remedy_works():
    rng = np.random.default_rng(1)
    C = sparse.eye_array(200, k=-1) + sparse.eye_array(200, k=-2) + sparse.eye_array(200, k=-3)
    C = sparse.lil_array(C)
    C[-1, :20] = 1
    data = simulated(lattice(10, 20), rng)
    data["y"] = np.linalg.solve(np.eye(200) - 0.25 * C.toarray(), data.y)
    with pytest.warns(sl.InputWarning, match='upper bound.*transform="row"'):
        build("SAR", data, C.tocsr(), transform=None).fit(draws=25)
    build("SAR", data, C.tocsr()).fit(draws=25)


@pytest.mark.parametrize("rho", [0.99, -0.95])
def test_strong_dependence_inside_the_range_is_not(rho):
    C = lattice(20)
    assert (
        build("SAR", simulated(C, np.random.default_rng(1), rho=rho), C).fit(draws=25).draws.rho.abs().min()
        > 0.9
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The (weights|rows)")
@pytest.mark.parametrize(
    "name", ["columbus", "boston", "elect80", pytest.param("house", marks=pytest.mark.slow)]
)
def test_the_bundled_sets_raise_no_alarm(name):
    d = sl.datasets.load(name)
    for kind in KINDS:
        assert len(getattr(sl, kind)(d.formula, d.data, d.weights).fit(draws=25).draws) == 25
