"""Deviations in single precision, against ArviZ on the log-likelihood in double."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from spatialloo.crossval import streaming
from spatialloo.runtime import routes
from tests.examples import build, lattice, simulated, slow_if


@pytest.mark.parametrize("unit", slow_if([1, 1e-40, 1e40], 1e-40))
@pytest.mark.parametrize("kind", slow_if(["OLS", "SAR", "SEM", "SDEM", "CAR"], "OLS", "SDEM", "CAR"))
def test_pareto_k_and_scores_match_arviz(kind, unit, monkeypatch):
    monkeypatch.setattr(routes, "SINGLE_PRECISION_CELLS", 0)
    monkeypatch.setattr(streaming, "_importance_task", None)  # the other path may not run
    rng, C = np.random.default_rng(1), lattice(30)
    data = simulated(C, rng, rho=0.5, lam=0.3).assign(w=rng.uniform(0.3, 3, 900))
    data.loc[3, "y"] += 15
    fit = build(kind, data.assign(y=(data.y + 1e4) * unit), C, case_weights="w").fit(draws=900, seed=1)
    table, log_lik = fit.loo().pointwise[:100], np.ascontiguousarray(fit.log_likelihood().T[:100])
    log_weights, k = array_stats.psislw(log_lik.copy(), r_eff=1.0, axis=-1)  # 90 in both tails
    assert_allclose(table.pareto_k, k, rtol=0, atol=1e-5)
    assert_allclose(table.elpd_psis, logsumexp(log_weights + log_lik, axis=1), rtol=0, atol=1e-5)
