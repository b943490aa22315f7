"""Gauss–Hermite rules for large folds, against the grid of each fold."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spatialloo as sl
from spatialloo.crossval import exact
from spatialloo.inference.gaussian import marginal
from spatialloo.inference.quadrature import cubature
from tests.examples import PREDICTIVE, build, lattice, simulated, slow_if


@pytest.mark.parametrize(("stage", "degree"), [(0, 4), (1, 7), (2, 9)])
def test_a_cubature_has_the_normal_distributions_moments(stage, degree):
    rule = cubature.cubatures(2)[stage]
    for a, b in [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]:
        found = rule.weights @ (rule.z[:, 0] ** a * rule.z[:, 1] ** b)
        assert found == pytest.approx(stats.norm.moment(a) * stats.norm.moment(b), abs=1e-9)


def by_rules_and_by_grids(fit, groups, monkeypatch):
    """Both tables, and for each fold whether the rules served."""
    rules, served = exact._on_hermite_rules, []

    def watched(*arguments):
        table = rules(*arguments)
        served.append(table is not None)
        return table

    monkeypatch.setattr(exact, "_on_hermite_rules", watched)
    found = fit.cross_validate(groups).pointwise[PREDICTIVE]
    monkeypatch.setattr(exact, "_on_hermite_rules", lambda *_: None)
    return found, fit.cross_validate(groups).pointwise[PREDICTIVE], served


@pytest.mark.parametrize("kind", slow_if(["SAR", "SEM", "CAR", "SAC"], "SEM", "CAR", "SAC"))
def test_the_rules_agree_with_the_grid(kind, monkeypatch):
    C = lattice(200, 15)
    data = simulated(C, np.random.default_rng(1), rho=0.3, lam=0.3)
    fit = build(kind, data, C).fit(draws=50)
    found, expected, served = by_rules_and_by_grids(fit, data.index // 600, monkeypatch)
    assert any(served)
    assert_allclose(found, expected, rtol=0, atol=1e-5)


@pytest.mark.slow
def test_they_also_agree_in_the_student_family(monkeypatch):
    C = lattice(200, 15)
    data = simulated(C, np.random.default_rng(1), rho=0.3)
    fit = build("SAR", data, C, family="student").fit(draws=50)
    found, expected, served = by_rules_and_by_grids(fit, data.index // 600, monkeypatch)
    assert any(served)
    assert_allclose(found, expected, rtol=0, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("size", [4, 6, 8, 10, 14])
def test_outliers_of_any_size_are_scored_as_on_the_grid(size, monkeypatch):
    C = lattice(200, 15)
    data = simulated(C, np.random.default_rng(1), rho=0.1)
    data.loc[100, "y"] += size
    fit = build("SEM", data, C).fit(draws=50)
    found, expected, _ = by_rules_and_by_grids(fit, data.index // 600, monkeypatch)
    assert_allclose(found, expected, rtol=0, atol=1e-5)


@pytest.mark.slow
def test_a_fold_that_moves_the_posterior_far_needs_no_finer_rule(monkeypatch):
    d, sizes, original = sl.datasets.load("house"), [], marginal.triangles_and_terms
    monkeypatch.setattr(marginal, "triangles_and_terms", lambda *a: sizes.append(len(a[1])) or original(*a))
    with pytest.warns(sl.InputWarning, match="components"):
        sl.SAC(d.formula, d.data, d.weights).fit(draws=50).cross_validate(10)
    assert sizes == [12] * 10


@pytest.mark.slow
def test_a_fold_with_a_gross_outlier_is_left_to_the_grid(monkeypatch):
    C = lattice(150, 20)
    data = simulated(C, np.random.default_rng(1), rho=0.5)
    data.loc[100, "y"] += 40
    fit = build("SAR", data, C).fit(draws=50)
    found, expected, served = by_rules_and_by_grids(fit, data.index // 750, monkeypatch)
    assert not all(served)
    assert_allclose(found, expected, rtol=0, atol=1e-5)
