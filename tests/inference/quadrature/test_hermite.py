"""Gauss–Hermite rules for large folds, against the grid of each fold."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spatialloo.crossval import exact
from tests.examples import PREDICTIVE, build, lattice, simulated, slow_if


def by_rules_and_by_grids(fit, groups, monkeypatch):
    """Both tables, and for each fold whether the rules served."""
    rules, served = exact._on_gauss_rules, []

    def watched(*arguments):
        table = rules(*arguments)
        served.append(table is not None)
        return table

    monkeypatch.setattr(exact, "_on_gauss_rules", watched)
    found = fit.cross_validate(groups).pointwise[PREDICTIVE]
    monkeypatch.setattr(exact, "_on_gauss_rules", lambda *_: None)
    return found, fit.cross_validate(groups).pointwise[PREDICTIVE], served


@pytest.mark.parametrize("kind", slow_if(["SAR", "SEM", "CAR", "SAC"], "SEM", "CAR", "SAC"))
def test_the_rules_agree_with_the_grid(kind, monkeypatch):
    monkeypatch.setattr("spatialloo.inference.regression._COSTLY", 0)
    C = lattice(150, 20)
    data = simulated(C, np.random.default_rng(1), rho=0.3, lam=0.3)
    fit = build(kind, data, C).fit(draws=50)
    found, expected, served = by_rules_and_by_grids(fit, data.index // 750, monkeypatch)
    assert any(served)
    assert_allclose(found, expected, rtol=0, atol=1e-5)


@pytest.mark.slow
def test_a_fold_with_a_gross_outlier_is_left_to_the_grid(monkeypatch):
    monkeypatch.setattr("spatialloo.inference.regression._COSTLY", 0)
    C = lattice(150, 20)
    data = simulated(C, np.random.default_rng(1), rho=0.5)
    data.loc[100, "y"] += 40
    fit = build("SAR", data, C).fit(draws=50)
    found, expected, served = by_rules_and_by_grids(fit, data.index // 750, monkeypatch)
    assert not all(served)
    assert_allclose(found, expected, rtol=0, atol=1e-5)
