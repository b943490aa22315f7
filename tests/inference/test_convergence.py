"""Effective sample sizes against ArviZ."""

import numpy as np
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from spatialloo.inference.mcmc.convergence import effective_size


def test_quick_and_slow_chains_have_arvizs_effective_size():
    noise = np.random.default_rng(1).normal(size=(4, 2000))
    draws = np.array([lfilter([1], [1, -memory], noise) for memory in (-0.3, 0, 0.5, 0.9, 0.98)])
    expected = [array_stats.ess(chains, chain_axis=0, draw_axis=1, method="mean") for chains in draws]
    assert_allclose(effective_size(draws.reshape(5, 8, -1)), expected, rtol=1e-9)  # ArviZ halves the chains
