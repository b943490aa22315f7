"""Work that cannot fit is refused before it starts, and work far above the usual size is done."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import spatialloo as sl
from tests.examples import ROOT, build, lattice, simulated

CAPPED = """
import resource
import numpy as np, psutil
from scipy import sparse
import spatialloo as sl
import spatialloo as sl
from tests.examples import build, lattice, simulated

C = sparse.lil_array(lattice(160))
data = simulated(sparse.csr_array(C), np.random.default_rng(1), rho=0.4)
fit = build("SAR", data, C).fit(draws=20_000)
C[0, 1:] = 1
hub = build("SAR", data, C).fit(draws=25)
cap = psutil.Process().memory_info().vms + 2**30
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
halves, neighbours = (lambda g=each: hub.cross_validate(g) for each in (data.index % 2, "neighbors"))
for work in (fit.log_likelihood, halves, neighbours):
    try:
        work()
    except sl.InputError as error:
        print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_work_beyond_a_memory_cap_is_refused_with_its_size_and_an_alternative():
    done = subprocess.run(
        [sys.executable, "-c", CAPPED], cwd=ROOT, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    matrix, group, neighbours = done.stdout.splitlines()
    assert "20,000 draws × 25,600 areas needs about 3.81 GiB" in matrix
    assert "fit.loo()" in matrix
    assert "GiB" in group
    assert "smaller groups" in group
    assert "Use smaller groups" in neighbours


def test_a_robust_fit_with_no_room_for_its_missing_outcomes_is_told_what_it_can_change(monkeypatch):
    data = simulated(C := lattice(10), np.random.default_rng(1))
    model = build("SAR", data.assign(y=data.y[30:]), C, family="robust")
    monkeypatch.setattr("spatialloo.runtime.memory.available", lambda: 2**26)
    with pytest.raises(sl.InputError, match=r"30 areas in each of 100,000 draws .* Fit with fewer draws\.$"):
        model.fit(draws=100_000)


@pytest.mark.slow
def test_a_quarter_of_a_million_areas_recover_the_truth():
    C = lattice(12_500, 20)
    fit = build("SAR", simulated(C, np.random.default_rng(1), rho=0.5), C).fit(draws=100, seed=1)
    table = fit.loo().pointwise
    assert abs(fit.draws.rho.mean() - 0.5) < 4 * fit.draws.rho.std()
    assert table.z_score.std() == pytest.approx(1, abs=0.01)
    assert (table.elpd - table.elpd_psis).abs().max() < 0.01


@pytest.mark.slow
def test_normal_priors_on_many_coefficients_take_little_memory():
    C = lattice(30)
    data = simulated(C, np.random.default_rng(1), rho=0.4, lam=0.3).assign(g=np.arange(900) % 81)
    model = sl.SAC("y ~ a + C(g)", data, C, priors=sl.Priors(coefficients={"C(g)": stats.norm(0, 1)}))
    tracemalloc.start()
    try:
        assert model.fit(seed=1).loo().pointwise.elpd.count() == 900
        assert tracemalloc.get_traced_memory()[1] < 0.7 * 2**30
    finally:
        tracemalloc.stop()
