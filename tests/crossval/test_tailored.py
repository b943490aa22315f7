"""The short rules that are fitted to an area's draws, against sums over a dense grid."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid

from spatialloo.inference.robust import tailored
from tests.examples import build, lattice, simulated

DRAWS = 4000
SLOPES = np.array([1, -0.25, -0.17, -0.13])
# Innovations: ordinary ones, an outlier, an outlying neighbour, and neighbours that make a second mode.
CENTRES = np.array([[0.3, -0.8, 0.1, 0.6], [9, 0.5, -0.3, 0.8], [0.1, 12, 0.8, -1], [-1, -3, -2.5, -2]])


def scattered(rng, spread, nu):
    """The innovations and m (d, areas, draws), and ν."""
    x = CENTRES.T[:, :, None] + spread * rng.standard_normal((4, len(CENTRES), DRAWS))
    m = SLOPES[:, None, None] * np.exp(spread * rng.standard_normal(DRAWS)) * np.ones_like(x)
    return x, m, 1 + (nu - 1) * np.exp(spread * rng.standard_normal(DRAWS))


def dense(x, m, nu):
    """For one area: a grid of δ, and each draw's f times the grid's step."""
    u, step = np.linspace(-12, 12, 2401, retstep=True)
    delta = 10 * np.sinh(u) / np.sqrt(nu.mean())
    product = np.prod(1 + (x[:, :, None] + m[:, :, None] * delta) ** 2, axis=0)
    return delta, product ** (-(nu[:, None] + 1) / 2) * np.cosh(u) * step * 10 / np.sqrt(nu.mean())


@pytest.mark.parametrize(("spread", "nu"), [(0.02, 2.5), (0.1, 1.2), (0.03, 40)])
def test_a_short_rule_is_right_wherever_it_is_trusted(spread, nu):
    rng = np.random.default_rng(1)
    x, m, nu = scattered(rng, spread, nu)
    # Of these strays, which are side by side, only one or two can be pilots.
    x[:, :, :24] += np.geomspace(1, 10, 24) * rng.standard_normal((4, len(CENTRES), 24)) * spread
    x /= np.sqrt(nu)
    found, _ = tailored.normalise(x, m, nu)
    trusted = np.isfinite(found[:, :100])
    expected = np.log([dense(x[:, area, :100], m[:, area, :100], nu[:100])[1].sum(1) for area in range(4)])
    assert trusted.any()
    assert_allclose(found[:, :100][trusted], expected[trusted], rtol=0, atol=1e-4)


def test_a_short_rules_mixture_has_the_right_mean_and_quantiles():
    rng, levels = np.random.default_rng(1), np.array([0.16, 0.84])
    x, m, nu = scattered(rng, 0.02, 2.5)
    x /= np.sqrt(nu)
    weights = np.append(rng.dirichlet(np.ones(100)), np.zeros(DRAWS - 100))
    _, served = tailored.normalise(x, m, nu)
    assert sum(len(areas) for areas, _ in served) == len(CENTRES)
    for areas, densities in served:
        found = densities.mixture(np.tile(weights, (len(areas), 1)), levels)
        for area, (mean, below, *quantiles) in zip(areas, found.T, strict=True):
            delta, f = dense(x[:, area, :100], m[:, area, :100], nu[:100])
            masses = weights[:100] / f.sum(axis=1) @ f
            reached = np.interp([0, *quantiles], delta, cumulative_trapezoid(masses, initial=0))
            assert mean == pytest.approx(masses @ delta, abs=1e-3)
            assert_allclose(reached, [below, *levels], atol=1e-3)


@pytest.mark.parametrize("kind", ["SAR", pytest.param("SAC", marks=pytest.mark.slow)])
def test_a_draws_density_does_not_depend_on_the_other_draws(kind):
    C, rng = lattice(4).toarray(), np.random.default_rng(1)
    data = simulated(C, rng, rho=0.5, nu=3)
    data.loc[5, "y"] += 30
    centre = {"Intercept": 1, "a": 1, "b": -0.5, "sigma": 0.9, "nu": 3, "rho": 0.5}
    centre |= {"lam": 0.3} if kind == "SAC" else {}
    draws = pd.DataFrame({name: rng.normal(value, 0.03, 800) for name, value in centre.items()})
    model = build(kind, data, C, family="robust")
    alone = model.from_draws(draws[:100]).log_likelihood()  # too few for pilots
    assert_allclose(model.from_draws(draws).log_likelihood()[:100], alone, rtol=0, atol=1e-4)
