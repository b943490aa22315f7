"""PSIS against R's loo and ArviZ."""

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from scipy.stats import genpareto

import spatialloo as sl
from spatialloo.crossval import psis
from spatialloo.crossval.pareto import smooth_tail
from tests.examples import paper


@pytest.mark.parametrize("family", ["normal", "student"])
def test_the_authors_draws_give_what_r_gives(crime, family):
    fit, r = (
        crime(family=family).from_draws(paper(f"draws_{family}.csv")),
        pd.read_csv(paper(f"psis_{family}.csv")),
    )
    plain = sl.psis_loo(fit.log_likelihood()).pointwise
    assert_allclose(
        plain[["elpd", "pareto_k", "p_loo"]], r[["elpd_loo", "pareto_k", "p_loo"]], rtol=0, atol=1e-6
    )
    for loo in (sl.psis_loo(fit.log_likelihood(), r.r_eff), fit.loo()):
        found = loo.pointwise[["elpd", "pareto_k"]]
        assert_allclose(found, r[["elpd_loo_r_eff", "pareto_k_r_eff"]], rtol=0, atol=1e-6)


@pytest.mark.parametrize(("family", "printed", "flagged"), [("normal", -186.9, [4]), ("student", -187.7, [])])
def test_the_papers_figures_hold_beside_a_centred_intercept(crime, family, printed, flagged):
    draws = pd.read_csv(paper(f"draws_{family}.csv")).assign(Intercept=lambda d: d.b_Intercept - 25)
    loo = crime(family=family).from_draws(draws).loo()
    assert loo.elpd == pytest.approx(printed, abs=0.05)
    assert list(loo.pointwise.index[loo.pointwise.flagged]) == flagged


def test_light_and_very_heavy_tails_match_arviz():
    rng = np.random.default_rng(1)
    noise = rng.normal(size=(40, 3600))  # at 3,600 draws the two round the tail's length alike
    log_lik = np.vstack(
        [-np.geomspace(1e-3, 30, 40)[:, None] * (noise + 1) ** 2, rng.random((5, 3600)), np.abs(noise[:5])]
    )
    log_weights, k = array_stats.psislw(log_lik.copy(), r_eff=1.0, axis=-1)
    loo = sl.psis_loo(log_lik.T).pointwise
    assert k.min() < -0.5
    assert k.max() > 10
    assert_allclose(loo.pareto_k, k, rtol=1e-7, atol=1e-7)
    assert_allclose(loo.elpd, logsumexp(log_weights + log_lik, axis=1), rtol=0, atol=1e-7)
    assert_allclose(loo.elpd + loo.p_loo, logsumexp(log_lik, axis=1) - np.log(3600), rtol=0, atol=1e-9)
    assert_allclose(psis.weigh(log_lik, np.ones(50))[1], np.exp(log_weights), rtol=0, atol=1e-9)


def test_a_constant_column_is_perfect_and_an_empty_one_has_no_score():
    log_lik = pd.DataFrame({"flat": np.full(400, -2.5), "none": np.nan, "wild": -np.geomspace(1, 1e7, 400)})
    loo = sl.psis_loo(log_lik)
    assert loo.pointwise.elpd["flat"] == pytest.approx(-2.5, abs=1e-12)
    assert loo.pointwise.flagged.to_dict() == {"flat": False, "none": False, "wild": True}
    assert loo.pointwise.elpd.isna().to_dict() == {"flat": False, "none": True, "wild": False}


def test_the_threshold_falls_with_few_draws():
    assert psis.threshold(100) == 0.5
    assert psis.threshold(4000) == 0.7


def test_a_stuck_samplers_tied_draws_are_flagged(crime, sar):
    assert crime().from_draws(sar.draws.iloc[list(range(10)) * 400]).loo().pointwise.flagged.all()


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.floats(-3, 4, allow_subnormal=False), st.integers(400, 3000))
def test_tails_of_any_shape_and_of_mixed_lengths_match_arviz(seed, shape, draws):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(6, draws // 5, 6)  # five has the next test
    logs = np.log(np.sort(genpareto(shape).rvs((6, lengths.max() + 1), random_state=rng), axis=1))
    logs -= logs[:, -1:]
    for row, length, k in zip(logs, lengths, smooth_tail(np.exp(logs), lengths)[2], strict=True):
        sample = np.pad(row[-length - 1 :], (4 * length - 1, 0), constant_values=row[0] - 1)
        _, expected = array_stats.psislw(-sample, r_eff=0.01)  # with so low an r_eff, the tail is a fifth
        assert k == pytest.approx(float(expected), abs=1e-9)


def test_the_shortest_tail_matches_r():
    """ArviZ 1 declines to fit five values. These figures are from R's loo 2.5.1, with r_eff = 1."""
    found = sl.psis_loo(-(np.arange(1, 26)[:, None] ** 2) / 200).pointwise.iloc[0]
    assert found.pareto_k == pytest.approx(0.29409269971118, abs=1e-9)
    assert found.elpd == pytest.approx(-1.6148965431828, abs=1e-9)
