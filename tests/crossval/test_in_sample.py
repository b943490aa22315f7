"""`p_loo` and `influence` by quadrature, against their definitions as means over draws."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

import spatialloo as sl
from tests.examples import KINDS, assert_within_monte_carlo_error, awkward, build, lattice, simulated, slow_if

pytestmark = pytest.mark.filterwarnings("ignore:Some areas have a predictive distribution of infinite")
COLUMNS = ["p_loo", "influence"]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "family"), [*((kind, "normal") for kind in KINDS), ("SAR", "student")])
def test_they_are_the_limits_of_the_means_over_draws(kind, family):
    data, C = awkward(3, 24, symmetric=kind == "CAR")
    data.loc[5, "y"] = np.nan
    priors = sl.Priors(coefficients={"b": stats.norm(0.5, 0.4)}) if kind in ("SEM", "SDM") else None
    model = build(kind, data, C, family=family, priors=priors)
    table = model.fit(draws=25, seed=1).loo().pointwise.dropna(subset="elpd")
    log_lik = model.fit(draws=8000, seed=2).log_likelihood()[:, table.index]
    for found, values in (
        (table.influence + table.elpd, log_lik),
        (np.exp(table.p_loo + table.elpd), np.exp(log_lik)),
    ):
        assert_within_monte_carlo_error(found - values.mean(axis=0), values.std(axis=0) / np.sqrt(8000))


@pytest.mark.parametrize("family", slow_if(["normal", "student"], "student"))
def test_neither_the_seed_nor_the_row_order_changes_them(family):
    C, rng = lattice(50), np.random.default_rng(1)
    data, order = simulated(C, rng, rho=0.5), rng.permutation(2500)
    first = build("SAR", data, C, family=family).fit(draws=30, seed=1).loo().pointwise[COLUMNS]
    second = build("SAR", data.iloc[order], C[order][:, order], family=family).fit(draws=50, seed=2).loo()
    assert_allclose(second.pointwise[COLUMNS].sort_index(), first, atol=1e-8 if family == "normal" else 1e-6)
    assert (first.p_loo >= first.influence).all() and (first.influence > 0).mean() > 0.99


def test_a_gross_outliers_p_loo_matches_adaptive_quadrature():
    y = np.random.default_rng(1).normal(size=3000)
    y[0] = 45
    table = sl.OLS("y ~ 1", pd.DataFrame({"y": y})).fit(draws=25).loo().pointwise
    s = np.linspace(1, 2, 4001)
    posterior = stats.t(3, scale=y.std(ddof=1)).logpdf(s) - 2999 * np.log(s) - 1500 * y.var() / s**2
    density = stats.norm(y.mean(), s * np.sqrt(1 + 1 / 3000)).logpdf(45)
    assert table.p_loo[0] + table.elpd[0] == pytest.approx(
        logsumexp(posterior + density) - logsumexp(posterior), abs=1e-3
    )
