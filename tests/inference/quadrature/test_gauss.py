"""The few Gauss nodes of a narrow posterior, against moments and against the whole grid."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import spatialloo as sl
from spatialloo.crossval import exact
from spatialloo.inference.quadrature.gauss import rule
from spatialloo.inference.quadrature.posterior import GridPosterior
from spatialloo.inference.quadrature.sobol import SobolPosterior
from tests.examples import PREDICTIVE, build, lattice, simulated, slow_if


@settings(max_examples=20)
@given(st.floats(-2, 2), st.floats(0.5, 2), st.floats(-3, 3))
def test_four_nodes_have_the_first_seven_moments(centre, sd, skew):
    axis = np.linspace(-8, 8, 41)
    shares = stats.skewnorm.pdf(axis, skew, centre, sd)
    shares /= shares.sum()
    [nodes], [weights], [polynomials] = rule(axis, shares[None], 4)
    assert_allclose(weights @ np.vander(nodes, 8), shares @ np.vander(axis, 8), rtol=1e-8, atol=1e-9)
    assert_allclose(polynomials * weights @ polynomials.T, np.eye(4), atol=1e-10)


CASES = {
    "SAR": ("SAR", {}),
    "OLS": ("OLS", {}),
    "SAC": ("SAC", {}),
    "student": ("SEM", {"family": "student"}),
    "priors": ("SDM", {"priors": sl.Priors(coefficients={"a": stats.norm(0.9, 0.02)})}),
    "sigma": ("SAR", {"sigma": "~ a"}),
    "missing": ("SAR", {}),
}


@pytest.mark.parametrize("name", slow_if(CASES, *list(CASES)[1:]))
def test_scores_are_those_of_the_whole_grid_and_outliers_are_left_to_it(name, monkeypatch):
    (kind, options), C = CASES[name], lattice(60 if name == "SAC" else 40)
    data = simulated(C, np.random.default_rng(1), rho=0.5, nu=4)
    data.loc[7, "a"] = 9.0
    if name == "missing":
        data.loc[100:140, "y"] = np.nan
    fit = build(kind, data, C, **options).fit(seed=1, draws=100)
    counts, original = [], exact._single_areas
    monkeypatch.setattr(
        exact,
        "_single_areas",
        lambda *given: counts.append(len(given[0].folds[0].members)) or original(*given),
    )
    found = fit.loo().pointwise
    assert 0 < counts[1] < counts[0] / 10
    monkeypatch.setattr(GridPosterior, "gauss_nodes", property(lambda _: None))
    expected = fit.loo().pointwise
    assert_allclose(found[PREDICTIVE[:3]], expected[PREDICTIVE[:3]], rtol=0, atol=1e-8)
    assert_allclose(found.pit, expected.pit, rtol=0, atol=1e-7)
    if name != "student":  # whose two columns also rest on draws
        # Relative for a gross outlier, whose likelihood reaches the rim of the grid.
        assert_allclose(found[["p_loo", "influence"]], expected[["p_loo", "influence"]], rtol=1e-7, atol=1e-8)


def test_a_wide_posterior_keeps_its_grid():
    C = lattice(7)
    fit = build("SAR", simulated(C, np.random.default_rng(1), rho=0.5), C).fit(draws=25)
    assert fit._record.quadrature.gauss_nodes is None


@pytest.mark.slow
def test_sobol_nodes_with_few_scales_give_what_all_their_scales_do_outliers_included(monkeypatch):
    data = simulated(C := lattice(50), np.random.default_rng(1), rho=0.4)
    data.loc[7, "y"] += 25
    fit, columns = (
        build("SAR", data, C, sigma="~ a + b").fit(draws=50, seed=1),
        [*PREDICTIVE, "p_loo", "influence"],
    )
    found = fit.loo(seed=1).pointwise
    monkeypatch.setattr(SobolPosterior, "gauss_nodes", property(lambda _: None))
    expected = fit.loo(seed=1).pointwise
    assert not found.elpd.equals(expected.elpd)
    assert_allclose(found[columns], expected[columns], rtol=0, atol=1e-5)
