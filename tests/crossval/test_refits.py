"""The paper's validation: a sampler with yᵢ as a parameter, against the closed form."""

import numpy as np
import pytest
from scipy import stats

import spatialloo as sl
from spatialloo.crossval.refits import refit
from spatialloo.crossval.scores import Fold
from tests.examples import assert_within_monte_carlo_error


@pytest.mark.slow
@pytest.mark.parametrize("family", ["normal", "student"])
def test_the_49_refits_agree_with_exact_scores(crime, family):
    fit = crime(family=family).fit(draws=1000, seed=1)
    refits, exact = fit.loo("refit"), fit.loo().pointwise
    assert_within_monte_carlo_error(refits.pointwise.elpd - exact.elpd, refits.pointwise.mcse)
    assert list(refits.imputed.columns) == list(crime.data.index)
    assert (np.abs(refits.imputed.mean() - exact.loo_mean) < 4.5 * exact.loo_sd / np.sqrt(800)).all()
    assert stats.ks_2samp(refits.imputed[4], refits._record.conditional[4]).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["OLS", "SDEM", "SAC", "CAR"])
def test_refits_of_other_specifications_agree_with_exact_scores(crime, kind):
    fit = crime(kind, crime.data.assign(CRIME=crime.data.CRIME.drop([2]))).fit(draws=50)
    [found] = refit(fit._record.model.family, fit._record.problem, [Fold(np.array([0]), 1)], 4000, seed=1)
    difference = found.scores.columns["elpd"] - fit.loo().pointwise.elpd.iloc[0]
    assert abs(difference) < 4.5 * found.scores.columns["mcse"] < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "family"), [("SAR", "normal"), ("CAR", "student")])
def test_a_gross_outliers_refit_agrees_with_its_exact_score(crime, kind, family):
    data = crime.data.assign(CRIME=crime.data.CRIME.mask(crime.data.index == 20, 1000).drop([2]))
    fit = crime(kind, data, family=family).fit(draws=50)
    [found] = refit(fit._record.model.family, fit._record.problem, [Fold(np.array([19]), 1)], 1600, seed=1)
    difference = found.scores.columns["elpd"] - fit.loo().pointwise.elpd[20]
    assert abs(difference) < 4.5 * found.scores.columns["mcse"] < 0.7


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The chains")
def test_a_score_that_rests_on_a_few_draws_is_reported(crime):
    data = crime.data.assign(CRIME=crime.data.CRIME.mask(crime.data.index == 20, 1e5))
    with pytest.warns(sl.AccuracyWarning, match=r"\b20\b.*rests on a few draws"):
        crime(data=data, family="robust").fit(draws=400, seed=1).cross_validate(np.arange(49) // 25)
